"""How busy 8 workers are kept, and how much sooner than one they reach an accuracy."""

import time

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

BUDGET, SEEDS, WORKERS = 300, range(3), 8
ACCURACY = -3.19  # within 0.015 of the second-best minimum, so that the luck of the basin is out
DURATION = (0.5, 1.5)  # the least and the most seconds of a run


def jobs() -> list[Job]:
    return [
        *grid(until=["accuracy"], workers=[1, WORKERS], seed=SEEDS),
        *grid(until=["budget"], workers=[WORKERS], seed=[0]),
    ]


def measure(until: str, workers: int, seed: int) -> Row:
    """The seconds include the start-up. `busy` adds up those of the simulator's runs."""
    hartmann = soakea.load_simulator("hartmann", dimension=6)

    def sleeping(x: np.ndarray, rng: np.random.Generator) -> float:
        time.sleep(rng.uniform(*DURATION))
        return hartmann(x)

    target, began = ACCURACY if until == "accuracy" else None, time.time()
    settings = {"budget": BUDGET, "seed": seed, "workers": workers, "target": target}
    trials = soakea.minimize(sleeping, hartmann.variables, **settings).trials
    ends = [trial.started + trial.seconds for trial in trials if trial.value <= ACCURACY]
    return {
        "runs": len(trials),
        "seconds": round(time.time() - began, 3),
        "busy": round(sum(trial.seconds for trial in trials), 3),
        "to_accuracy": round(min(ends, default=np.inf) - began, 3),
    }


def speedup(rows: pd.DataFrame) -> pd.DataFrame:
    stopped, whole = (rows[rows["until"] == until] for until in ("accuracy", "budget"))
    serial = stopped.loc[stopped["workers"] == 1, "to_accuracy"].median()
    busy = (whole["busy"] / whole["workers"] / whole["seconds"]).set_axis(whole["workers"])
    return pd.DataFrame(
        {
            "Workers": workers,
            "Median runs": round(own["runs"].median()),
            "Median seconds": f"{own['to_accuracy'].median():.1f}",
            "Speedup": f"{serial / own['to_accuracy'].median():.1f}",
            f"Busy, over {BUDGET} runs": f"{busy[workers]:.1%}" if workers in busy else "",
        }
        for workers, own in groups(stopped, workers=[1, WORKERS])
    )


EXPERIMENT = Experiment(
    "The speedup from parallel workers", jobs, measure, {"speedup": speedup}, alone=True
)
