"""The neighbourhood of local steps: its centre, its size and its shape."""

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array
from soakea.problem.space import Space
from soakea.strategies.adaptive.scopes import MAX_SHEARED, Scope
from soakea.strategies.adaptive.surrogate import KrigingSurrogate

_START_RADIUS = 0.2
_FRAME_POWER = 0.9  # below 1, so that a shape which the data stop supporting fades
_BOX_POWER = 0.8
_SLOPE_SHARE = 0.25
_MAX_NEIGHBOURS = 150


@dataclass
class TrustRegion:
    """A box about the trial `centre`, stretched along the directions in which little changes.

    Its `shape` is a symmetric metric of determinant 1, carried from step to step. Each local model
    works in coordinates that this metric has made round, so it only has to learn what is left, and
    a valley thousands of times longer than wide is found in stages.

    Attributes:
        origin: The trial at which it began.
        shape: The metric, flattened; only its diagonal where it is not rotated.
        scale: The local model's mean inverse range.
        failures: Local steps without improvement since the radius last changed.
        stale: Local steps since the last improvement above round-off.
    """

    centre: int
    origin: int
    shape: list[float]
    scale: float
    radius: float = _START_RADIUS
    failures: int = 0
    stale: int = 0

    @classmethod
    def about(cls, centre: int, dimension: int, radius: float = _START_RADIUS) -> "TrustRegion":
        return cls(centre, centre, [1.0] * dimension, dimension**-0.5, radius)

    def scope(self, space: Space, points: Array, centre: Array) -> Scope:
        """The sites nearest the centre, rescaled to fill the local model's coordinates."""
        d, offsets = space.dimension, points - centre
        count = min(max(int(1.3 * (d + 1) * (d + 2)), 4 * d + 6), _MAX_NEIGHBOURS)
        rows = np.argsort(np.linalg.norm(offsets @ self._metric(d), axis=1))[:count]
        frame = self._metric(d, _FRAME_POWER)
        frame /= 2.5 * np.sqrt(np.mean(np.square(offsets[rows] @ frame)))
        box = self.radius * self._metric(d, -_BOX_POWER)
        box /= np.maximum(np.linalg.norm(box, axis=1, keepdims=True) / 0.7, 1)
        # An integer can always move by one; a choice is left to the global steps.
        np.fill_diagonal(box, np.maximum(box.diagonal(), space.grain) * ~space.unordered)
        return Scope(
            space, rows, centre, frame, centre, box, self.scale * self._metric(d, 1 - _FRAME_POWER)
        )

    def reshape(self, scope: Scope, surrogate: KrigingSurrogate) -> None:
        """Take over the model's metric, pulled towards the directions of its steepest slopes.

        The slopes matter where the drift explains nearly everything, and the ranges say little.
        """
        d, sites = scope.space.dimension, surrogate.model.sites.points
        rotated = d <= MAX_SHEARED and scope.space.continuous.all()
        slopes = surrogate.model.gradient(sites[: max(len(sites) // 2, 2 * d)])
        steepness = slopes.T @ slopes / (np.square(slopes).sum() or 1.0) + 1e-3 * np.eye(d)
        metric = surrogate.metric
        self.scale = round(float(np.exp(np.linalg.slogdet(metric)[1] / d)), 6)
        if not rotated:
            steepness, metric = np.diag(steepness.diagonal()), np.diag(metric.diagonal())
        learned = _power(steepness, _SLOPE_SHARE / 4) @ _power(metric, 1 - _SLOPE_SHARE)
        axes, lengths, _ = np.linalg.svd(scope.frame @ learned)
        lengths = np.maximum(lengths, 1e-4 * lengths[0])
        shape = (axes * lengths / np.exp(np.log(lengths).mean())) @ axes.T
        self.shape = (shape.ravel() if rotated else shape.diagonal()).round(8).tolist()

    def follow(self, trial: int, move: Array, local: bool) -> None:
        """Move to a better trial."""
        self.centre, length = trial, self._length(move)
        if local:
            self.radius = min(max(self.radius * 0.7 ** min(1, 5 / len(move)), 1.5 * length), 0.5)
            self.failures = 0
        else:
            self.radius, self.stale = max(self.radius, min(length / 2, _START_RADIUS)), 0

    def disappoint(self, move: Array) -> None:
        """Count a local step that did not improve."""
        self.failures += 1
        if self.failures >= max(2, len(move) / 2):
            self.radius = 0.6 * min(self.radius, 2 * self._length(move) + 0.2 * self.radius)
            self.failures = 0

    def _length(self, move: Array) -> float:
        return float(np.abs(move @ self._metric(len(move), _BOX_POWER)).max())

    def _metric(self, dimension: int, power: float = 1) -> Array:
        if len(self.shape) == dimension:
            return np.diag(np.power(self.shape, power))
        return _power(np.reshape(self.shape, (dimension, dimension)), power)


def _power(metric: Array, power: float) -> Array:
    """A power of the symmetric metric that measures the same distances."""
    axes, lengths, _ = np.linalg.svd(metric)
    return (axes * lengths**power) @ axes.T
