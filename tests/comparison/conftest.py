import numpy as np
import pytest

import soakea


class Always:
    """A plugin's strategy, which visits the given points of the unit interval, round and round."""

    def __init__(self, setup, *, points):
        self.points = points

    def propose(self, trials, memory, rng):
        return soakea.Proposal(np.array([self.points[len(trials) % len(self.points)]]))


@pytest.fixture
def always():
    def variants(**points):
        return {
            n: {"strategy": Always, "strategy_options": {"points": p}} for n, p in points.items()
        }

    return variants
