"""The change of units between a user's data and the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array, Mask


@dataclass(frozen=True)
class Scaling:
    """Centres the inputs that vary and scales each to a span of 2; standardizes the response."""

    varying: Mask
    centre: Array
    half_span: Array
    offset: float
    scale: float

    @classmethod
    def of(cls, points: Array, values: Array, known_mean: float | None = None) -> Scaling:
        half_span = np.ptp(points / 2, axis=0)
        varying = half_span > 0
        offset = float(np.median(values)) if known_mean is None else known_mean
        scale = float(np.abs(values - offset).max()) or 1.0
        return cls(varying, points.mean(axis=0), half_span[varying], offset, scale)

    def inward(self, points: Array) -> Array:
        return (points - self.centre)[:, self.varying] / self.half_span

    def outward(self, points: Array) -> Array:
        return self.centre + self.widened(points * self.half_span)

    def widened(self, columns: Array, fill: float = 0.0) -> Array:
        """Values for the varying inputs, with `fill` for the constant ones between them."""
        full = np.full((*columns.shape[:-1], len(self.varying)), fill)
        full[..., self.varying] = columns
        return full
