"""How often 95% intervals hold the truth: that of a noisy answer, and those of parameters."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.problems.calibrations import CALIBRATIONS

BUDGET, ANSWER_SEEDS, PARAMETER_SEEDS = 40, range(200), range(1000, 1100)
NOISES = {  # each has a mean of 0 and a deviation of 0.5
    "normal": lambda rng: rng.normal(0, 0.5),
    "exponential": lambda rng: rng.exponential(0.5) - 0.5,
}


def jobs() -> list[Job]:
    return [
        *grid(task=["answer"], case=NOISES, seed=ANSWER_SEEDS),
        *grid(task=["parameters"], case=CALIBRATIONS, seed=PARAMETER_SEEDS),
    ]


def answer(case: str, seed: int) -> Row:
    """The errors are those of `result.fun` and of the luckiest run, against their true means."""
    result = soakea.minimize(
        lambda x, rng: x[0] ** 2 + NOISES[case](rng),
        [(-1, 1)],
        noisy=True,
        budget=BUDGET,
        seed=seed,
    )
    truth, luckiest = result.x[0] ** 2, min(result.trials, key=lambda trial: trial.value)
    return _counts(*result.interval, truth) | {
        "error": round(result.fun - truth, 5),
        "luckiest_error": round(luckiest.value - luckiest.x[0] ** 2, 5),
    }


def parameters(case: str, seed: int) -> Row:
    simulator, bounds, truth, settings = CALIBRATIONS[case][1](np.random.default_rng([14, seed]))
    result = soakea.calibrate(simulator, bounds, seed=seed, **{"budget": BUDGET} | settings)
    return _counts(*result.x_interval.T, truth)


def _counts(low: np.ndarray, high: np.ndarray, truth: np.ndarray) -> Row:
    covered = np.sum((low <= truth) & (truth <= high))
    return {"intervals": np.size(truth), "covered": covered, "infinite": np.sum(np.isinf(high))}


def measure(task: str, case: str, seed: int) -> Row:
    return {"answer": answer, "parameters": parameters}[task](case, seed)


def _share(rows: pd.DataFrame, column: str) -> str:
    return f"{rows[column].sum() / rows['intervals'].sum():.1%}"


def answer_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Noise": case.capitalize(),
            "Bias of `result.fun`": f"{own['error'].mean():.3f}",
            "Its standard error": f"{own['error'].sem():.3f}",
            "Bias of the luckiest run": f"{own['luckiest_error'].mean():.2f}",
            "Coverage of `result.interval`": _share(own, "covered"),
        }
        for case, own in groups(rows, case=NOISES)
    )


def parameter_table(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {"covered": "Hold the truth", "infinite": "Infinite"}
    cells = {
        CALIBRATIONS[case][0]: {title: _share(own, column) for column, title in titles.items()}
        for case, own in groups(rows, case=CALIBRATIONS)
    }
    return pd.DataFrame(cells).rename_axis("Intervals")


EXPERIMENT = Experiment(
    "The coverage of the intervals of a noisy answer and of calibrated parameters",
    jobs,
    measure,
    {"answer": answer_table, "parameters": parameter_table},
)
