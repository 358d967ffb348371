"""Orders, open ends, the seam of an angle, and batches: each beside what people would else use."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.ratios import ratio
from benchmarks.problems.functions import bbob

FIRST_SEED = 100  # the methods were chosen on lower ones
ORDER_RUNS, BATCH, MOST_RUNS = 300, 32, 640
ACCURACY, FLOOR = 1e-4, 1e-10  # as shares of the first gap
SMOOTH = (1, 2, 8, 10, 14)  # of BBOB: a sphere, two ellipsoids, Rosenbrock's, different powers
# For each task: its title, its problems, its seeds, and the solvers with ours first.
TASKS = {
    "orders": ("Makespan of a flow shop", (10, 15, 20), 12, ("soakea", "pymoo's GA")),
    "open": ("Gap left with open ends", (1, 2, 4), 10, ("soakea", "Nelder-Mead")),
    "seam": ("Runs to an angle's optimum", (1, 2, 4), 10, ("at the seam", "elsewhere", "bounded")),
    "batches": ("Runs to a smooth optimum", (2, 5), 10, (f"batches of {BATCH}", "single points")),
}


def jobs() -> list[Job]:
    return [
        job
        for suite, (_, sizes, count, solvers) in TASKS.items()
        for job in grid(
            suite=[suite], problem=sizes, seed=range(FIRST_SEED, FIRST_SEED + count), solver=solvers
        )
    ]


def orders(size: int, seed: int, solver: str) -> float:
    """Times from 1 to 99 on 5 or 10 machines, as Taillard (1993) draws them."""
    times = np.random.default_rng([30, size, seed]).integers(1, 100, (size, 5 + 5 * (seed % 2)))

    def makespan(order: tuple[int, ...]) -> float:
        ends = np.zeros(times.shape[1])
        for work in times[list(order)].cumsum(axis=1):
            ends = work + np.maximum.accumulate(ends - np.append(0, work[:-1]))
        return ends[-1]

    if solver != "soakea":
        return _permutation_ga(makespan, size, seed)
    variables = {"order": soakea.Permutation(range(size))}
    return soakea.minimize(makespan, variables, budget=ORDER_RUNS, seed=seed).fun


def _permutation_ga(cost: Callable[..., float], size: int, seed: int) -> float:
    """With the operators that pymoo's manual gives for orders."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    problem = FunctionalProblem(size, cost, xl=0, xu=size - 1, vtype=int)
    ga = GA(
        20, PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()
    )
    return minimize(problem, ga, ("n_eval", ORDER_RUNS), seed=seed).F[0]


def open_ends(size: int, seed: int, solver: str) -> float:
    """A rounded cone, whose tip is from a third of x0's size to 100 times that size away."""
    rng = np.random.default_rng([31, size, seed])
    x0 = 10 ** rng.uniform(-2, 3) * rng.uniform(0.5, 2, size)
    tip = x0 * 10 ** (rng.uniform(-0.5, 2) * rng.uniform(-1, 1, size))
    turn = rng.normal(size=(size, size)) + 2 * np.eye(size)

    def cone(x: np.ndarray) -> float:
        return np.hypot(1, np.linalg.norm(turn @ (x - tip)) / np.linalg.norm(tip - x0)) - 1

    bounds, budget = [(0 if seed % 2 else -np.inf, np.inf)] * size, 20 * size + 20
    if solver == "soakea":
        found = soakea.minimize(cone, bounds, x0=x0, budget=budget, seed=seed)
    else:
        limits = {"maxfev": budget, "xatol": 0, "fatol": 0}
        found = optimize.minimize(cone, x0, bounds=bounds, method=solver, options=limits)
    return max(found.fun / cone(x0), FLOOR)


def seam(size: int, seed: int, solver: str) -> float:
    """ "bounded" has the optimum of "elsewhere", and does not declare the inputs periodic."""
    rng = np.random.default_rng([32, size, seed])
    best = rng.uniform(-2, 2, size) + (solver != "at the seam") * rng.uniform(90, 270, size)
    weights = rng.uniform(0.5, 2, size)

    def well(angles: np.ndarray) -> float:
        return 1 - np.exp(weights @ (np.cos(np.radians(angles - best)) - 1) / np.sqrt(size))

    variables = [soakea.Real(0, 360, periodic=solver != "bounded")] * size
    return soakea.minimize(well, variables, budget=MOST_RUNS, target=ACCURACY, seed=seed).nfev


def batches(size: int, seed: int, solver: str) -> float:
    problem = bbob(SMOOTH[seed % len(SMOOTH)], size, 1, seed)
    target = problem.optimum + ACCURACY * (problem.f(np.zeros(size)) - problem.optimum)
    settings = {"budget": MOST_RUNS, "target": target, "seed": seed}
    settings["batch_size"] = 1 if solver == "single points" else BATCH
    return soakea.minimize(lambda rows: map(problem.f, rows), problem.bounds, **settings).nfev


def measure(suite: str, problem: int, seed: int, solver: str) -> Row:
    task = {"orders": orders, "open": open_ends, "seam": seam, "batches": batches}[suite]
    with warnings.catch_warnings(action="ignore"):
        return {"score": float(task(problem, seed, solver))}


def table(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for suite, own in groups(rows, suite=TASKS):
        title, _, _, (ours, *others) = TASKS[suite]
        medians = own.groupby("solver")["score"].median()
        for other in others:
            line = {"Measure": title, "Of": ours, "Over": other}
            line["Medians"] = f"{medians[ours]:.4g} and {medians[other]:.4g}"
            found = ratio(own, ours, other)
            shown = f"{found.value:.3g} ({found.low:.3g} to {found.high:.3g})"
            lines.append(line | {"Ratio": shown})
    return pd.DataFrame(lines)


EXPERIMENT = Experiment(
    "Permutations, open ends, periodic inputs and batches", jobs, measure, {"ratios": table}
)
