"""Under noise: the point believed best, its rivals, and what a run would teach about them."""

import numpy as np

from soakea.arrays import Array
from soakea.kriging.sites import first_rows
from soakea.strategies.adaptive.criteria import log_expected_improvement
from soakea.strategies.adaptive.models import Models
from soakea.strategies.adaptive.search import Search
from soakea.strategies.adaptive.surrogate import MIN_SHARED, KrigingSurrogate

_PROBES = np.geomspace(0.01, 0.8, 7)  # distances along an axis at which rivals are sought
_MAX_AXES = 15
_INSET = 0.2  # the share of the way from the favourite to each bound that is left untried
_DISTANT_RIVALS = 6


def favourite(models: Models, hint: Array, rng: np.random.Generator, margin: float = 1.3) -> Array:
    """The point of least predicted loss that is `margin` deviations inside every limit.

    Doubt counts against a point, so that the answer is never a leap of the model's.
    """
    space = models.scope.space

    def score(shares: Array) -> Array:
        points = space.snap(shares)
        mean, deviation = models.predict(models.objectives + models.limits, points)
        excess = np.maximum(mean[:, 1:] + margin * deviation[:, 1:], 0).sum(axis=1)
        loss = mean[:, 0] + 0.3 * deviation[:, 0] + 1e3 * (excess + (excess > 0))
        return -loss - models.penalty(points)

    search = Search(score, rng)
    search.consider(np.vstack([hint, models.sites]))
    search.scatter(search.ranked()[:8], 60)
    if models.limits or not space.continuous.all():
        for _ in range(3):
            search.scatter(search.ranked()[:8], 60)
    if space.continuous.any():
        search.polish(8)
    return space.snap(search.ranked()[:1])[0]


class Rivals:
    """The points most likely to beat the favourite: one each way along each axis, and distant ones.

    Attributes:
        points: The rivals, most threatening first.
        gaps, variances: Of each one's loss less the favourite's.
    """

    def __init__(
        self, models: Models, surrogate: KrigingSurrogate, leader: Array, rng: np.random.Generator
    ) -> None:
        self._scope, self._surrogate, self._leader = models.scope, surrogate, leader
        space = models.scope.space
        axes = np.eye(space.dimension)[rng.permutation(space.dimension)[:_MAX_AXES]]
        if space.dimension > MIN_SHARED:
            axes = np.vstack([axes, np.ones(space.dimension)])
        rays = leader + np.vstack([axes, -axes])[:, None] * _PROBES[:, None]
        others = np.vstack(
            [models.sites[rng.permutation(len(models.sites))[:60]], space.sample(120, rng)]
        )
        points = space.snap(np.vstack([*rays, others]))
        joint = surrogate.model.jointly_with(self._scope.coordinates(leader[None]))
        (mean, deviation), shared = joint(self._scope.coordinates(np.vstack([leader, points])))
        gaps = mean[1:] - mean[0]
        variances = np.maximum(deviation[1:] ** 2 + shared[0, 0] - 2 * shared[1:, 0], 1e-24)
        threat = log_expected_improvement(gaps, np.sqrt(variances), 0.0)
        threat += models.log_feasibility(points) - models.penalty(points)
        threat[(points == leader).all(axis=1)] = -np.inf
        on_rays = np.arange(len(rays) * len(_PROBES)).reshape(len(rays), -1)
        chosen = on_rays[np.arange(len(rays)), threat[on_rays].argmax(axis=1)]
        distant = on_rays.size + np.argsort(-threat[on_rays.size :])[:_DISTANT_RIVALS]
        chosen = np.concatenate([chosen, distant])
        chosen = chosen[np.argsort(-threat[chosen])]
        chosen = chosen[first_rows(points[chosen])]
        chosen = chosen[threat[chosen] > max(float(threat.max()) - 30, -1e9)]
        self.points, self.gaps, self.variances = points[chosen], gaps[chosen], variances[chosen]
        self._joint = surrogate.model.jointly_with(
            self._scope.coordinates(np.vstack([leader, self.points]))
        )
        # The slope of a rival's expected improvement by the variance of its gap.
        log_weights = -0.5 * (
            np.maximum(self.gaps, 0) ** 2 / self.variances + np.log(self.variances)
        )
        self._weights = np.exp(log_weights - log_weights.max(initial=-np.inf))

    def log_lesson(self, points: Array) -> Array:
        """How much a run at each point would lower the expected regret, to first order.

        Like the knowledge gradient, it favours runs that locate the optimum, which often lie well
        to the side of it and where the noise is low, over runs that merely have a good value.
        """
        coordinates = self._scope.coordinates(points)
        (mean, deviation), shared = self._joint(coordinates)
        explained = np.square(shared[:, 1:] - shared[:, :1]) @ self._weights
        spread = deviation**2 + self._surrogate.run_variance(coordinates, mean)
        # Bounds are where simulators blow up, and a wall there says little about the inside.
        low, high = _INSET * self._leader, 1 - _INSET * (1 - self._leader)
        outside = np.maximum(np.maximum(low - points, points - high), 0)
        return np.log(explained / spread + 1e-300) - 1e3 * outside @ self._scope.space.continuous
