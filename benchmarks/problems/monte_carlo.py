"""Monte Carlo models of SimOpt (Eckman, Henderson and Shashaani, 2023), at 300 replications.

A run's generator fixes its random numbers, so a solver that repeats seeds gets common ones.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.problems.problem import Problem, Suite

BUDGET, FRESH_RUNS = 300, 400
FRESH_SEED = 10**9  # of the replications on which every answer is scored
BOXES = {
    "FIXEDSAN-1": [(0.1, 10)] * 13,
    "DYNAMNEWS-1": [(0, 6)] * 10,
    "IRONORECONT-1": [(0, 200)] * 3,
}


@dataclass(frozen=True)
class Model:
    """The mean cost of some replications of the SimOpt problem of this name."""

    name: str

    def __call__(self, x: np.ndarray, rng: np.random.Generator, replications: int = 1) -> float:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution
        from simopt.directory import problem_directory

        problem = problem_directory[self.name]()
        solution = Solution(tuple(map(float, x)), problem)
        seeds = rng.integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()
        solution.attach_rngs([MRG32k3a(tuple(each)) for each in seeds], copy=False)
        problem.simulate(solution, replications)
        return float(-problem.minmax[0] * solution.objectives_mean[0])

    def truth(self, x: np.ndarray) -> float:
        return self(x, np.random.default_rng(FRESH_SEED), FRESH_RUNS)


def posed(name: str, seed: int) -> Problem:
    return Problem(model := Model(name), BOXES[name], BUDGET, noisy=True, truth=model.truth)


SUITES = {"monte_carlo": Suite({n: partial(posed, n) for n in BOXES}, "gap", 0.01, tuple(BOXES))}
