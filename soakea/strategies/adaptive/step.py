"""One step of the search: rank the points of a scope by their promise."""

from collections.abc import Callable

import numpy as np

from soakea.arrays import Array
from soakea.problem.contracts import OptimizerFactory
from soakea.problem.pareto import merits, violations
from soakea.strategies.adaptive import seeding
from soakea.strategies.adaptive.criteria import Criterion, log_expected_improvement
from soakea.strategies.adaptive.hypervolume import HypervolumeGain
from soakea.strategies.adaptive.models import Models
from soakea.strategies.adaptive.search import Score, Search

_LOCAL_CAUTION = 0.7  # a local step leaves most of the exploring to the global ones


class Step:
    """Pending points stand beside the sites with their predicted values."""

    def __init__(self, models: Models, rng: np.random.Generator) -> None:
        self._models, self._scope, self._rng = models, models.scope, rng
        responses, count = models.objectives + models.limits, len(models.objectives)
        table = np.column_stack([surrogate.values[: len(models.sites)] for surrogate in responses])
        if len(models.pending):
            table = np.vstack([table, models.predict(responses, models.pending)[0]])
        self._losses, self._feasible = table[:, :count], violations(table[:, count:]) == 0
        order = np.argsort(merits(self._losses, table[:, count:]), kind="stable")
        self._standing = np.vstack([models.sites, models.pending])[order]

    def improvement(self, criterion: Criterion, margin: float = 0.0) -> Score:
        """The criterion among feasible points; until there is one, the chance of being one."""
        models = self._models
        if not self._feasible.any():
            return models.log_feasibility
        gain = self._front_gain() if len(models.objectives) > 1 else self._gain(criterion, margin)

        def score(points: Array) -> Array:
            means, deviations = models.predict(models.objectives, points)
            promise, feasibility = gain(means, deviations), models.log_feasibility(points)
            if criterion is not log_expected_improvement:  # only a logarithm can be added to
                return promise + 1e3 * np.minimum(feasibility - np.log(0.5), 0)
            return promise + feasibility

        return score

    def ranked(self, promise: Score, optimizer: OptimizerFactory) -> tuple[Array, Score]:
        """Points of the space, the most promising first, and their score with its penalties."""
        models, scope, space = self._models, self._scope, self._scope.space

        def score(points: Array) -> Array:
            return promise(points) - models.penalty(points)

        search = Search(lambda shares: score(scope.place(shares)), self._rng)
        if scope.local:
            search.scatter(np.full((1, space.dimension), 0.5))
        elif len(models.objectives) > 1:
            search.consider(seeding.along_the_front(models, self._standing[:30], self._rng))
            search.scatter(search.ranked()[:8])
        else:
            search.scatter(self._standing[:8])
            search.sweep(self._standing[0])
        if space.rules and not scope.local:
            search.consider(space.sample(100, self._rng))
        search.evolve(optimizer)
        is_limited = models.limits or space.excess(models.sites[:1]).size
        by_slsqp = is_limited and len(models.objectives) == 1
        if space.continuous.any() and not by_slsqp:
            search.polish()
        points = scope.place(search.ranked())
        if space.continuous.any() and by_slsqp:
            contenders = np.vstack([points[0], seeding.on_the_boundary(models, points[0])])
            points = np.vstack([contenders[np.argsort(-score(contenders))], points[1:]])
        return points, score

    def _gain(self, criterion: Criterion, margin: float) -> Callable[[Array, Array], Array]:
        """`margin` is the share of the losses' spread by which the best has to be beaten."""
        surrogate, losses = self._models.fitted, self._losses[:, 0]
        rivals = self._feasible.copy()
        if self._scope.local and rivals[0]:
            rivals[1 : len(self._models.sites)] = False  # its centre may lie in a second basin
        to_beat, caution = losses[rivals].min(), _LOCAL_CAUTION if self._scope.local else 1.0
        if margin:
            to_beat -= (
                margin * float(np.median(surrogate.values) - surrogate.values.min())
                + surrogate.noise
            )
        return lambda means, deviations: criterion(means[:, 0], caution * deviations[:, 0], to_beat)

    def _front_gain(self) -> Callable[[Array, Array], Array]:
        objectives, losses = self._models.objectives, self._losses[self._feasible]
        unwarped = [
            each.warp.inverse(column) for each, column in zip(objectives, losses.T, strict=True)
        ]
        return HypervolumeGain(np.column_stack(unwarped), objectives, self._rng)
