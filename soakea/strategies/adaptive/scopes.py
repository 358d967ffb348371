"""What one step looks at: which sites, in which coordinates, and where it may search."""

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array, Indices
from soakea.problem.space import Space

MAX_SHEARED = 12  # inputs up to which a metric may be rotated


@dataclass(frozen=True)
class Scope:
    """The model sees (point − centre) @ frame; the search covers centre + [−1, 1]ᵈ @ box.

    Attributes:
        rows: The sites to model, with the one to beat first.
        metric: Where a local model's metric starts, in its coordinates; None for the global one.
    """

    space: Space
    rows: Indices
    centre: Array
    frame: Array
    box: Array
    metric: Array | None = None

    @classmethod
    def whole(cls, space: Space, rows: Indices) -> "Scope":
        identity = np.eye(space.dimension)
        return cls(space, rows, np.full(space.dimension, 0.5), 2 * identity, identity / 2)

    @property
    def local(self) -> bool:
        return self.metric is not None

    def coordinates(self, points: Array) -> Array:
        return (points - self.centre) @ self.frame

    def seen(self, points: Array) -> Array:
        """The coordinates of those points that are within the model's reach."""
        coordinates = self.coordinates(points)
        return coordinates[np.abs(coordinates).max(axis=1) < 4]

    def place(self, shares: Array) -> Array:
        """The points of the space for points of the optimizer's own unit cube."""
        return self.space.snap(self.centre + (2 * shares - 1) @ self.box)
