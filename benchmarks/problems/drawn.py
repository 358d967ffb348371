"""Problems that are drawn at random, and whose truth is known everywhere."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import soakea

# Functions of the rotated offset from the optimum, each with one basin whose bottom is 0.
SHAPES = {
    "bowl": lambda z: z @ z,
    "ellipsoid": lambda z: np.geomspace(1, 1e4, len(z)) @ z**2,
    "valley": lambda z: optimize.rosen(1 + 2 * z),
    "cone": lambda z: np.abs(z).sum(),
    "ridge": lambda z: z[0] ** 2 + 10 * np.linalg.norm(z[1:]),
    "powers": lambda z: np.sum(np.abs(z) ** np.linspace(1.5, 5, len(z))),
    "lopsided": lambda z: np.sum(np.expm1(3 * z) - 3 * z),
    "funnel": lambda z: np.log1p(50 * z @ z),
}
BASINS = (*SHAPES, "wells", "constrained", "integers")


class Basin(NamedTuple):
    """`bottom` gives the least value of the basin in which a point lies."""

    simulator: Callable[..., Any]
    variables: list[Any]
    settings: dict[str, Any]
    bottom: Callable[[np.ndarray], float] = lambda _: 0.0


def basin(kind: str, rng: np.random.Generator) -> Basin:
    d = int(rng.integers(2, 4 if kind == "valley" else 6))  # beyond, Rosenbrock's has two basins
    centre, turn = rng.uniform(0.2, 0.8, d), stats.ortho_group.rvs(d, random_state=rng)
    cube = [(0.0, 1.0)] * d
    if kind in SHAPES:
        return Basin(lambda x: float(SHAPES[kind](2 * turn @ (x - centre))), cube, {})
    if kind == "wells":
        centres, depths = rng.uniform(0.1, 0.9, (4, d)), rng.uniform(1, 2, 4)
        widths = d * rng.uniform(0.01, 0.05, 4)

        def wells(x: np.ndarray) -> float:
            return float(-depths @ np.exp(-np.square(x - centres).sum(axis=1) / widths))

        def bottom(x: np.ndarray) -> float:
            return optimize.minimize(wells, x, method="COBYLA", options={"rhobeg": 0.01}).fun

        return Basin(wells, cube, {}, bottom)
    if kind == "constrained":  # a plane, whose lowest point in a ball is at the centre

        def limited(x: np.ndarray) -> dict[str, float]:
            offset = x - centre
            return {"f": 4 * turn[0] @ offset, "g": np.linalg.norm(offset - 0.4 * turn[0]) ** 2}

        return Basin(limited, cube, {"objective": "f", "constraints": ["g <= 0.16"]})
    steps = int(rng.integers(5, 30))

    def stepped(x: np.ndarray) -> float:
        return float(4 * np.sum((x[1:] - centre[1:]) ** 2) + (x[0] - steps // 3) ** 2 / steps)

    return Basin(stepped, [soakea.Integer(0, steps), *cube[1:]], {})


class Surface:
    """A smooth response of up to five inputs, some of which may be integers or labels."""

    def __init__(self, rng: np.random.Generator, mixed: bool, most: int = 5) -> None:
        d = int(rng.integers(1 + mixed, most + 1))
        kinds = [
            soakea.Real(0, 1),
            soakea.Choice(["a", "b", "c"]),
            soakea.Integer(1, 12),
            soakea.Real(0.01, 10, log=True),
            soakea.Ordered([6, 8, 12, 20]),
        ]
        picks = [0, *rng.permutation(4)[: d - 1] + 1] if mixed else [0] * d
        self.variables = {f"x{i + 1}": kinds[pick] for i, pick in enumerate(picks)}
        self._labels = dict(zip("abc", rng.random(3), strict=True))
        self._centre, self._weights = rng.uniform(0.1, 0.9, d), rng.uniform(0.5, 3, d)
        self._waves, self._phases = rng.normal(0, 5 / np.sqrt(d), (3, d)), rng.uniform(0, 7, 3)
        self._ripple = rng.uniform(0, 0.3)
        self._warp = (np.positive, np.expm1, np.arcsinh)[rng.integers(3)]
        self._powers = np.random.default_rng(int(1e9 * self._ripple)).uniform(-1, 2, d)

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        def value(variable: Any) -> Any:
            if not isinstance(variable, soakea.Real):
                return variable.all_values()[rng.integers(variable.size)]
            return 0.01 * 1000 ** rng.random() if variable.log else rng.random()

        return {name: value(variable) for name, variable in self.variables.items()}

    def __call__(self, x: dict[str, Any]) -> float:
        shares = self._shares(x)
        ripple = self._ripple * np.sin(self._waves @ shares + self._phases).sum()
        return float(self._warp(self._weights @ (shares - self._centre) ** 2 + ripple))

    def strength(self, x: dict[str, Any]) -> float:
        """A product of powers, which spans decades as a stiffness does."""
        return float(np.prod((0.05 + self._shares(x)) ** self._powers) * 100)

    def overload(self, x: dict[str, Any]) -> float:
        """It has a kink, and then climbs steeply as the wait in a queue does."""
        load = self._weights @ self._shares(x) / self._weights.sum()
        return float(max(load / (1.1 - load), 0.3 + 0.2 * self._shares(x)[0]))

    def _shares(self, x: dict[str, Any]) -> np.ndarray:
        return np.array([self._share(self.variables[name], value) for name, value in x.items()])

    def _share(self, variable: Any, value: Any) -> float:
        if isinstance(variable, soakea.Choice):
            return self._labels[value]
        if isinstance(variable, soakea.Real):
            return np.log10(100 * value) / 3 if variable.log else value
        return value / variable.all_values()[-1]
