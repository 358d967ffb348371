"""The functions of mf2 (van Rijn and Schmitt, 2020), with coarse versions at a tenth of the cost.

A run is to close all but 0.001 of the gap between a typical value and the best.
"""

from functools import partial

import numpy as np

from benchmarks.problems.problem import Problem, Suite

TUNED = ("forrester", "branin", "currin", "park91a", "hartmann6", "himmelblau")
KEPT_BACK = ("bohachevsky", "booth", "borehole", "park91b", "six_hump_camelback")
COST, RUNS_PER_INPUT, LEAST_BUDGET, ACCURACY = 0.1, 12, 40, 1e-3


def pair(name: str, kind: str, seed: int) -> Problem:
    """The coarse version is the function's "own", "none", or a "useless" sum of waves."""
    import mf2

    source = getattr(mf2, name)
    low, high = np.array([source.l_bound, source.u_bound], dtype=float)
    sample = source.high(np.random.default_rng(0).uniform(low, high, (500, source.ndim)))
    best = source.high(np.array([source.x_opt])).item()
    sign = np.sign(np.median(sample) - best)  # Currin's optimum is a maximum
    rng = np.random.default_rng([9, seed])
    waves, phases = rng.normal(0, 4, (4, len(low))), rng.uniform(0, 7, 4)
    versions = {
        "own": lambda x: sign * source.low(np.array([x])).item(),
        "useless": lambda x: (
            sample.std() * np.sin(waves @ ((x - low) / (high - low)) + phases).sum()
        ),
        "none": None,
    }
    return Problem(
        lambda x: sign * source.high(np.array([x])).item(),
        np.column_stack([low, high]),
        budget=max(RUNS_PER_INPUT * source.ndim, LEAST_BUDGET),
        optimum=sign * best,
        target=sign * (best + ACCURACY * (np.median(sample) - best)),
        coarse=versions[kind],
        coarse_cost=COST,
    )


SUITES = {
    suite: Suite(
        {name: partial(pair, name, kind) for name in TUNED + KEPT_BACK}, "runs", kept_back=KEPT_BACK
    )
    for suite, kind in {"mf2": "own", "mf2_useless": "useless", "mf2_fine": "none"}.items()
}
