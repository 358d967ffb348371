"""The bias of a noisy answer's value, beside that of the luckiest run."""

import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

BUDGET, SEEDS = 40, range(200)
NOISES = {  # each has a mean of 0 and a deviation of 0.5
    "normal": lambda rng: rng.normal(0, 0.5),
    "exponential": lambda rng: rng.exponential(0.5) - 0.5,
}


def jobs() -> list[Job]:
    return grid(case=NOISES, seed=SEEDS)


def measure(case: str, seed: int) -> Row:
    """The errors are those of `result.fun` and of the luckiest run, against their true means."""
    result = soakea.minimize(
        lambda x, rng: x[0] ** 2 + NOISES[case](rng),
        [(-1, 1)],
        noisy=True,
        budget=BUDGET,
        seed=seed,
    )
    truth, luckiest = result.x[0] ** 2, min(result.trials, key=lambda trial: trial.value)
    return {
        "error": round(result.fun - truth, 5),
        "luckiest_error": round(luckiest.value - luckiest.x[0] ** 2, 5),
    }


def answer_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Noise": case.capitalize(),
            "Bias of `result.fun`": f"{own['error'].mean():.3f}",
            "Its standard error": f"{own['error'].sem():.3f}",
            "Bias of the luckiest run": f"{own['luckiest_error'].mean():.2f}",
        }
        for case, own in groups(rows, case=NOISES)
    )


EXPERIMENT = Experiment("The bias of a noisy answer", jobs, measure, {"answer": answer_table})
