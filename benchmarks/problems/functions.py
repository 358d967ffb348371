"""Textbook functions and COCO's BBOB suite.

The formulas are written out here, so that every version of soakea meets the same problems.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.problems.problem import Function, Problem, Suite

DELAYS = np.linspace(0.1, 0.8, 12)
CAMEL_MINIMUM = -1.0316284535
FAILING = 0.2  # the share of a flaky problem's runs that fail by chance


def box(half_widths: list[float]) -> np.ndarray:
    return np.array([(-w, w) for w in half_widths], dtype=float)


def camel(x: np.ndarray) -> float:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def b2(x: np.ndarray) -> float:
    a, b = x
    return a**2 + 2 * b**2 - 0.3 * np.cos(3 * np.pi * a) - 0.4 * np.cos(3 * np.pi * b) + 0.7


def himmelblau(x: np.ndarray) -> float:
    a, b = x
    return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2 + 0.1 * ((a - 3) ** 2 + (b - 2) ** 2)


def rastrigin(x: np.ndarray) -> float:
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10)


def ellipsoid(x: np.ndarray) -> float:
    return np.sum(np.arange(1, len(x) + 1) * x**2)


def rosenbrock(x: np.ndarray) -> float:
    z = x + 1
    return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2)


def ackley(x: np.ndarray) -> float:
    well = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return well - np.exp(np.mean(np.cos(2 * np.pi * x))) + 20 + np.e


def griewank(x: np.ndarray) -> float:
    return 1 + np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


def branin(x: np.ndarray) -> float:
    a, b = x
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def queue_cost(x: np.ndarray) -> float:
    """Three M/M/1 stations in series at arrival rate 1: time in system plus cost of service."""
    return np.sum(1 / (x - 1) + np.array([0.1, 0.3, 0.6]) * x)


def inventory_cost(x: np.ndarray) -> float:
    """Long-run cost of an (s, S) policy under exponential demand; x is (s, S - s)."""
    s, q = x
    rate, fixed, unit, holding, backlog = 0.0002, 100.0, 1.0, 1.0, 100.0
    stock = s - 1 / rate + rate * q * (s + q / 2)
    short = (holding + backlog) / rate * np.exp(-rate * s)
    return unit / rate + (fixed + holding * stock + short) / (1 + rate * q)


def staffing_cost(x: np.ndarray) -> float:
    """Twelve tasks, each with a delay that grows with its input and a price that falls."""
    return np.sum(DELAYS * x + 1 / x)


def off_centre(bounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Slide a box by up to a fifth of its width, so that guessing its centre earns nothing."""
    return bounds + (rng.uniform(-0.2, 0.2, len(bounds)) * np.ptp(bounds, axis=1))[:, None]


def liu(seed: int) -> dict[str, Problem]:
    """Table 7.11 of Liu (2009), on boxes that are slid off centre."""
    rng = np.random.default_rng([1, seed])
    return {
        "camel": Problem(
            camel, off_centre(box([3, 2]), rng), 150, CAMEL_MINIMUM, CAMEL_MINIMUM + 1e-3
        ),
        "b2": Problem(b2, off_centre(box([100, 100]), rng), 250, 0.0, 1e-3),
        "himmelblau": Problem(himmelblau, off_centre(box([6, 6]), rng), 150, 0.0, 1e-3),
        "rastrigin5": Problem(rastrigin, off_centre(box([5.12] * 5), rng), 250, 0.0, 1.0),
    }


def bbob(number: int, dimension: int, runs_per_input: int, seed: int) -> Problem:
    import cocoex

    f = cocoex.BareProblem("bbob", number, dimension, seed)
    return Problem(f, box([5] * dimension), runs_per_input * dimension, f.best_value())


def bbob_suite(dimension: int, runs_per_input: int = 25) -> Suite:
    """The 24 noiseless functions. The seed is the number of the instance."""
    return Suite({f"f{k:02}": partial(bbob, k, dimension, runs_per_input) for k in range(1, 25)})


_USUAL = {ellipsoid: 5.12, rosenbrock: 2.048, ackley: 32.768, griewank: 600, rastrigin: 5.12}


def wide(seed: int) -> dict[str, Problem]:
    """The usual functions of papers on surrogate-assisted evolution: 30 inputs, 330 runs."""
    rng = np.random.default_rng([2, seed])
    return {
        f.__name__: Problem(f, off_centre(box([w] * 30), rng), 330, 0.0) for f, w in _USUAL.items()
    }


def usual(f: Function, dimension: int, rotated: bool, seed: int) -> Problem:
    """The same at 1,000 runs. The box is slid, and the function may be turned about its optimum."""
    rng = np.random.default_rng([7, dimension, seed])
    bounds = off_centre(box([_USUAL[f]] * dimension), rng)
    turn = stats.ortho_group.rvs(dimension, random_state=rng) if rotated else np.eye(dimension)
    return Problem(lambda x: f(turn @ x), bounds, 1000, 0.0)


def usual_suite(rotated: bool) -> Suite:
    sizes = [(f, d) for d in (30, 50, 100) for f in _USUAL]
    return Suite({f"{f.__name__}{d}": partial(usual, f, d, rotated) for f, d in sizes})


def with_noise(mean: Function, bounds: np.ndarray, optimum: float, deviation: Function) -> Problem:
    def run(x: np.ndarray, rng: np.random.Generator) -> float:
        return mean(x) + deviation(x) * rng.normal()

    return Problem(run, bounds, 200, optimum, noisy=True, truth=mean, seeded=False)


def noisy(seed: int) -> dict[str, Problem]:
    """Random simulators with a known mean. The seed moves only the camel and the ellipsoid."""
    rng = np.random.default_rng([3, seed])
    camel_box, bowl_box = off_centre(box([3, 2]), rng), off_centre(box([2] * 6), rng)
    return {
        "camel": with_noise(camel, camel_box, CAMEL_MINIMUM, lambda x: 0.3),
        "branin": with_noise(
            branin, [(-5, 10), (0, 15)], 0.3978873577, lambda x: 1 + 0.2 * branin(x)
        ),
        "queue": with_noise(
            queue_cost,
            [(1.1, 8)] * 3,
            queue_cost(1 + np.array([0.1, 0.3, 0.6]) ** -0.5),
            lambda x: 0.15 * np.sum(1 / (x - 1)),
        ),
        "inventory": with_noise(
            inventory_cost,
            [(10_000, 30_000), (100, 10_000)],
            inventory_cost(np.array([5000 * np.log(101 / 1.2), 1000])),
            lambda x: 0.02 * inventory_cost(x),
        ),
        "ellipsoid6": with_noise(ellipsoid, bowl_box, 0.0, lambda x: 1.0),
        "staffing12": with_noise(
            staffing_cost,
            [(0.1, 10)] * 12,
            staffing_cost(DELAYS**-0.5),
            lambda x: 1.5 * np.linalg.norm(DELAYS * x),
        ),
    }


def bump(dimension: int, width: float, seed: int) -> Problem:
    """Each run gives 0 or −1. The chance of −1 rises from 0.05 to 0.9 on a bump."""
    top = np.random.default_rng([8, seed]).uniform(0.15, 0.85, dimension)

    def mean(x: np.ndarray) -> float:
        return -0.05 - 0.85 * np.exp(-np.square(x - top).sum() / (2 * width**2))

    def run(x: np.ndarray, rng: np.random.Generator) -> float:
        return -float(rng.random() < -mean(x))

    return Problem(run, [(0, 1)] * dimension, 200, -0.9, noisy=True, truth=mean, seeded=False)


def flaky(number: int, failing: float, seed: int) -> Problem:
    """One of BBOB's in 3 inputs, whose runs fail by chance. About 60 of them work."""
    sound, rng = bbob(number, 3, 20, seed), np.random.default_rng([7, seed])
    return Problem(
        lambda x: np.nan if rng.random() < failing else sound.f(x),
        sound.bounds,
        80 if failing else 60,
        sound.optimum,
    )


def walled(number: int, dimension: int, seed: int) -> Problem:
    """One of BBOB's that fails beyond a plane, which passes close by its optimum."""
    sound = bbob(number, dimension, 20, seed)
    normal = np.random.default_rng([10, seed]).normal(size=dimension)
    best = np.array(sound.f.best_parameter())
    normal *= np.sign(normal @ best) / np.linalg.norm(normal)  # so the box's centre works
    return Problem(
        lambda x: np.nan if normal @ (x - best) > 0.1 else sound.f(x),
        sound.bounds,
        sound.budget,
        sound.optimum,
    )


def in_batches(number: int, seed: int) -> Problem:
    return replace(bbob(number, 3, 32, seed), batch=8)


def _listed(make, **scoring) -> Suite:
    """A suite whose problems draw from one generator in turn."""
    return Suite({name: lambda seed, name=name: make(seed)[name] for name in make(0)}, **scoring)


_UNIMODAL = (2, 8, 13, 14)  # of BBOB's: an ellipsoid, a valley, a ridge and a sum of powers
SUITES = {
    "bbob2": bbob_suite(2),
    "bbob5": bbob_suite(5),
    "bbob10": bbob_suite(10),
    "bbob20": bbob_suite(20),
    "bbob5_long": bbob_suite(5, 100),
    "bbob10_long": bbob_suite(10, 100),
    "liu": _listed(liu, score="runs"),
    "wide": _listed(wide),
    "shifted": usual_suite(rotated=False),
    "rotated": usual_suite(rotated=True),
    "noisy": _listed(noisy),
    "binary": Suite({"bump2": partial(bump, 2, 0.15), "bump4": partial(bump, 4, 0.25)}, floor=1e-3),
    "sound": Suite({f"f{k:02}": partial(flaky, k, 0) for k in _UNIMODAL}),
    "flaky": Suite({f"f{k:02}": partial(flaky, k, FAILING) for k in _UNIMODAL}),
    "batches": Suite({f"f{k:02}": partial(in_batches, k) for k in range(2, 25, 3)}),
    "walled": Suite({f"f{k:02}_{d}": partial(walled, k, d) for k in _UNIMODAL for d in (2, 4)}),
}
