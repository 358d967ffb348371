"""Peers that evolve a population, and two that only sample."""

from importlib import import_module

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.problems.meter import Meter
from benchmarks.solvers.local import start


def random(meter: Meter, seed: int) -> None:
    bounds = meter.problem.bounds
    for x in np.random.default_rng(seed).uniform(*bounds.T, (meter.problem.budget, len(bounds))):
        meter.run(x)


def smoother(meter: Meter, seed: int) -> np.ndarray:
    """Uniform runs, and the bottom of a kernel smoother whose width leave-one-out chooses."""
    rng, (low, high), count = (
        np.random.default_rng(seed),
        meter.problem.bounds.T,
        meter.problem.budget,
    )
    points, grid = rng.random((count, len(low))), rng.random((20_000, len(low)))
    values = np.array([meter.value(low + (high - low) * u) for u in points])

    def smoothed(squares: np.ndarray, width: float) -> np.ndarray:
        weights = np.exp(-squares / (2 * width**2))
        return (weights @ values + values.mean()) / (weights.sum(axis=1) + 1)

    others = cdist(points, points, "sqeuclidean") + np.diag(np.full(count, np.inf))
    widths = np.geomspace(0.03, 0.5, 12)
    width = min(widths, key=lambda w: np.square(smoothed(others, w) - values).sum())
    return low + (high - low) * grid[smoothed(cdist(grid, points, "sqeuclidean"), width).argmin()]


def _pymoo(algorithm: object, meter: Meter, seed: int) -> None:
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Metered(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], **_: object) -> None:
            _, out["F"], out["G"], _ = meter.finite(x)

    problem, (low, high) = meter.problem, meter.problem.bounds.T
    sizes = {"n_obj": len(problem.reference or [None]), "n_ieq_constr": problem.limits}
    metered = Metered(n_var=len(low), xl=low, xu=high, **sizes)
    minimize(metered, algorithm, ("n_eval", problem.budget), seed=seed)


def pymoo_pso(meter: Meter, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    _pymoo(PSO(pop_size=10), meter, seed)


def pymoo_ga(meter: Meter, seed: int) -> None:
    """NSGA-II where there are several objectives."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.soo.nonconvex.ga import GA

    _pymoo((NSGA2 if meter.problem.reference else GA)(pop_size=20), meter, seed)


def lq_cma(meter: Meter, seed: int) -> np.ndarray:
    import cma

    low, high = meter.problem.bounds.T
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9, "maxfevals": meter.problem.budget}
    _, search = cma.fmin_lq_surr2(
        lambda u: meter.value(low + (high - low) * u),
        start(len(low), seed),
        0.2,
        options,
        restarts=9,
    )
    return low + (high - low) * search.result.xfavorite


def ddmtolab(method: str, meter: Meter, seed: int) -> None:
    """One of that package's ports of published methods."""
    from ddmtolab.Methods.mtop import MTOP

    np.random.seed(seed)
    (low, high), task, is_ready = meter.problem.bounds.T, MTOP(), False

    def values(rows: np.ndarray) -> np.ndarray:
        """`add_task` calls it at 0 to learn its shape, and there lies many a function's optimum."""
        return np.array([[meter.value(x) if is_ready else 0.0] for x in rows])

    task.add_task(values, len(low), None, list(low), list(high))
    is_ready = True
    port = getattr(import_module(f"ddmtolab.Algorithms.STSO.{method}"), method)
    port(task, max_nfes=meter.problem.budget, save_data=False).optimize()


def saealib(meter: Meter, seed: int) -> None:
    """Its default: a genetic algorithm whose children a radial basis function screens."""
    from saealib import minimize

    (low, high), budget = meter.problem.bounds.T, meter.problem.budget
    minimize(meter.value, dim=len(low), lb=low, ub=high, max_fe=budget, seed=seed, verbose=False)
