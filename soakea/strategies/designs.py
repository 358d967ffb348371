"""Points to simulate where no model says better."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from soakea import checks
from soakea.arrays import Array
from soakea.problem.contracts import Proposal, Setup
from soakea.problem.space import Space
from soakea.problem.trial import EARLIER, Trial
from soakea.strategies.evidence import Evidence

MAX_DESIGN = 10_000


class FirstDesign:
    """A Latin hypercube, drawn out with remote points until enough runs have worked for a model."""

    def __init__(self, setup: Setup, size: int | None) -> None:
        self._space, self._chosen = setup.space, size is not None
        usual = min(2 * setup.space.inputs + 2, max((setup.budget or MAX_DESIGN) // 2, 2))
        self.size = checks.whole_number("initial", usual if size is None else size, 2, MAX_DESIGN)
        self._points = latin_hypercube(setup.space, self.size, np.random.default_rng(setup.seed))

    def is_open(self, trials: Sequence[Trial], evidence: Evidence) -> bool:
        """Earlier results count towards it, and replace the usual one if they fix a plane."""
        if len(evidence.points) < min(self.size, 3):
            return True
        plane = self._space.inputs + 2
        supplied = not self._chosen and len(trials) >= plane and trials[plane - 1].origin == EARLIER
        tried = len(evidence.points) + len(evidence.failed) + len(evidence.pending)
        return tried < self.size and not supplied

    def propose(self, evidence: Evidence, rng: np.random.Generator) -> Proposal | None:
        point = first_new(self._space, self._points, evidence.taken)
        if point is None:
            point = remote_point(self._space, evidence, rng)
        return None if point is None else Proposal(point, "design")


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Array:
    from scipy.stats import qmc

    return space.spread(qmc.LatinHypercube(space.inputs, rng=rng).random(count))


def first_new(space: Space, candidates: Array, taken: Array) -> Array | None:
    """The first candidate that is not the same simulator input as one of the points `taken`."""
    for block in np.split(candidates, [1]):  # the first is nearly always new
        exact = space.points(space.keys(block))
        new = np.flatnonzero(cdist(exact, taken, "chebyshev").min(axis=1, initial=1) > 1e-14)
        if len(new):
            return block[new[0]]
    return None


def remote_point(space: Space, evidence: Evidence, rng: np.random.Generator) -> Array | None:
    """A new point far from all trials, and farther from failures; None if none can be found."""
    for _ in range(200):
        candidates = space.sample(256, rng)
        room = cdist(candidates, evidence.taken).min(axis=1, initial=np.inf)
        if len(evidence.points) > 2:
            to_failed = cdist(candidates, evidence.failed).min(axis=1, initial=np.inf)
            room = np.minimum(room, to_failed - 2 * room)
        if (point := first_new(space, candidates[np.argsort(-room)], evidence.taken)) is not None:
            return point
    return None
