"""A problem to minimize, and a suite of such problems."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Function = Callable[[np.ndarray], Any]


@dataclass(frozen=True)
class Problem:
    """Where the simulator fails, its functions give NaN. It may hold state, so keep it to a thread.

    Attributes:
        f: The objective, or an array of several. If `noisy`, it takes a generator too.
        bounds: One (low, high) row for each input. Those on a log scale are in log10 units.
        optimum: The least true objective, where that is known. Of a front, minus its hypervolume.
        target: A run ends once its true objective is as low as this.
        truth: The true mean of a noisy objective. Without it, that of shared fresh runs is taken.
        seeded: Whether the solver chooses a noisy run's seed. Noise that is merely added would
            cancel between two runs on one seed, which flatters a solver that repeats seeds.
        g: Constraints that cost a run, met where all are at most `slack`.
        true_g: Their true means. If it is given, `g` is noisy and takes a generator too.
        residuals: Numbers whose squares add up to `f`, for a solver that is to use them.
        coarse: A cheap version of `f`, at the share `coarse_cost` of its cost.
        whole: Whether the inputs are integers.
        batch: How many runs must be chosen before any of them is seen.
        reference: The point from which the hypervolume of a front is measured.
    """

    f: Callable[..., Any]
    bounds: np.ndarray
    budget: int
    optimum: float | None = None
    target: float | None = None
    noisy: bool = False
    truth: Function | None = None
    seeded: bool = True
    g: Callable[..., np.ndarray] | None = None
    true_g: Function | None = None
    slack: float = 1e-6
    residuals: Callable[..., np.ndarray] | None = None
    coarse: Callable[..., float] | None = None
    coarse_cost: float = 1.0
    whole: bool = False
    batch: int = 1
    reference: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "bounds", np.array(self.bounds, dtype=float))

    @property
    def limits(self) -> int:
        """The number of constraints."""
        g = self.true_g or self.g
        return len(g(self.bounds.mean(axis=1))) if g else 0


@dataclass(frozen=True)
class Suite:
    """Problems that are scored alike.

    Attributes:
        problems: For each name, a function from a seed to the problem. The seed picks the instance.
        score: "regret" is the distance from a known optimum. "gap" is that from the best value
            known, as a share of the lesser of its size and its distance from a typical value.
            "runs" is the cost of reaching the target.
        floor: The least score that counts in a ratio, below which nobody would mind.
        kept_back: The problems on which nothing has been tuned.
    """

    problems: Mapping[str, Callable[[int], Problem]]
    score: Literal["regret", "gap", "runs"] = "regret"
    floor: float = 1e-8
    kept_back: tuple[str, ...] = ()


def real_suite(*makers: Callable[[], Problem], kept_back: tuple[str, ...] = ()) -> Suite:
    """Of other people's simulators, which every seed poses alike. A gap under 1% counts as 1%."""
    problems = {make.__name__: lambda seed, make=make: make() for make in makers}
    return Suite(problems, "gap", 0.01, kept_back)
