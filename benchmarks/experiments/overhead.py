"""The time that it takes to choose a run. Each row has a number of `runs` and their `seconds`."""

import time
from contextlib import suppress
from dataclasses import replace
from importlib import metadata

import numpy as np
import pandas as pd

import soakea
from benchmarks import solvers
from benchmarks.instrument import searches
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.readings import peak_megabytes, timed
from benchmarks.problems import SUITES
from benchmarks.problems.functions import bbob
from benchmarks.problems.meter import Finished, Meter
from benchmarks.problems.problem import Problem

OURS, PEER = "adaptive", "optuna_gp"
BESIDE_PEER = {  # a line of the table, and its problems
    "Four BBOB functions in 5 inputs": [f"bbob5/f{number:02}" for number in (1, 9, 15, 21)],
    "`camel`, noisy": ["noisy/camel"],
    "`ellipsoid6`, noisy": ["noisy/ellipsoid6"],
    "`g24`": ["constraints/g24"],
    "`zdt1`": ["fronts/zdt1"],
}
TRUSSES = {"constrained": "The truss, with its 14 constraints", "fined": "The same with none"}
ARRAYS = {"calibrate": "`calibrate`", "minimize": "`minimize`, on their sum of squares"}
WARM_UP = 24  # runs, which take each solver past its first design and so through its imports
LONG_RUN, WINDOW, EARLY = 2000, 100, 200
RESIDUALS, ARRAY_BUDGET = 10_000, 150


def jobs() -> list[Job]:
    """Optuna's rows are not kept as a peer's: the two must be timed under the same load."""
    problems = [problem for each in BESIDE_PEER.values() for problem in each]
    return [
        *grid(task=["search"], problem=problems, seed=[4], solver=[OURS, PEER]),
        *grid(task=["truss"], problem=TRUSSES, seed=[4, 5, 6]),
        *grid(task=["long_run"], seed=[0]),
        *grid(task=["arrays"], seed=range(3), solver=ARRAYS),
    ]


def _search(problem: Problem, solver: str, seed: int) -> Row:
    """In CPU seconds, without the simulator's."""

    def solve(meter: Meter) -> None:
        with suppress(Finished):
            solvers.find(solver)(meter, seed)

    solve(Meter(replace(problem, budget=WARM_UP), seed))
    _, cpu = timed(solve, meter := Meter(problem, seed))
    return {"runs": round(meter.spent), "seconds": round(cpu - meter.simulating, 4)}


def search(problem: str, seed: int, solver: str) -> Row:
    [(suite, name)] = searches.members(problem)
    library = f"optuna {metadata.version('optuna')}" if solver == PEER else None
    return _search(SUITES[suite].problems[name](seed), solver, seed) | {"library": library}


def truss(problem: str, seed: int) -> Row:
    """Without constraints the weight is fined for their violations, so there is as much to do."""
    posed = SUITES["field"].problems["truss"](seed)
    fined = replace(
        posed, g=None, f=lambda x: posed.f(x) * (1 + np.square(posed.g(x).clip(0)).sum())
    )
    return _search(fined if problem == "fined" else posed, OURS, seed)


def long_run(seed: int) -> list[Row]:
    """In CPU seconds, on BBOB's Rastrigin function. A row is a window, up to the run `last`."""
    problem, times = bbob(15, 10, LONG_RUN // 10, seed=4), []

    def objective(x: np.ndarray) -> float:
        times.append(time.process_time())
        return problem.f(x)

    soakea.minimize(objective, problem.bounds, budget=LONG_RUN, seed=seed)
    ends, megabytes = np.diff(times[WINDOW - 1 :: WINDOW]).round(4), peak_megabytes()
    return [
        {"runs": WINDOW, "seconds": seconds, "last": number * WINDOW, "megabytes": megabytes}
        for number, seconds in enumerate(ends, start=2)
    ]


def arrays(seed: int, solver: str) -> Row:
    """In seconds as the trials record them, after the first design."""
    times, box, rng = np.linspace(0, 1, RESIDUALS), [(0.5, 3)] * 10, np.random.default_rng(0)

    def curve(x: np.ndarray) -> np.ndarray:
        return x[:5] @ np.sin(np.outer(np.arange(1, 6) * 4 + x[5:], times))

    observed = curve(rng.uniform(1, 2.5, 10)) + 0.05 * rng.normal(size=RESIDUALS)
    settings = {"budget": ARRAY_BUDGET, "seed": seed}
    if solver == "calibrate":
        result = soakea.calibrate(curve, box, observed=observed, **settings)
    else:
        result = soakea.minimize(lambda x: np.sum((curve(x) - observed) ** 2), box, **settings)
    seconds = [trial.overhead for trial in result.trials if trial.origin != "design"]
    return {"runs": len(seconds), "seconds": round(sum(seconds), 4)}


def measure(task: str, **key: object) -> Row | list[Row]:
    return {"search": search, "truss": truss, "long_run": long_run, "arrays": arrays}[task](**key)


def _milliseconds(rows: pd.DataFrame) -> int:
    return round(1000 * rows["seconds"].sum() / rows["runs"].sum())


def beside_peer(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for title, problems in BESIDE_PEER.items():
        sums = rows[rows["problem"].isin(problems)].groupby("solver")[["seconds", "runs"]].sum()
        ours, theirs = (1000 * sums["seconds"] / sums["runs"]).reindex([OURS, PEER])
        lines.append((title, f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}"))
    return pd.DataFrame(lines, columns=["Problem", "soakea", "Optuna", "Ratio"])


def growth(rows: pd.DataFrame) -> pd.DataFrame:
    lines = [(TRUSSES[p], _milliseconds(own), "") for p, own in groups(rows, problem=TRUSSES)]
    for last, own in groups(rows, last=[EARLY, LONG_RUN]):
        megabytes = f"{own['megabytes'].item():.0f}" if last == LONG_RUN else ""
        title = f"10 inputs, runs {last - WINDOW + 1:,} to {last:,}"
        lines.append((title, _milliseconds(own), megabytes))
    return pd.DataFrame(lines, columns=["Problem", "Milliseconds", "Peak MB"])


def long_arrays(rows: pd.DataFrame) -> pd.DataFrame:
    lines = [(ARRAYS[solver], _milliseconds(own)) for solver, own in groups(rows, solver=ARRAYS)]
    return pd.DataFrame(lines, columns=[f"{RESIDUALS:,} residuals", "Milliseconds per proposal"])


EXPERIMENT = Experiment(
    "The time that it takes to choose a run",
    jobs,
    measure,
    {"beside_peer": beside_peer, "growth": growth, "long_arrays": long_arrays},
    alone=True,
)
