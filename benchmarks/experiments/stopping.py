"""How soon `tolerance=` stops a run, and how much it leaves behind."""

from pathlib import Path

import numpy as np
import pandas as pd

import soakea
from benchmarks import problems
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.problems import SUITES
from benchmarks.problems.functions import bbob, branin
from benchmarks.problems.problem import Problem

SEEDS = (4, 5)
RUNS_PER_INPUT, LEAST_BUDGET, NOISY_BUDGET = 50, 150, 600
TOLERANCE, BRANIN_TOLERANCE = 0.01, 1e-3  # a real simulator's is this share of its best value
FAR = 10  # tolerances
# Half of BBOB's functions, in 2 or 3 inputs; Liu's four; three real simulators; and Branin's.
DETERMINISTIC = (
    *(f"bbob2/f{number:02}" for number in range(1, 25, 4)),
    *(f"bbob3/f{number:02}" for number in range(2, 25, 4)),
    *(f"liu/{name}" for name in SUITES["liu"].problems),
    *(f"field/{name}" for name in ("hymod", "solar_cell", "column_pid")),
    "branin",
)
NOISY_TOLERANCES = {"camel": 0.03, "branin": 0.1, "queue": 0.1, "inventory": 50, "ellipsoid6": 0.1}


def jobs() -> list[Job]:
    return [
        *grid(task=["deterministic"], problem=DETERMINISTIC, seed=SEEDS),
        *grid(task=["noisy"], problem=NOISY_TOLERANCES, seed=SEEDS),
    ]


def with_tolerance(problem: str, seed: int) -> tuple[Problem, float]:
    suite, _, name = problem.partition("/")
    if problem == "branin":
        return Problem(branin, [(-5, 10), (0, 15)], LEAST_BUDGET), BRANIN_TOLERANCE
    if suite == "bbob3":
        return bbob(int(name.removeprefix("f")), 3, RUNS_PER_INPUT, seed), TOLERANCE
    known = pd.read_csv(Path(problems.__file__).with_name("reference.csv"), index_col="problem")
    unit = known.loc[name, "best"] if suite == "field" else 1
    return SUITES[suite].problems[name](seed), TOLERANCE * unit


def deterministic(problem: str, seed: int) -> Row:
    posed, tolerance = with_tolerance(problem, seed)
    budget = max(RUNS_PER_INPUT * len(posed.bounds), LEAST_BUDGET)
    full, short = (
        soakea.minimize(lambda x: posed.f(x), posed.bounds, budget=budget, seed=seed, tolerance=t)
        for t in (None, tolerance)
    )
    values = np.array([np.inf if trial.value is None else trial.value for trial in short.trials])
    return _ending(short, budget, tolerance) | {
        "value": short.fun,
        "reachable": full.fun,
        "needed": 1 + np.argmax(values <= short.fun + tolerance),
    }


def noisy(problem: str, seed: int) -> Row:
    """The truth is known, so the answer is held against the optimum itself."""
    posed, tolerance = SUITES["noisy"].problems[problem](seed), NOISY_TOLERANCES[problem]
    result = soakea.minimize(
        posed.f, posed.bounds, noisy=True, budget=NOISY_BUDGET, seed=seed, tolerance=tolerance
    )
    values = {"value": posed.truth(result.x), "reachable": posed.optimum}
    return _ending(result, NOISY_BUDGET, tolerance) | values


def _ending(result: "soakea.Result", budget: int, tolerance: float) -> Row:
    return {"budget": budget, "tolerance": tolerance, "runs": result.nfev, "stop": result.stop}


def measure(task: str, problem: str, seed: int) -> Row:
    return {"deterministic": deterministic, "noisy": noisy}[task](problem, seed)


def _shortfalls(rows: pd.DataFrame) -> pd.Series:
    return (rows["value"] - rows["reachable"]) / rows["tolerance"]


def deterministic_table(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["task"] == "deterministic"]
    ratios, is_short = rows["runs"] / rows["needed"], _shortfalls(rows) > FAR
    line = {
        "Stopped": f"{rows['stop'].isin(['converged', 'stalled']).mean():.0%}",
        "Share of the budgets spent": f"{rows['runs'].sum() / rows['budget'].sum():.0%}",
        "Runs used over needed, median": f"{ratios.median():.1f}",
        "The same, at most": f"{ratios.max():.1f}",
        f"Ended over {FAR} tolerances short of the run without one": f"{is_short.mean():.0%}",
    }
    return pd.DataFrame([line])


def noisy_table(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["task"] == "noisy"]
    line = {
        "Converged": f"{(rows['stop'] == 'converged').mean():.0%}",
        "Median runs": round(rows["runs"].median()),
        "Within one tolerance of the optimum": f"{(_shortfalls(rows) <= 1).mean():.0%}",
        "Largest regret, in tolerances": _shortfalls(rows).max(),
    }
    return pd.DataFrame([line])


EXPERIMENT = Experiment(
    "How soon a tolerance stops a run, and how far short",
    jobs,
    measure,
    {"deterministic": deterministic_table, "noisy": noisy_table},
)
