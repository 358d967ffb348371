"""Observations pooled by place, so that the cost of a model follows the distinct places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Sites:
    """At each of n distinct `points`: the mean response, its runs and their sum of squares."""

    points: Array
    means: Array
    counts: Array
    scatter: Array

    @classmethod
    def single(cls, points: Array, values: Array) -> Sites:
        """One run at each point."""
        return cls(points, values, np.ones(len(values)), np.zeros(len(values)))

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, rows: Indices | Mask) -> Sites:
        return Sites(self.points[rows], self.means[rows], self.counts[rows], self.scatter[rows])

    def __add__(self, other: Sites) -> Sites:
        return Sites(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def replicated(self) -> bool:
        return bool(self.scatter.any())

    def moved(self, points: Array) -> Sites:
        return Sites(points, self.means, self.counts, self.scatter)

    def rescaled(self, offset: float, scale: float) -> Sites:
        """The same sites with responses (y − offset) / scale."""
        means = (self.means - offset) / scale
        return Sites(self.points, means, self.counts, self.scatter / scale / scale)


def pool(points: Array, values: Array) -> tuple[Sites, Indices]:
    """The sites, in an order that does not depend on the rows', and the site of each row.

    Where no site has two different responses, repeated rows are copies and count once.
    """
    places, first, site_of, counts = np.unique(
        points + 0.0, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    site_of = site_of.ravel()
    offsets = values - values[first][site_of]  # exactly 0 for copies, where a mean would round
    if not offsets.any():
        return Sites.single(places, values[first]), site_of
    shifts = np.bincount(site_of, offsets) / counts
    scatter = np.bincount(site_of, (offsets - shifts[site_of]) ** 2).astype(float)
    return Sites(places, values[first] + shifts, counts.astype(float), scatter), site_of
