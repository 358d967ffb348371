"""Where runs fail."""

import numpy as np
from scipy.spatial.distance import cdist

from soakea.arrays import Array
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.evidence import Evidence

_MAX_FAILURES = 100


class Hazard:
    """The runs that worked and those that failed, in a scope's coordinates."""

    def __init__(self, evidence: Evidence, scope: Scope) -> None:
        failed = scope.coordinates(scope.near(evidence.failed))
        self.failed = failed[:: len(failed) // _MAX_FAILURES + 1]
        self._worked = scope.coordinates(evidence.points[scope.rows])
        self._caution = 1.2 + 12 * evidence.recent_failures

    def depths(self) -> tuple[Array, Array]:
        """Each run's place and distance to the nearest of the other kind, above 0 if it failed.

        Labels of 0 and 1 would jump at the border of a failing region. This slopes evenly through
        it, so a model's drift carries the lesson into parts of the region that were never tried.
        """
        distances = cdist(self._worked, self.failed)
        depths = np.concatenate([-distances.min(axis=1), distances.min(axis=0)])
        return np.vstack([self._worked, self.failed]), depths

    def daring(self, points: Array) -> Array:
        """Above 0 where a point is not much nearer to a run that worked than to one that failed.

        The more of the latest runs have failed, the nearer it has to be.
        """
        to_worked = self._caution * cdist(points, self._worked).min(axis=1)
        to_failed = cdist(points, self.failed).min(axis=1)
        return (to_worked - to_failed) / (to_worked + to_failed)
