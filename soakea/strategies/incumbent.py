"""Under noise: the point that the models hold to be best."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from soakea.arrays import Array
from soakea.kriging.sites import Sites
from soakea.problem.inequalities import Inequality
from soakea.strategies.acquisition.improvement import PENALTY
from soakea.strategies.context import Context
from soakea.strategies.maximizers.candidates import Candidates
from soakea.strategies.maximizers.gradients import Polish
from soakea.strategies.maximizers.stages import Scatter
from soakea.surrogates.noise import is_binary
from soakea.surrogates.outputs import OutputModels

ROUNDS = 3  # more of the scatter, where constraints or discrete inputs defeat the polish
_SCATTER, _POLISH = Scatter(60, again=True), Polish(8)  # it starts from the last one, so is short
# A margin at which fresh runs show a chance to be met costs too much. So it is narrower, and
# allows for the error of all the search's runs: the true chance is then kept nine times in ten.
_OF_A_CHANCE = 0.65  # times the errors of a mean
# The share of those runs whose mean is as unsure. A quantile also has an unsure shape of its tail.
_COUNTED_SHARE, _QUANTILE_SHARE = 0.55, 0.2


class Margin(NamedTuple):
    """For each constraint, so many standard `errors` of the model and of a mean of `runs`."""

    errors: Array
    runs: Array

    @classmethod
    def of(cls, context: Context, fresh: int) -> "Margin":
        setup, observed = context.setup, context.observed
        errors = round(float(ndtri((1 + setup.confidence) / 2)), 1)
        count, tails = len(observed.worked), setup.goal.across_runs(observed.worked[0]).keys()

        def for_one(constraint: Inequality, sites: Sites) -> tuple[float, float]:
            if setup.margin is not None:
                return setup.margin, fresh
            if is_binary(sites):
                return _OF_A_CHANCE * errors, _COUNTED_SHARE * count
            if tails & constraint.coefficients.keys():
                return _OF_A_CHANCE * errors, _QUANTILE_SHARE * count
            return errors, fresh

        pairs = list(map(for_one, setup.goal.constraints, observed.constraints))
        return cls(*np.reshape(pairs, (-1, 2)).T)


def incumbent(context: Context, models: OutputModels, runs: int = 1) -> Array:
    """The point of least predicted loss that so many fresh runs will probably show feasible."""
    margin = Margin.of(context, runs)

    def score(points: Array) -> Array:
        violation = np.maximum(cautious_violations(models, points, margin), 0).sum(axis=1)
        return -cautious_losses(models, points)[:, 0] - PENALTY * (violation + (violation > 0))

    d, slot = context.setup.space.dimension, context.slot("incumbent")
    candidates = Candidates(context, models, score, models.region.between(np.zeros(d), np.ones(d)))
    last = np.reshape(slot.get("point", []), (-1, d))
    candidates.consider(np.vstack([last, models.sites[models.allowed]]))
    is_rough = bool(models.constraints) or not context.domain.continuous.all()
    for stage in [_SCATTER] * (1 + ROUNDS * is_rough) + [_POLISH]:
        stage(candidates)
    slot["point"] = (point := candidates.best_points()[0]).tolist()
    return point


def cautious_losses(models: OutputModels, points: Array) -> Array:
    """One deviation above the mean, so that a guess far from all runs does not win."""
    return np.add(*models.objectives.predict(models.region.coordinates(points)))


def cautious_violations(models: OutputModels, points: Array, margin: Margin) -> Array:
    if not models.constraints:
        return np.empty((len(points), 0))
    mean, deviation = models.constraints.predict(coordinates := models.region.coordinates(points))
    variance = deviation**2 + models.constraints.run_variance(coordinates, mean) / margin.runs
    return mean + margin.errors * np.sqrt(variance)
