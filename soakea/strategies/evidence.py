"""The trials so far, as arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from soakea.arrays import Array, Indices
from soakea.kriging.sites import pool
from soakea.problem.goal import Goal
from soakea.problem.trial import Trial

_MAX_COMPARED = 600  # sites whose distances to one another are worked out
_CROWDED = 1e-3


class Evidence:
    """The runs that worked, pooled by site, and the places of those that did not or still run.

    Attributes:
        taken, pending, failed: The points of all trials, of running ones, and where none worked.
        recent_failures: The share of the last twenty finished trials that failed.
        points: The sites.
        objectives: The losses at the sites, for each objective.
        merit: A number for each site that is lower for a better one.
        site_of: The site of each trial that worked, by its number.
    """

    def __init__(self, trials: Sequence[Trial], goal: Goal, dimension: int) -> None:
        self.taken = np.reshape([trial.point for trial in trials], (len(trials), dimension))
        status = np.array([trial.status for trial in trials], dtype=str)
        worked = np.flatnonzero(status == "ok")
        self.pending = self.taken[status == "pending"]
        failed = np.unique(self.taken[(status != "ok") & (status != "pending")], axis=0)
        losses = goal.losses([trials[number] for number in worked.tolist()])
        pooled = [pool(self.taken[worked], column) for column in losses.T]
        self.objectives = [sites for sites, _ in pooled]
        self.points, self.merit = self.objectives[0].points, self.objectives[0].means
        self.site_of = dict(zip(worked.tolist(), pooled[0][1].tolist(), strict=True))
        self.failed = failed[cdist(failed, self.points).min(axis=1, initial=1) > 0]
        self.recent_failures = np.sum(status[status != "pending"][-20:] != "ok") / 20
        self._worked, self._sites = worked, pooled[0][1]

    def trial_at(self, site: int | np.integer) -> int:
        """The number of the first trial there."""
        return int(self._worked[np.argmax(self._sites == site)])

    @cached_property
    def isolation(self) -> Array:
        """Each site's distance to the nearest better one, which is large at a basin's bottom.

        In a long run, only the best, the latest and a sample of the rest count; others get 0.
        """
        ranked = np.argsort(self.merit, kind="stable")
        if len(ranked) > _MAX_COMPARED:
            sample = np.linspace(0, len(self._sites) - 1, _MAX_COMPARED // 2, dtype=int)
            latest = self._sites[-_MAX_COMPARED // 3 :]
            counted = np.concatenate([ranked[: _MAX_COMPARED // 6], latest, self._sites[sample]])
            ranked = ranked[np.isin(ranked, counted)]
        distances = cdist(self.points[ranked], self.points[ranked])
        isolation = np.zeros(len(self.points))
        better = np.tri(len(ranked), k=-1, dtype=bool)
        isolation[ranked] = distances.min(axis=1, where=better, initial=np.inf)
        return isolation

    @cached_property
    def overview(self) -> Indices:
        """A bounded number of sites, best first, that are good or stand alone."""
        ranked = np.argsort(self.merit, kind="stable")
        apart = ranked[self.isolation[ranked] > _CROWDED]
        worth = self.isolation[apart] / np.sqrt(np.arange(len(apart)) + 10)
        most = int(np.clip(12 * self.points.shape[1], 200, 500))
        return apart[np.sort(np.argsort(-worth)[:most])] if len(apart) > 2 else ranked[:most]

    @property
    def spread(self) -> float:
        """How far a typical site lies above the best."""
        return float(np.median(self.merit[self.overview]) - self.merit.min())

    def is_settled(self, precision: float) -> bool:
        """Whether the three best values agree to this share of the spread, or to round-off."""
        best = np.unique(self.merit)[:3]
        return len(best) == 3 and best[2] - best[0] <= precision * self.spread + 1e-14 * abs(
            best[0]
        )
