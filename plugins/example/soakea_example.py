"""A complete soakea plugin: a simulator, an optimizer, and the hooks that announce them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import soakea

GRAVITY = 9.81  # m/s²
MUZZLE_SPEED = 50.0  # m/s
TIME_STEP = 0.01  # s


def cannon(angle: float, rng: np.random.Generator, drag: float = 0.005) -> dict[str, float]:
    """Fire a ball at `angle` degrees through a random wind; `drag` is in 1/m."""
    wind = rng.normal(0, 1)
    x = y = 0.0
    vx = MUZZLE_SPEED * math.cos(math.radians(angle))
    vy = MUZZLE_SPEED * math.sin(math.radians(angle))
    while y >= 0:
        braking = drag * math.hypot(vx - wind, vy)
        vx -= braking * (vx - wind) * TIME_STEP
        vy -= (braking * vy + GRAVITY) * TIME_STEP
        x += vx * TIME_STEP
        y += vy * TIME_STEP
    return {"distance": x}


class HillClimb:
    """Random steps around the best point so far.

    The line above is shown by `soakea list`. An optimizer always minimizes over the unit cube,
    and draws only from `rng`. Its keyword parameters are its options.
    """

    def __init__(
        self, start: NDArray[np.float64], rng: np.random.Generator, *, step: float = 0.1
    ) -> None:
        if not 0 < step <= 1:
            raise ValueError(f"step must be above 0 and at most 1, not {step}")
        self.rng = rng
        self.step = step
        self.points = start  # the first `ask` must return these
        self.best, self.best_value = start[0], math.inf

    def ask(self) -> NDArray[np.float64]:
        return self.points

    def tell(self, values: NDArray[np.float64]) -> None:
        if values.min() < self.best_value:
            self.best, self.best_value = self.points[values.argmin()], values.min()
        self.points = self.rng.normal(self.best, self.step, self.points.shape).clip(0, 1)


@soakea.hookimpl
def soakea_simulators() -> dict[str, soakea.Simulator]:
    return {
        "cannon": soakea.Simulator(
            cannon,
            {"angle": soakea.Real(5, 85)},
            objective="distance",
            maximize=True,
            noisy=True,
            description="The range of a cannonball with air drag in a random wind",
        )
    }


@soakea.hookimpl
def soakea_optimizers() -> dict[str, Callable[..., soakea.Optimizer]]:
    return {"hill-climb": HillClimb}
