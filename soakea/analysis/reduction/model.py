"""Kriging from a moving neighbourhood. Reducing and rebuilding use the same arithmetic."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from soakea.kriging.solver import solve_each
from soakea.kriging.variograms.model import CLASSICAL, Variogram
from soakea.values import checks
from soakea.values.arrays import TINY, Array, Indices

MAX_NEIGHBOURS = 32
BATCH = 1024  # systems solved at once, few enough to stay in the processor's cache
# The search for neighbours starts from a point that is moved by this share of the box, in an
# irrational direction. That breaks the ties of a grid in the same way on every machine, whatever
# the order of the kept points.
_NUDGE = 1e-8 * np.sqrt([2.0, 3.0, 5.0])


@dataclass(frozen=True)
class MovingNeighbourhood:
    """The model with which the values inside the box from `low` to `high` are kriged.

    Attributes:
        shape: "power" for γ = nugget + sill·φ^exponent, or a `Variogram`'s model; φ is
            the distance in `ranges`.
        linear_drift: Whether the local mean is a plane rather than a constant.
        quadratic_drift: Whether the local mean has quadratic terms too.
        trend: The coefficients of `trend_terms`, if a trend is removed first.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    ranges: tuple[float, ...]
    shape: str = "power"
    exponent: float = 1.0
    sill: float = 1.0
    nugget: float = 0.0
    neighbours: int = 12
    linear_drift: bool = False
    trend: tuple[float, ...] = ()
    quadratic_drift: bool = False

    def scaled(self, points: Array) -> Array:
        return (points - self.low) / self.ranges

    def viewpoints(self, targets: Array) -> Array:
        """Return the scaled point from which each target's neighbours are searched."""
        extent = self.scaled(np.array(self.high)).max()
        return self.scaled(targets) + extent * _NUDGE[: len(self.low)]

    def trend_terms(self, points: Array) -> Array:
        """1, x, y, x², xy, y² (or the ten in three dimensions), with the box mapped to ±1."""
        low, high = np.array([self.low, self.high])
        centred = (2 * points - low - high) / np.where(high > low, high - low, 1)
        pairs = combinations_with_replacement([np.ones(len(points)), *centred.T], 2)
        return np.column_stack([first * second for first, second in pairs])

    def trend_at(self, points: Array) -> Array:
        return self.trend_terms(points) @ self.trend if self.trend else np.zeros(len(points))

    def weights(self, offsets: Array) -> tuple[Array, Array]:
        """Weights (m, n) and variances (m,) for neighbours at `offsets` (m, n, axes)."""
        count, n, _ = offsets.shape
        scaled = offsets / self.ranges
        scaled_first = np.ascontiguousarray(scaled.T)
        first, second = np.triu_indices(n, 1)
        squared = sum(np.square(axis[first] - axis[second]) for axis in scaled_first)
        among = np.zeros((n, n, count))
        among[first, second] = among[second, first] = -self.share(np.asarray(squared))
        terms = self._drift(scaled)
        right = np.zeros((count, n + terms.shape[2]))
        right[:, :n], right[:, n] = -self.share(np.square(scaled_first).sum(axis=0)).T, 1
        solution = solve_each(among.T, terms, right)
        variances = -(self.sill + self.nugget) * np.einsum("ij,ij->i", solution, right)
        return solution[:, :n], np.maximum(variances, 0)

    def share(self, squared: Array) -> Array:
        """Return γ / (nugget + sill), from the squared distance φ²."""
        if self.shape == "power":
            rise = squared ** (self.exponent / 2)
        else:
            rise = Variogram(self.shape).of_squared(squared)
        if not self.nugget:
            return rise
        return (squared > 0) * (self.nugget + self.sill * rise) / (self.nugget + self.sill)

    def _drift(self, scaled: Array) -> Array:
        constant = np.ones((*scaled.shape[:2], 1))
        if not self.linear_drift:
            return constant
        # Neighbours in one line or plane cannot determine a slope across it.
        centred = scaled - scaled.mean(axis=1, keepdims=True)
        spreads = np.linalg.eigvalsh(centred.transpose(0, 2, 1) @ centred)
        determined = spreads[:, 0] > 1e-9 * spreads[:, -1]
        plane = np.concatenate([constant, scaled * determined[:, None, None]], axis=2)
        if not self.quadratic_drift:
            return plane
        near = scaled / np.maximum(np.abs(scaled).max(axis=(1, 2), keepdims=True), TINY)
        first, second = np.triu_indices(scaled.shape[2])
        squares = near[..., first] * near[..., second]
        whole = np.concatenate([constant, near, squares], axis=2)
        spreads = np.linalg.eigvalsh(whole.transpose(0, 2, 1) @ whole)
        determined &= spreads[:, 0] > 1e-6 * spreads[:, -1]
        return np.concatenate([plane, squares * determined[:, None, None]], axis=2)


def given_parts(
    axes: int, drift: int | None, neighbours: int | None, variogram: Variogram | None
) -> dict[str, Any]:
    """Check the user's settings, and return them as fields of a `MovingNeighbourhood`."""
    parts: dict[str, Any] = {}
    if drift is not None:
        order = checks.whole_number("drift", drift, 0, 2)
        parts |= {"linear_drift": order > 0, "quadratic_drift": order > 1}
    if neighbours is not None:
        least = math.comb(axes + (drift or 0), axes) + 1
        parts["neighbours"] = checks.whole_number("neighbours", neighbours, least, MAX_NEIGHBOURS)
    if variogram is not None:
        allowed = [*CLASSICAL[:3], "unbounded_linear"]
        shape = checks.one_of("variogram model", variogram.model, allowed)
        parts |= {"shape": shape if shape in CLASSICAL else "power", "exponent": 1.0}
        parts |= {"ranges": tuple(variogram.ranges(axes).tolist()), "nugget": variogram.nugget}
        parts["sill"] = checks.positive_number("the variogram's sill", variogram.sill)
    return parts


class Surface:
    """A model and the points that it kriges from."""

    def __init__(self, model: MovingNeighbourhood, points: Array, values: Array) -> None:
        self.model, self.points, self.values = model, points, values
        self._residuals = values - model.trend_at(points)
        self._tree = KDTree(model.scaled(points))

    def nearest(self, targets: Array, spare: int = 0) -> tuple[Array, Indices]:
        """The distances and rows of each target's neighbours, nearest first."""
        count = min(self.model.neighbours + spare, len(self.points))
        distances, rows = self._tree.query(self.model.viewpoints(targets), count)
        return np.reshape(distances, (-1, count)), np.reshape(rows, (-1, count))

    def at(self, targets: Array) -> tuple[Array, Array, Array]:
        """Each target's estimate, its variance and the distance of its farthest neighbour."""
        estimates, variances, reach = np.empty((3, len(targets)))
        for start in range(0, len(targets), BATCH):
            batch = slice(start, start + BATCH)
            distances, rows = self.nearest(targets[batch])
            estimates[batch], variances[batch] = self.krige(targets[batch], rows)
            reach[batch] = distances[:, -1] if rows.shape[1] == self.model.neighbours else np.inf
        return estimates, variances, reach

    def krige(self, targets: Array, rows: Indices) -> tuple[Array, Array]:
        """Estimates and variances from the given neighbours (targets, n)."""
        offsets = self.points[rows] - targets[:, None]
        # Only selection by variance, which has the linear drift, lays its points on a lattice.
        solve = self._weights_by_pattern if self.model.linear_drift else self.model.weights
        weights, variances = solve(offsets)
        residuals = self._residuals[rows]
        # The nearest value is subtracted, so that a large mean costs no digits.
        nearest = residuals[:, :1]
        estimates = nearest[:, 0] + np.einsum("ij,ij->i", weights, residuals - nearest)
        estimates += self.model.trend_at(targets)
        on_a_point, which = np.nonzero(np.einsum("ijk,ijk->ij", offsets, offsets) == 0)
        estimates[on_a_point], variances[on_a_point] = self.values[rows[on_a_point, which]], 0
        return estimates, variances

    def _weights_by_pattern(self, offsets: Array) -> tuple[Array, Array]:
        """Solve once for each pattern of neighbours. On a lattice, many targets share a pattern."""
        flat = np.ascontiguousarray(offsets).reshape(len(offsets), -1)
        patterns = flat.view(f"V{flat[0].nbytes}").ravel()
        _, examples, pattern = np.unique(patterns, return_index=True, return_inverse=True)
        weights, variances = self.model.weights(offsets[examples])
        return weights[pattern], variances[pattern]
