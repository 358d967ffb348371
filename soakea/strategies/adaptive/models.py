"""The models of every response in one scope."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from soakea.arrays import Array
from soakea.kriging.sites import Sites
from soakea.strategies.adaptive.criteria import TINY_DEVIATION
from soakea.strategies.adaptive.hazard import Hazard
from soakea.strategies.adaptive.plugged_model import Plugged
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.surrogate import KrigingSurrogate, Memory, Surrogate, Taylor
from soakea.strategies.adaptive.warps import Normalized, normalized
from soakea.strategies.evidence import Evidence

_FORBIDDEN = 1e12  # a penalty beyond any criterion
_MAX_BELIEVED = 200


class Models:
    """Each method takes points of the space. `memories` are updated as the models are fitted.

    Attributes:
        losses: The normalized responses of each objective.
        excesses: Those of each limit.
        objectives, limits: Their models, which have also seen the pending points' predictions.
        fitted: The first objective's model of the finished runs alone.
    """

    def __init__(
        self, scope: Scope, evidence: Evidence, model: Taylor | Plugged, memories: dict[str, Memory]
    ) -> None:
        self.scope, self._model, self._memories = scope, model, memories
        self.sites = evidence.points[scope.rows]
        self.pending = scope.near(evidence.pending[-_MAX_BELIEVED:])
        self.losses = [self._normalized(sites, False) for sites in evidence.objectives]
        self.excesses = [self._normalized(sites, True) for sites in evidence.limits]
        self._hazard, self._failing = Hazard(evidence, scope), None
        if len(self._hazard.failed):
            depths = normalized(Sites.single(*self._hazard.depths()), keep_zero=True)
            self._failing = self._fit("failures", depths, role="hazard")
            if isinstance(self._failing, KrigingSurrogate):
                self._hazard.learn(self._failing.model)
        role = "loss" if len(self.losses) == 1 else "other"
        objectives = [self._fit(f"loss {i}", each, role) for i, each in enumerate(self.losses)]
        limits = [self._fit(f"limit {i}", each, "other") for i, each in enumerate(self.excesses)]
        self.fitted = objectives[0]
        # Nothing more is to be learned where a run is pending or has failed.
        settled = np.vstack([scope.coordinates(self.pending), self._hazard.failed])
        self.objectives = [each.believing(settled) if len(settled) else each for each in objectives]
        self.limits = [each.believing(settled) if len(settled) else each for each in limits]

    def predict(self, models: list[Surrogate], points: Array) -> tuple[Array, Array]:
        """Means and deviations (points, models)."""
        coordinates = self.scope.coordinates(points)
        both = np.reshape([model.predict(coordinates) for model in models], (-1, 2, len(points)))
        return both[:, 0].T, both[:, 1].T

    def log_feasibility(self, points: Array) -> Any:
        """The log probability that all limits on the outputs hold."""
        if not self.limits:
            return 0.0
        excess, deviation = self.predict(self.limits, points)
        return log_ndtr(-excess / np.maximum(deviation, TINY_DEVIATION)).sum(axis=1)

    def penalty(self, points: Array) -> Any:
        """For breaking a rule on the inputs, and for coming near to where runs fail."""
        violation = self.scope.space.violation(points)
        penalty = np.where(violation > 0, _FORBIDDEN * (1 + violation), 0)
        if self._failing is not None:
            coordinates = self.scope.coordinates(points)
            depth, doubt = self._failing.predict(coordinates)
            safety = -depth / np.maximum(np.hypot(doubt, self._failing.noise), 1e-6)
            penalty += 1e4 * np.maximum(self._hazard.margin - safety, 0) - log_ndtr(
                np.maximum(safety, -100)
            )
            penalty += 1e6 * np.maximum(self._hazard.daring(coordinates), 0)
        return penalty

    def _normalized(self, sites: Sites, keep_zero: bool) -> Normalized:
        placed = sites[self.scope.rows].moved(self.scope.coordinates(self.sites))
        return normalized(placed, keep_zero)

    def _fit(self, name: str, response: Normalized, role: str) -> Surrogate:
        memory = self._memories.setdefault(
            f"{'local' if self.scope.local else 'global'} {name}", {}
        )
        if self.scope.noisy and role != "hazard":
            return self._model.fit_noisy(response.sites, memory)
        return self._model.fit(response.sites, self.scope, memory, leading=role == "loss")
