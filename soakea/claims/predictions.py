"""What a run's models claim at points that may never have been simulated."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from soakea.claims.claim import MODEL, Claim
from soakea.claims.intervals import chance_interval, tail_of
from soakea.claims.remarks import listed
from soakea.claims.samples import Replications
from soakea.claims.verdicts import verdict_of
from soakea.metamodels.estimates import RunModels
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.goal import Goal
from soakea.problem.measured.measurements import SUM_OF_SQUARES
from soakea.problem.risk import Probability
from soakea.problem.space import Space
from soakea.values.arrays import Array, Mask

_NEAR = 0.1  # a run informs the probabilities within this share of each range
_FAR_OFF = 3  # a prediction has failed if it misses by so many standard deviations


class Predictions:
    """Confidence intervals of a run's outputs and violations at any points."""

    def __init__(self, models: RunModels) -> None:
        self._models, self._problem = models, models.problem
        self.seen = Replications(models.worked, models.problem.goal)
        self._missed: dict[str, Mask] = {}

    def interval(self, name: str, points: Array, bounded: bool = False) -> Array:
        """An array (3, points) with an output's mean and the two ends of its interval.

        If `bounded`, the mean lies within the range of the observed values.
        """
        mean = self._models.estimate(name, points, bounded).mean
        below, above = self._models.margins(name, points, bounded)
        found = self.possible(name, np.array([mean, mean - below, mean + above]))
        if self._problem.noisy and name in self.seen.binary:
            runs = np.array([trial.point for trial in self.seen.worked])
            return borne_out(found, points, runs, self._problem.confidence)
        return found

    def doubts(self, models: Mapping[str, Metamodel], point: Array) -> list[str]:
        """A warning if any of these models fails to predict the run nearest a point.

        Each model is judged by leave-one-out, that is without this run.
        """
        names = []
        for name, model in models.items():
            fitted = model.kriging.fitted_
            if name not in self._missed:
                mean, deviation, *_ = fitted.left_out_interval()
                errors = np.abs(fitted.data.responses - mean)
                spread = np.hypot(deviation, fitted.run_deviation(fitted.data.inputs))
                self._missed[name] = errors > _FAR_OFF * spread
            names += [name] * int(self._missed[name][cdist([point], fitted.data.inputs).argmin()])
        said = "could not have foreseen the nearest run, so its interval cannot be trusted here"
        return [f"The model of {listed(names)} {said}."] * bool(names)

    def possible(self, name: str, values: Array) -> Array:
        """The values, clipped to what the output can be, such as [0, 1] for a probability."""
        goal = self._problem.goal
        is_flag = self._problem.noisy and name in self.seen.binary
        if is_flag or isinstance(goal.statistics.get(name), Probability):
            return values.clip(0, 1)
        return values.clip(0) if name == SUM_OF_SQUARES and goal.measurements else values

    def violations(self, points: Array) -> Array:
        """An array (3, points, constraints) with each violation and the ends of its interval."""
        goal, space = self._problem.goal, self._problem.space
        outputs = {n: self.interval(n, points, True) for n in goal.limited if n in goal.needed}
        return violations_of(goal, numbers_at(space, points, goal.limited), outputs)


def numbers_at(space: Space, points: Array, names: Collection[str]) -> dict[str, Array]:
    """The values of the variables among these names, with NaN where one does not apply."""
    return {n: np.array(own, float) for n, own in space.columns_at(points).items() if n in names}


def model_claim(models: RunModels, subject: str, value: float, **fields: Any) -> Claim:
    """A claim that rests on the models of all the runs that worked."""
    runs, level = tuple(trial.number for trial in models.worked), models.problem.confidence
    return Claim(subject=subject, value=value, confidence=level, method=MODEL, runs=runs, **fields)


def borne_out(interval: Array, points: Array, runs: Array, confidence: float) -> Array:
    """Widen the interval (3, points) of a probability to what the runs near each point can show.

    A model of runs that all gave 0 is sure of 0, but only many such runs can show that.
    """
    mean, low, high = interval.clip(0, 1)
    near = np.exp(-np.square(cdist(points, runs) / _NEAR) / (2 * points.shape[1])).sum(axis=1)
    least, most = chance_interval(near * mean, near * (1 - mean), 0, tail_of(confidence))
    return np.array([mean, np.minimum(low, least), np.maximum(high, most)])


def verdicts_at(
    goal: Goal, inputs: Mapping[str, Any], outputs: Mapping[str, Array], is_trusted: bool
) -> dict[str, str]:
    """The verdict on each constraint at one point. If the models are not trusted, none is met."""
    _, low, high = violations_of(goal, inputs, outputs)[:, 0]
    texts = np.array([each.text for each in goal.constraints])
    return {t: verdict_of(low[texts == t], high[texts == t], is_trusted) for t in texts.tolist()}


def violations_of(goal: Goal, inputs: Mapping[str, Any], outputs: Mapping[str, Array]) -> Array:
    """The same array as `Predictions.violations`, from the intervals of the outputs.

    The errors of the outputs are taken to be independent.
    """
    means, found = {**inputs, **{name: ends[0] for name, ends in outputs.items()}}, []
    for each in goal.constraints:
        moves = [
            np.sort(factor * (outputs[name][1:] - outputs[name][0]), axis=0)
            for name, factor in each.coefficients.items()
            if name in outputs
        ]
        fall, rise = np.hypot.reduce(moves, initial=0) if moves else (0, 0)
        violation = each.violation(means)
        found.append([violation, violation - fall, violation + rise])
    return np.moveaxis(np.array(found), 0, -1) if found else np.empty((3, 1, 0))
