"""How often `periodic` should correct its model: Tables 7.5 to 7.7 of Liu (2009)."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.versions import ROOT

PUBLISHED = {  # by variant: the percentage solved, and the mean calls
    "every 10": (100, 220),
    "every 20": (100, 145),
    "every 40": (83, 112),
    "every 80": (7, 96),
    "20 then 80": (100, 132),
}


def jobs() -> list[Job]:
    """The example's file sets the variants and the seeds, so it is one job."""
    return grid(example=["schedules"])


def measure(example: str) -> list[Row]:
    runs = soakea.compare(ROOT / "examples" / example / "comparison.toml").to_frame()
    return runs[["variant", "seed", "calls", "calls_to_target", "value"]].to_dict("records")


def solved(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Generations between corrections": variant.removeprefix("every "),
            "Solved": f"{np.isfinite(own['calls_to_target']).mean():.0%}",
            "Solved, published": f"{PUBLISHED[variant][0]}%",
            "Mean calls": round(own["calls"].mean()),
            "Mean calls, published": PUBLISHED[variant][1],
        }
        for variant, own in groups(rows, variant=PUBLISHED)
    )


EXPERIMENT = Experiment(
    "The correction schedules of `periodic`, beside Liu (2009)", jobs, measure, {"solved": solved}
)
