"""Solvers or versions beside a baseline, on paired seeds over many problems."""

from collections.abc import Sequence

import pandas as pd

from benchmarks.instrument.ratios import ratio


def beside(rows: pd.DataFrame, solvers: Sequence[str], baseline: str) -> pd.DataFrame:
    """From scored rows: each solver's gap and CPU time over the baseline's, suite by suite."""
    groups = dict(list(rows.groupby("suite", sort=False)))
    if 0 < rows["kept_back"].sum() < len(rows):
        groups |= {"Tuned on": rows[~rows["kept_back"]], "Kept back": rows[rows["kept_back"]]}
    groups["All"] = rows
    cells = []
    for solver in solvers:
        for name, group in groups.items():
            if (gaps := ratio(group, solver, baseline)).pairs:
                cpu = ratio(group[group["cpu"] > 0], solver, baseline, "overhead")
                cells.append((solver, name, gaps.pairs, str(gaps), f"{cpu.value:.2f}"))
    columns = ["Solver", "Problems", "Pairs", "Ratio of gaps (95% interval)", "Ratio of CPU"]
    return pd.DataFrame(cells, columns=columns)
