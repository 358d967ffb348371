"""From the raw rows of searches to their scores."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import problems
from benchmarks.instrument.store import RESULTS, read
from benchmarks.problems.meter import TARGETS

MISSED = 2  # a run that misses its target counts as so many times the runs that it made


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """With more columns.

    `gap` is what the suite measures, and is infinite without a feasible answer or a solution.
    `score` is the same for a ratio: at least the suite's floor, and finite. A run with no feasible
    answer counts as the worst gap of any on its problem, or as 1 if that is more.
    `targets` is the share of COCO's that were reached, and `overhead` the CPU seconds per run.
    """
    rows, suites = rows.copy(), rows["suite"].map(problems.SUITES)
    kind, floor = suites.map(lambda s: s.score), suites.map(lambda s: s.floor)
    known = best_known(rows).reindex(rows["problem"]).set_axis(rows.index)
    regret = (rows["value"] - rows["optimum"]).clip(lower=0)
    runs = rows["runs"].where(rows["value"] <= rows["target"], np.inf)
    gap = (rows["value"] - known["best"]) / known["unit"]
    rows["gap"] = np.select([kind == "gap", kind == "runs"], [gap, runs], regret)
    finite = rows["gap"].where(np.isfinite(rows["gap"]))
    worst = finite.groupby([rows["suite"], rows["problem"]]).transform("max").fillna(1).clip(1)
    missed = worst.where(kind != "runs", MISSED * rows["runs"])
    rows["score"] = np.maximum(finite.fillna(missed), floor)
    rows["targets"] = np.mean(regret.to_numpy()[:, None] <= TARGETS, axis=1)
    rows["overhead"] = rows["cpu"] / rows["runs"]
    rows["kept_back"] = [
        name in s.kept_back for name, s in zip(rows["problem"], suites, strict=True)
    ]
    return rows


def best_known(rows: pd.DataFrame) -> pd.DataFrame:
    """By real simulator: the `best` value known, and the `unit` of a gap.

    `reference.csv` has the best value of long searches, and the median at 50 feasible points.
    A better value among these rows or the stored ones takes the first one's place.
    """
    known = pd.read_csv(Path(problems.__file__).with_name("reference.csv"), index_col="problem")
    stored = [read(path) for path in [RESULTS / "searches.csv"] if path.exists()]
    found = pd.concat([each[["problem", "value"]] for each in (rows, *stored)])
    known["best"] = np.fmin(
        known["best"], found.groupby("problem")["value"].min().reindex(known.index)
    )
    known["unit"] = np.minimum(known["best"].abs(), known["typical"] - known["best"])
    return known


def runs_to_gap(rows: pd.DataFrame, gap: float) -> pd.Series:
    """The runs after which each search of a deterministic real simulator had so small a gap."""
    known = best_known(rows)
    enough = known["best"] + gap * known["unit"]

    def first(row: pd.Series) -> float:
        steps = (step.split(":") for step in str(row["progress"]).split() if ":" in step)
        return next((int(n) for n, v in steps if float(v) <= enough[row["problem"]]), np.inf)

    return rows.apply(first, axis=1)
