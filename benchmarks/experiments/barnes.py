"""The examples of sequential design and of validation in Barnes (2012)."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.versions import ROOT

SQUARED_ERRORS = {  # by levels and runs: their sums in Tables 42, 43 and 50 to 52
    (25, 3): 0.004147,
    (25, 7): 0.0001375,
    (25, 14): 7.25e-6,
    (125, 5): 0.954304,
    (125, 14): 0.030812,
    (125, 43): 0.001135,
}
P_VALUES = {"system1": ("0.275", "0.311"), "system2": ("0.089", "about 0")}  # of the two steps
PRINTED_TABLES = ROOT / "tests" / "data"


def jobs() -> list[Job]:
    sizes = ({"levels": levels, "runs": runs} for levels, runs in SQUARED_ERRORS)
    designs = [Job({"task": "design", **size, "seed": 0}) for size in sizes]
    return [*designs, *grid(task=["validation"], system=P_VALUES)]


def parabola(x: np.ndarray) -> np.ndarray:
    return (0.1 * x - 0.0005 * x**2)[..., 0]


def design(levels: int, runs: int, seed: int) -> Row:
    variables = [soakea.Integer(1, levels)]
    result = soakea.minimize(parabola, variables, budget=runs, seed=seed, strategy="explore")
    x, every = np.array([trial.x for trial in result.trials]), np.arange(1.0, levels + 1)[:, None]
    errors = soakea.Kriging().fit(x, parabola(x)).predict(every) - parabola(every)
    return {"squared_errors": errors @ errors}


def validation(system: str) -> Row:
    tables = (PRINTED_TABLES / f"barnes_validation_{n}.csv" for n in ("observed", "monte_carlo"))
    found = soakea.validate(*tables, system, ["x"])
    return {"step1": found.ks.p, "step2": found.ks_interpolated.p}


def measure(task: str, **key: object) -> Row:
    return {"design": design, "validation": validation}[task](**key)


def designs(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"Levels": levels, "Runs": runs, "soakea": own["squared_errors"].item(), "Published": sum_}
        for (levels, runs), sum_ in SQUARED_ERRORS.items()
        for *_, own in groups(rows, levels=[levels], runs=[runs])
    )


def p_values(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "System": system.removeprefix("system"),
            "Step 1": f"{own['step1'].item():.3f}",
            "Step 1, published": P_VALUES[system][0],
            "Step 2": f"{own['step2'].item():.3f}",
            "Step 2, published": P_VALUES[system][1],
        }
        for system, own in groups(rows, system=P_VALUES)
    )


EXPERIMENT = Experiment(
    "The sequential designs and the validation of Barnes (2012)",
    jobs,
    measure,
    {"designs": designs, "p_values": p_values},
)
