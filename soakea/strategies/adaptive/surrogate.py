"""The Kriging model of the adaptive strategy, refitted a little at every step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from soakea.arrays import Array
from soakea.kriging.covariances import Blend, Covariance, Sum
from soakea.kriging.drifts import taylor
from soakea.kriging.likelihood import Likelihood, Parts, Solution
from soakea.kriging.model import KrigingModel, Prediction
from soakea.kriging.noise import Noise
from soakea.kriging.prior import Prior
from soakea.kriging.random_drifts import Additive, RandomTaylor
from soakea.kriging.shapes import SHAPES
from soakea.kriging.sites import Sites
from soakea.strategies.adaptive.scopes import MAX_SHEARED, Scope
from soakea.strategies.adaptive.warps import BENDS, warp

Memory = dict[str, Any]

_MAX_ADDITIVE = 40
_EVALUATIONS = 14  # of the likelihood per refit; the search goes on from there at the next
_FEW_SITES = 40


class Surrogate(Protocol):
    """A fitted model of one response, on a scale of its own, in a scope's coordinates."""

    @property
    def values(self) -> Array:
        """The responses at the sites, on that scale."""

    @property
    def noise(self) -> float:
        """The deviation of what it cannot explain."""

    def predict(self, points: Array) -> Prediction: ...

    def believing(self, points: Array, values: Array) -> Surrogate:
        """The same model, had it also seen these values."""


@dataclass(frozen=True)
class KrigingSurrogate:
    model: KrigingModel
    metric: Array

    @property
    def values(self) -> Array:
        return self.model.sites.means

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.model.run_noise.min()))

    def predict(self, points: Array) -> Prediction:
        return self.model.predict(points)

    def believing(self, points: Array, values: Array) -> KrigingSurrogate:
        likelihood = Likelihood(self.model.parts, self.model.sites + Sites.single(points, values))
        solution = likelihood.solve(self.model.theta)._replace(variance=self.model.variance)
        return KrigingSurrogate(KrigingModel(likelihood, solution), self.metric)


class _Fit(NamedTuple):
    likelihood: Likelihood
    solution: Solution
    log_jacobian: float

    @property
    def loss(self) -> float:
        return self.solution.loss - self.log_jacobian


class Taylor:
    """Kriging with a Taylor drift and additive terms, whose weights the data decide.

    It follows two tracks of parameters, for plain and for warped losses, because those that suit
    one make the other look worse than it is. The track that is behind is refitted less often.
    """

    drifts = True

    def fit(self, sites: Sites, scope: Scope, memory: Memory) -> KrigingSurrogate:
        """The model of normalized responses, which updates the `memory` that it starts from."""
        blend, parts = _structure(sites.points.shape[1], scope.local, self.drifts)
        plain = Likelihood(parts, sites)
        memory["fits"] = count = memory.get("fits", -1) + 1
        grown = abs(len(sites) - memory.get("size", 0)) >= 0.04 * len(sites)
        due = scope.local or grown or count % 8 == 0
        contested = due and (count % 3 == 0 or len(sites) <= _FEW_SITES)
        # A local model's metric comes from the trust region, so need not be remembered.
        given = blend.parameters(scope.metric) if scope.metric is not None else np.empty(0)
        fits = {}
        for track, bends in (("plain", (0.0,)), ("warped", BENDS)):
            if contested or memory.get("leader", track) == track:
                start = np.concatenate([given, memory.get(track, parts.prior.mean[len(given) :])])
                evaluations = _EVALUATIONS * (1 if track in memory else 2) if due else 0
                fits[track] = _refit(plain, start, bends, evaluations)
                memory[track] = fits[track].solution.theta[len(given) :].round(3).tolist()
        memory["leader"] = leader = min(fits, key=lambda track: fits[track].loss)
        if due:
            memory["size"] = len(sites)
        likelihood, solution, _ = fits[leader]
        return KrigingSurrogate(KrigingModel(likelihood, solution), blend.metric(solution.theta))


class Ordinary(Taylor):
    """The same Kriging model with a constant drift and no additive terms."""

    drifts = False


def _refit(plain: Likelihood, start: Array, bends: tuple[float, ...], evaluations: int) -> _Fit:
    """Choose the warp at the old parameters, and then improve those."""
    prior = plain.parts.prior
    factored = plain.solve(np.clip(start, prior.low, prior.high))
    fits = []
    for bend in bends:
        warped = warp(plain.sites.means, bend)
        likelihood = plain.of(Sites.single(plain.sites.points, warped.values))
        jacobian = warped.log_slope * plain.freedom
        fits.append(_Fit(likelihood, likelihood.resolve(factored), jacobian))
    fit = min(fits, key=lambda fit: fit.loss)
    return fit._replace(solution=fit.likelihood.maximize(fit.solution, evaluations, 1e-5))


@cache
def _structure(dimension: int, local: bool, drifts: bool) -> tuple[Blend, Parts]:
    # Many ranges from few points would fit chance, so they are held closer together.
    deviation = (1.0 if local else 1.5) * min(1, np.sqrt(5 / dimension))
    scales = Prior.normal(np.full(dimension, -0.5 * np.log(dimension)), deviation, -7, 6)
    blend = Blend(SHAPES["matern32"], scales, shear=0.3 if dimension <= MAX_SHEARED else 0)
    terms: list[Covariance] = [RandomTaylor()] if drifts else []
    if drifts and not local and dimension <= _MAX_ADDITIVE:
        terms.append(Additive())
    nugget = Noise(Prior.normal(-16 if local else -10, 6, -30, 5))
    return blend, Parts(Sum(blend, *terms), taylor(dimension, 1), nugget)
