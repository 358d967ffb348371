"""Evolution with 32 workers, and with 200 inputs and 5,000 runs."""

import time
from collections import deque
from dataclasses import replace

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.ratios import ratio
from benchmarks.instrument.readings import peak_megabytes
from benchmarks.instrument.scores import scored
from benchmarks.problems import SUITES
from benchmarks.problems.functions import rastrigin, usual
from benchmarks.problems.meter import Meter

STRATEGIES = ["assisted", "adaptive"]
WORKERS, BUDGET, SECONDS = 32, 600, (5, 15)  # the last is the least and the most of a run
PROBLEMS, SEEDS = ["yagi", "cassini", "conformer", "splitter", "rosetta"], range(51, 54)
INPUTS, RUNS, WINDOW = 200, 5000, 1000


def jobs() -> list[Job]:
    return [
        *grid(task=["crowd"], problem=PROBLEMS, seed=SEEDS, workers=[1], budget=[BUDGET]),
        *grid(
            task=["crowd"],
            problem=PROBLEMS,
            seed=SEEDS,
            workers=[WORKERS],
            budget=[BUDGET, 2 * BUDGET],
        ),
        *grid(task=["busy", "large"], solver=STRATEGIES, seed=SEEDS[:1]),
    ]


def crowd(problem: str, seed: int, workers: int, budget: int) -> Row:
    """Each point is chosen while all the other workers are still running theirs."""
    posed = replace(SUITES["rugged"].problems[problem](seed), budget=budget)
    meter, running = Meter(posed, seed), deque()
    study = soakea.Study(posed.bounds, strategy="assisted", budget=budget, seed=seed)
    running.extend(study.ask(workers))
    while running:
        study.tell(trial := running.popleft(), meter.run(trial.x).f)
        running.extend(study.ask())
    return {"runs": budget, "value": meter.row(None)["value"]}


def busy(solver: str, seed: int) -> Row:
    """By the clock, with the start-up and the wait for the last runs."""
    problem = usual(rastrigin, 30, True, seed)

    def sleeping(x: np.ndarray, rng: np.random.Generator) -> float:
        time.sleep(rng.uniform(*SECONDS))
        return problem.f(x)

    began, settings = time.time(), {"budget": BUDGET, "seed": seed, "workers": WORKERS}
    trials = soakea.minimize(sleeping, problem.bounds, strategy=solver, **settings).trials
    return {"busy": round(sum(t.seconds for t in trials) / WORKERS / (time.time() - began), 4)}


def large(solver: str, seed: int) -> list[Row]:
    """A row is a window of runs, up to the run `last`, with its CPU seconds."""
    problem, times = usual(rastrigin, INPUTS, True, seed), [time.process_time()]

    def objective(x: np.ndarray) -> float:
        times.append(time.process_time())
        return problem.f(x)

    result = soakea.minimize(objective, problem.bounds, strategy=solver, budget=RUNS, seed=seed)
    whole = {"value": result.fun, "megabytes": peak_megabytes()}
    seconds = np.diff(times[::WINDOW]).round(3)
    return [{"last": n * WINDOW, "cpu": each} | whole for n, each in enumerate(seconds, start=1)]


def measure(task: str, **key: object) -> Row | list[Row]:
    return {"crowd": crowd, "busy": busy, "large": large}[task](**key)


def workers_table(rows: pd.DataFrame) -> pd.DataFrame:
    crowded = rows[rows["task"] == "crowd"].assign(suite="rugged", optimum=np.nan, target=np.nan)
    names = [
        f"{w:.0f}, {b:.0f}" for w, b in zip(crowded["workers"], crowded["budget"], strict=True)
    ]
    crowded = scored(crowded.assign(solver=names))
    lines = [
        (
            f"The gap of `assisted` after {budget:,} runs, over that of one worker after {BUDGET}",
            str(ratio(crowded, f"{WORKERS}, {budget}", f"1, {BUDGET}")),
        )
        for budget in (BUDGET, 2 * BUDGET)
    ]
    for solver, own in groups(rows[rows["task"] == "busy"], solver=STRATEGIES):
        lines.append((f"The workers' time in use under `{solver}`", f"{own['busy'].item():.0%}"))
    return pd.DataFrame(lines, columns=[f"With {WORKERS} workers", "Measured"])


def large_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"Strategy": f"`{solver}`"}
        | {f"To run {r.last:,.0f}": round(1000 * r.cpu / WINDOW) for r in own.itertuples()}
        | {"Megabytes": round(own["megabytes"].max()), "Regret": round(own["value"].max())}
        for solver, own in groups(rows[rows["task"] == "large"], solver=STRATEGIES)
    )


EXPERIMENT = Experiment(
    __doc__, jobs, measure, {"workers": workers_table, "large": large_table}, alone=True
)
