"""Random simulators with constraints on their outputs, whose true means are known."""

from functools import cache, partial

import numpy as np
from scipy.special import expit

from benchmarks.problems.problem import Problem, Suite

# Each gives the true means of the cost and of outputs that must stay at or below 0, at points x
# of the unit cube. With `rng`, it gives one run.


def service(x, rng=None):
    share = expit(5 * x[0] + 3 * x[1] - 2)
    served = share if rng is None else rng.binomial(20, share) / 20
    return [x[0] + x[1] ** 2 + noise(rng, 0.05), 0.9 - served]


def gramacy(x, rng=None):
    wave = 1.5 - x[0] - 2 * x[1] - 0.5 * np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1]))
    return [
        x[0] + x[1] + noise(rng, 0.1),
        wave + noise(rng, 0.1),
        x[0] ** 2 + x[1] ** 2 - 1.5 + noise(rng, 0.1),
    ]


def queue(x, rng=None):
    wait = 1 / (0.15 + 1.5 * x[0] * (0.5 + x[1]))
    return [
        2 * x[0] + x[1] + noise(rng, 0.05),
        wait * (1 if rng is None else rng.gamma(8, 1 / 8)) - 1.2,
    ]


def ball(x, rng=None):
    return [sum(x) + noise(rng, 0.2), sum((v - 0.6) ** 2 for v in x) - 0.3 + noise(rng, 0.08)]


def stock(x, rng=None):
    shortage = np.exp(-4 * x[0] - 2 * x[1] * x[2])
    late = 1 - x[1] - 0.5 * x[2] ** 2
    short = shortage if rng is None else rng.poisson(60 * shortage) / 60
    return [
        x[0] + 0.6 * x[1] + 0.4 * x[2] + noise(rng, 0.1),
        short - 0.1,
        late - 0.4 + noise(rng, 0.15),
    ]


def blend(x, rng=None):
    strength = np.sqrt(x[0] + 0.05) * (1 + np.sin(3 * x[1]))
    scatter = 0 if rng is None else rng.exponential(0.15) - 0.15
    return [(x[0] - 0.1) ** 2 + (x[1] - 0.1) ** 2 + noise(rng, 0.03), 1.2 - strength + scatter]


PROBLEMS = {service: 2, gramacy: 2, queue: 2, ball: 5, stock: 3, blend: 2}


def noise(rng, deviation):
    return 0 if rng is None else rng.normal(0, deviation)


@cache
def optimum_and_range(problem):
    cost, *violations = problem(np.random.default_rng(0).random((PROBLEMS[problem], 2_000_000)))
    return cost[np.max(violations, axis=0) <= 0].min(), np.ptp(cost)


def posed(function, seed: int) -> Problem:
    """The objective is the cost above the least, as a share of its range over the box."""
    best, span = optimum_and_range(function)
    return Problem(
        lambda x, rng: (function(x, rng)[0] - best) / span,
        [(0, 1)] * PROBLEMS[function],
        budget=100,
        optimum=0.0,
        noisy=True,
        truth=lambda x: (function(x)[0] - best) / span,
        seeded=False,
        g=lambda x, rng: np.array(function(x, rng)[1:]),
        true_g=lambda x: np.array(function(x)[1:]),
    )


KEPT_BACK = ("ball", "stock", "blend")
SUITES = {
    "noisy_constraints": Suite(
        {each.__name__: partial(posed, each) for each in PROBLEMS}, floor=0.01, kept_back=KEPT_BACK
    )
}
