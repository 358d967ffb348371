"""Benchmark functions as simulators: each with its usual box, its minimum and optional noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soakea import Simulator, checks
from soakea.arrays import Array
from soakea_simulators import formulas

MAX_DIMENSION = 1000

_HARTMANN_MINIMA = {3: -3.862782147820756, 6: -3.322368011415515}


def ackley(*, dimension: int = 5, noise: float = 0.0) -> Simulator:
    box = [(-32.768, 32.768)] * checks.whole_number("dimension", dimension, 1, MAX_DIMENSION)
    return _benchmark(formulas.ackley, box, 0.0, noise, "Ackley: a narrow funnel in a rough plain")


def b2(*, noise: float = 0.0) -> Simulator:
    box = [(-100, 100)] * 2
    return _benchmark(formulas.b2, box, 0.0, noise, "Bohachevsky's B2: a wide bowl, finely rippled")


def borehole(*, noise: float = 0.0) -> Simulator:
    # The flow is monotone in every input, so it is least at this corner and most at the opposite.
    least = [0.05, 50_000, 63_070, 990, 63.1, 820, 1680, 9855]
    most = [0.15, 100, 115_600, 1110, 116, 700, 1120, 12_045]
    box = [(min(ends), max(ends)) for ends in zip(least, most, strict=True)]
    optimum = float(formulas.borehole(np.array(least)))
    return _benchmark(formulas.borehole, box, optimum, noise, "Water flow through a borehole")


def branin(*, noise: float = 0.0) -> Simulator:
    box, optimum = [(-5, 10), (0, 15)], 5 / (4 * math.pi)
    return _benchmark(formulas.branin, box, optimum, noise, "Branin: three equal minima")


def camel(*, noise: float = 0.0) -> Simulator:
    box, optimum = [(-3, 3), (-2, 2)], -1.031628453489877
    return _benchmark(formulas.camel, box, optimum, noise, "Six-hump camel: two best minima of six")


def hartmann(*, dimension: int = 6, noise: float = 0.0) -> Simulator:
    dimension = checks.whole_number("dimension", dimension, -math.inf)
    if dimension not in _HARTMANN_MINIMA:
        raise ValueError(f"dimension must be 3 or 6, not {dimension}")
    box, optimum = [(0, 1)] * dimension, _HARTMANN_MINIMA[dimension]
    return _benchmark(formulas.hartmann, box, optimum, noise, "Hartmann: four Gaussian wells")


def himmelblau(*, noise: float = 0.0) -> Simulator:
    box, description = [(-6, 6)] * 2, "Modified Himmelblau: one best minimum of four"
    return _benchmark(formulas.himmelblau, box, 0.0, noise, description)


def rastrigin(*, dimension: int = 5, noise: float = 0.0) -> Simulator:
    box = [(-5.12, 5.12)] * checks.whole_number("dimension", dimension, 1, MAX_DIMENSION)
    return _benchmark(formulas.rastrigin, box, 0.0, noise, "Rastrigin: a lattice of local minima")


def rosenbrock(*, dimension: int = 5, noise: float = 0.0) -> Simulator:
    box = [(-5, 10)] * checks.whole_number("dimension", dimension, 2, MAX_DIMENSION)
    return _benchmark(formulas.rosenbrock, box, 0.0, noise, "Rosenbrock: a long, curved valley")


def _benchmark(
    formula: Callable[[Array], float],
    box: Sequence[tuple[float, float]],
    optimum: float,
    noise: float,
    description: str,
) -> Simulator:
    noise = checks.finite_number("noise", noise, 0)
    exact = _Exact(formula, len(box))
    function = _Noisy(exact, noise) if noise else exact
    return Simulator(function, box, noisy=noise > 0, optimum=optimum, description=description)


# Classes rather than closures, so that a simulator can be sent to another process.
@dataclass(frozen=True)
class _Exact:
    formula: Callable[[Array], float]
    dimension: int

    def __call__(self, x: ArrayLike) -> float:
        point = np.asarray(x, dtype=float)
        if point.shape != (self.dimension,):
            raise ValueError(
                f"{self.formula.__name__} takes one point of dimension {self.dimension}, "
                f"not an array of shape {point.shape}"
            )
        return float(self.formula(point))


@dataclass(frozen=True)
class _Noisy:
    exact: _Exact
    deviation: float

    def __call__(self, x: ArrayLike, rng: np.random.Generator) -> float:
        return self.exact(x) + rng.normal(scale=self.deviation)
