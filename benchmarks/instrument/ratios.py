"""Two solvers on paired seeds: the ratio of their gaps, with an interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

CONFIDENCE = 0.95


class Ratio(NamedTuple):
    """A geometric mean over the problems, which all weigh alike. Below 1 is better."""

    value: float
    low: float
    high: float
    pairs: int

    def __str__(self) -> str:
        if np.isnan(self.low):
            return f"{self.value:.2f}"
        return f"{self.value:.2f} ({self.low:.2f} to {self.high:.2f})"


def ratio(rows: pd.DataFrame, solver: str, baseline: str, column: str = "score") -> Ratio:
    """Of a positive column, over the problems and seeds that both solvers have.

    The interval is for these very problems on other seeds: Student's, with Satterthwaite's degrees
    of freedom, from the scatter of each problem's log ratios. If some problem has only one seed,
    it is from the scatter between the problems, which makes it wider.
    """
    both = rows[rows["solver"].isin([solver, baseline])]
    table = both.pivot(index=["suite", "problem", "seed"], columns="solver", values=column)
    table = table.reindex(columns=list({solver, baseline})).dropna()
    logs = np.log(table[solver] / table[baseline]).groupby(["suite", "problem"])
    means, counts = logs.mean(), logs.count()
    if len(table) < 2:
        return Ratio(float(np.exp(means.mean())), np.nan, np.nan, len(table))
    if counts.min() > 1:
        shares = logs.var() / counts / len(means) ** 2
        variance = shares.sum()
        freedom = variance**2 / (shares**2 / (counts - 1)).sum() if variance else 1
    else:
        variance, freedom = means.var() / len(means), len(means) - 1
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variance)
    return Ratio(*np.exp(means.mean() + np.array([0, -reach, reach])).tolist(), len(table))
