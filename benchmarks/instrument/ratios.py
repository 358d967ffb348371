"""Solvers on paired seeds, judged by the statistics of `soakea.compare`.

Those are imported where they are used, since a worker may have an earlier version of soakea.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from soakea.comparison.statistics.ratios import Ratio


def ratio(rows: pd.DataFrame, solver: str, baseline: str, column: str = "score") -> Ratio:
    """Of a positive column, over the problems and seeds that both solvers have."""
    from soakea.comparison.statistics.ratios import mean_ratio

    problems = _by_problem(rows, [solver, baseline], column)
    return mean_ratio((own[solver] / own[baseline]).to_numpy() for own in problems)


def verdict(rows: pd.DataFrame, solvers: Sequence[str]) -> str:
    """What `soakea compare` would say of their scores: on one problem, or over all by ranks."""
    from soakea.comparison.statistics.ranks import rank_over
    from soakea.comparison.statistics.verdicts import judge, judge_overall

    problems = [
        {name: own[name].to_numpy() for name in own} for own in _by_problem(rows, solvers, "score")
    ]
    if len(problems) < 2:
        return "".join(str(judge("gap", problem)) for problem in problems)
    return str(judge_overall(rank_over(problems)))


def _by_problem(rows: pd.DataFrame, solvers: Sequence[str], column: str) -> list[pd.DataFrame]:
    """For each problem, the values (seeds, solvers) on the seeds that all of them have."""
    own = rows[rows["solver"].isin(solvers)]
    table = own.pivot(index=["suite", "problem", "seed"], columns="solver", values=column)
    table = table.reindex(columns=list(dict.fromkeys(solvers))).dropna()
    return [problem for _, problem in table.groupby(["suite", "problem"])]
