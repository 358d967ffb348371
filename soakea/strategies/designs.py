"""Points to simulate before there is a model."""

import numpy as np

from soakea.arrays import Array
from soakea.problem.space import Space


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Array:
    from scipy.stats import qmc

    return space.spread(qmc.LatinHypercube(space.inputs, rng=rng).random(count))
