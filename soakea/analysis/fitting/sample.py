"""The rows from which a model learns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soakea.arrays import Array, Indices, Mask
from soakea.kriging.sites import places


@dataclass(frozen=True)
class Sample:
    """Inputs as `points` of the unit cube, and in `logs` as the log-linear regression sees them."""

    points: Array
    logs: Array
    responses: Array

    def __getitem__(self, rows: Indices | Mask) -> Sample:
        return Sample(self.points[rows], self.logs[rows], self.responses[rows])

    @cached_property
    def site_of(self) -> Indices:
        """Which distinct point each row lies at."""
        return places(self.points)[1]

    @property
    def sites(self) -> int:
        return int(self.site_of.max()) + 1

    def by_site(self, values: Array) -> Array:
        """The mean of each distinct point's rows."""
        return np.bincount(self.site_of, values) / np.bincount(self.site_of)

    def shuffled_sites(self) -> Indices:
        """A random number for each row, which its replications share."""
        return np.random.default_rng(0).permutation(self.sites)[self.site_of]

    def thinned(self, sites: int) -> Sample:
        return self if self.sites <= sites else self[self.shuffled_sites() < sites]
