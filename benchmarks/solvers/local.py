"""Peers that search locally. Each starts again from a new point whenever it stops."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.problems.meter import Meter, Run

RESTARTS = 1000  # far more than any budget allows
At = Callable[[np.ndarray], Run]  # the run at a point of the unit cube


def start(dimension: int, seed: int) -> np.ndarray:
    """A point of the unit cube."""
    return np.random.default_rng(seed).uniform(0.1, 0.9, dimension)


def _restarted(local: Callable[[At, np.ndarray, Meter], object], meter: Meter, seed: int) -> None:
    low, high = meter.problem.bounds.T
    seen: dict[bytes, Run] = {}

    def at(u: np.ndarray) -> Run:
        if meter.problem.noisy or u.tobytes() not in seen:
            seen[u.tobytes()] = meter.finite(low + (high - low) * u)
        return seen[u.tobytes()]

    np.random.seed(seed)  # DFO-LS draws from it
    for restart in range(RESTARTS):
        local(at, start(len(low), seed + 1000 * restart), meter)


def _scipy(method: str, options: dict[str, float], at: At, u: np.ndarray, meter: Meter) -> None:
    from scipy.optimize import minimize

    limits = [{"type": "ineq", "fun": lambda u: -at(u).g}] if meter.problem.g else []
    # A real simulator may print few digits, in any unit, so the finest steps would show nothing.
    is_real = meter.problem.optimum is None
    unit = abs(at(u).f) if is_real else 1
    if is_real:
        options = options | ({"eps": 1e-5} if method == "SLSQP" else {"final_tr_radius": 1e-6})
    minimize(
        lambda u: at(u).f / unit,
        u,
        method=method,
        bounds=[(0, 1)] * len(u),
        constraints=limits,
        options=options,
    )


def _least_squares(at: At, u: np.ndarray, meter: Meter) -> None:
    from scipy.optimize import least_squares

    least_squares(lambda u: at(u).residuals, u, bounds=(0, 1), diff_step=1e-4)


def _dfols(at: At, u: np.ndarray, meter: Meter) -> None:
    import dfols

    dfols.solve(
        lambda u: at(u).residuals,
        u,
        bounds=(0 * u, 0 * u + 1),
        rhobeg=0.1,
        rhoend=1e-6 if meter.problem.optimum is None else 1e-8,
        objfun_has_noise=meter.problem.noisy,
        maxfun=meter.problem.budget,
    )


_RADII = {"initial_tr_radius": 0.2, "final_tr_radius": 1e-8}
cobyqa = partial(_restarted, partial(_scipy, "COBYQA", _RADII))
slsqp = partial(_restarted, partial(_scipy, "SLSQP", {"ftol": 1e-10}))
least_squares = partial(_restarted, _least_squares)
dfols = partial(_restarted, _dfols)


def pybads(meter: Meter, seed: int) -> np.ndarray | None:
    from pybads import BADS

    problem, (low, high) = meter.problem, meter.problem.bounds.T
    margin = 0.05 * (high - low)
    for restart in range(RESTARTS):
        options = {
            "max_fun_evals": problem.budget,
            "uncertainty_handling": problem.noisy,
            "display": "off",
            "random_seed": seed + 1000 * restart,
        }
        x = low + (high - low) * start(len(low), seed + 1000 * restart)
        search = BADS(meter.value, x, low, high, low + margin, high - margin, options=options)
        result = search.optimize()
        if problem.noisy:
            return np.ravel(result["x"])
    return None


def nomad(meter: Meter, seed: int) -> None:
    """It is not restarted. An exception cannot pass through it, so one is raised afterwards."""
    import PyNomad

    (low, high), d = meter.problem.bounds.T, len(meter.problem.bounds)
    raised: list[BaseException] = []

    def blackbox(point: PyNomad.PyNomadEvalPoint) -> int:
        try:
            value = meter.value(low + (high - low) * [point.get_coord(i) for i in range(d)])
        except BaseException as failure:
            raised.append(failure)
            return 0
        point.setBBO(str(value).encode())
        return 1

    settings = ["BB_OUTPUT_TYPE OBJ", "DISPLAY_DEGREE 0", f"SEED {seed}"]
    settings.append(f"MAX_BB_EVAL {meter.problem.budget}")
    PyNomad.optimize(blackbox, start(d, seed).tolist(), [0.0] * d, [1.0] * d, settings)
    if raised:
        raise raised[0]


def simopt(name: str, meter: Meter, seed: int) -> np.ndarray:
    """One of SimOpt's, without gradients. It counts its own runs, and shares random numbers."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import problem_directory, solver_directory

    (low, high), budget = meter.problem.bounds.T, meter.problem.budget
    first = np.rint(low + (high - low) * np.random.default_rng(seed).uniform(0.25, 0.75, len(low)))
    boxed = {"lower_bounds": tuple(low), "upper_bounds": tuple(high), "gradient_available": False}
    kind = type("Boxed", (problem_directory[meter.problem.f.name],), boxed)
    problem = kind(fixed_factors={"budget": budget, "initial_solution": tuple(map(float, first))})
    solver, count = solver_directory[name](), problem.model.n_rngs
    streams = [MRG32k3a(s_ss_sss_index=[seed + 3, k, 0]) for k in range(count + 3)]
    solver.solution_progenitor_rngs, solver.rng_list = streams[:count], streams[count:]
    steps, meter.spent = solver.run(problem), budget
    return np.clip(steps[steps.budget <= budget].solution.iloc[-1], low, high)
