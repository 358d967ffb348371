"""One step of the search: fit the models of a scope, and rank its points by their promise."""

import numpy as np
from scipy.special import log_ndtr

from soakea.arrays import Array
from soakea.kriging.sites import Sites
from soakea.problem.contracts import OptimizerFactory
from soakea.strategies.adaptive.course import Course
from soakea.strategies.adaptive.criteria import Criterion
from soakea.strategies.adaptive.hazard import Hazard
from soakea.strategies.adaptive.plugged_model import Plugged
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.search import Search
from soakea.strategies.adaptive.surrogate import KrigingSurrogate, Surrogate, Taylor
from soakea.strategies.adaptive.warps import normalized, normalized_limit
from soakea.strategies.evidence import Evidence

_LOCAL_CAUTION = 0.7  # a local step leaves most of the exploring to the global ones
_MAX_BELIEVED = 200


class Step:
    def __init__(
        self,
        scope: Scope,
        evidence: Evidence,
        course: Course,
        model: Taylor | Plugged,
        rng: np.random.Generator,
    ) -> None:
        self._scope, self._evidence, self._course = scope, evidence, course
        self._model, self._rng = model, rng

    def candidates(self, criterion: Criterion, optimizer: OptimizerFactory) -> Array:
        """Points of the space, the most promising first."""
        scope = self._scope
        surrogate, to_beat = self._objective()
        hazard, failing = Hazard(self._evidence, scope), None
        if len(hazard.failed):
            places, depths = hazard.depths()
            failing = self._fit("failures", places, normalized_limit(depths))
            # Nothing more is to be learned where a run has failed.
            surrogate = surrogate.believing(hazard.failed, surrogate.predict(hazard.failed).mean)
        caution = _LOCAL_CAUTION if scope.local else 1.0

        def score(shares: Array) -> Array:
            points = scope.coordinates(scope.place(shares))
            mean, deviation = surrogate.predict(points)
            promise = criterion(mean, caution * deviation, to_beat)
            if failing is not None:
                depth, doubt = failing.predict(points)
                safety = -depth / np.hypot(doubt, failing.noise)
                promise += log_ndtr(safety) - 1e4 * np.maximum(1.0 - safety, 0)
                promise -= 1e6 * np.maximum(hazard.daring(points), 0)
            return promise

        search = Search(score, self._rng)
        if scope.local:
            search.scatter(np.full((1, scope.space.dimension), 0.5))
        else:
            search.scatter(self._evidence.points[scope.rows[:8]])
            search.sweep(self._evidence.points[scope.rows[0]])
        search.evolve(optimizer)
        if scope.space.continuous.any():
            search.polish()
        return scope.place(search.ranked())

    def _fit(self, response: str, points: Array, values: Array) -> Surrogate:
        name = f"{'local' if self._scope.local else 'global'} {response}"
        memory = self._course.models.setdefault(name, {})
        return self._model.fit(Sites.single(points, values), self._scope, memory)

    def _objective(self) -> tuple[Surrogate, float]:
        """The model of the loss, and the value on its scale that a new point should beat."""
        scope, sites = self._scope, self._evidence.objectives[0][self._scope.rows]
        surrogate = self._fit("loss", scope.coordinates(sites.points), normalized(sites.means))
        if scope.local and isinstance(surrogate, KrigingSurrogate):
            self._course.region.reshape(scope, surrogate)
        to_beat, margin = surrogate.values[0], 0.0 if scope.local else self._margin(surrogate)
        # Pending points are given their predicted values, so that nothing is gained near them.
        pending = scope.seen(self._evidence.pending[-_MAX_BELIEVED:])
        if len(pending):
            expected = surrogate.predict(pending).mean
            surrogate, to_beat = surrogate.believing(pending, expected), min(to_beat, *expected)
        return surrogate, to_beat - margin

    def _margin(self, surrogate: Surrogate) -> float:
        """How much a global step must promise, lest it creep about the best point.

        Many inputs make creeping easy, so there the demand is drawn from a wide range.
        """
        boldness = 100 ** (self._rng.random() * min(1, self._scope.space.dimension / 10))
        share = boldness * (1e-2 if self._course.retired else 1e-3)
        return share * float(np.median(surrogate.values) - surrogate.values[0]) + surrogate.noise
