"""One step of the search: fit the models of a scope, and rank its points by their promise."""

import numpy as np

from soakea.arrays import Array
from soakea.problem.contracts import OptimizerFactory
from soakea.strategies.adaptive.course import Course
from soakea.strategies.adaptive.criteria import Criterion
from soakea.strategies.adaptive.plugged_model import Plugged
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.search import Search
from soakea.strategies.adaptive.surrogate import KrigingSurrogate, Surrogate, Taylor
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
        caution = _LOCAL_CAUTION if scope.local else 1.0

        def score(shares: Array) -> Array:
            mean, deviation = surrogate.predict(scope.coordinates(scope.place(shares)))
            return criterion(mean, caution * deviation, to_beat)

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

    def _objective(self) -> tuple[Surrogate, float]:
        """The model of the loss, and the value on its scale that a new point should beat."""
        scope, sites = self._scope, self._evidence.objectives[0][self._scope.rows]
        memory = self._course.models.setdefault("local" if scope.local else "global", {})
        surrogate: Surrogate = self._model.fit(
            sites.moved(scope.coordinates(sites.points)), scope, memory
        )
        if scope.local and isinstance(surrogate, KrigingSurrogate):
            self._course.region.reshape(scope, surrogate)
        to_beat, margin = surrogate.values[0], 0.0 if scope.local else self._margin(surrogate)
        # Pending points are given their predicted values, so that nothing is gained near them.
        pending = scope.coordinates(self._evidence.pending[-_MAX_BELIEVED:])
        pending = pending[np.abs(pending).max(axis=1) < 5]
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
