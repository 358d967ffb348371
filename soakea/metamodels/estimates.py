"""The models behind a result. Each predicts one output in its own units, from a subset of runs."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from soakea.kriging.posterior import Prediction
from soakea.kriging.sites import Sites
from soakea.kriging.threads import one_thread
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.definition import Problem
from soakea.problem.goal import Goal
from soakea.problem.measured.measurements import SUM_OF_SQUARES
from soakea.problem.open_ends import Stretched
from soakea.problem.risk import Statistic
from soakea.problem.trial import Trial, is_evidence
from soakea.surrogates.observations import Observations
from soakea.surrogates.quantiles import shifted
from soakea.surrogates.region import SearchRegion
from soakea.surrogates.warps import normalized
from soakea.values import checks
from soakea.values.arrays import Array, Indices, standard_deviation

if TYPE_CHECKING:
    from soakea.kriging.estimators.fitted import KrigingFit

_LEAST = np.finfo(float).smallest_subnormal  # so that a deviation can divide, in any unit
_SIDES = np.array([[-1], [1]])
# Leave-one-out calibrates a model along the search's path, but leaves it overconfident elsewhere.
# Random points of the whole space needed the following factors, after 240 searches.
_OFF_PATH, _NOISY_OFF_PATH = 1.5, 1.0  # the factor on the deviations
_FEW_SITES = 5  # this, divided by the number of sites, is added to the factor
# A model whose deviation is below this share of the values' spread gets this further factor.
_NEARLY_EXACT, _FLATTERY = 0.01, 3


class RunModels:
    """A model of each output, fitted when it is first asked for."""

    def __init__(self, trials: Sequence[Trial], problem: Problem) -> None:
        self.problem, self.worked = problem, list(filter(is_evidence, trials))
        self._models: dict[str, Metamodel | None] = {}

    def of(self, output: str) -> Metamodel | None:
        """The model of an output. It is None unless two distinct points have that output."""
        if output not in self._models:
            self._models[output] = _fit(self.worked, self.problem.goal, output, self.problem.noisy)
        return self._models[output]

    @property
    def estimable(self) -> list[str]:
        """The names of the goal's numbers, and of the numbers in its formulas."""
        goal = self.problem.goal
        numbers = [name for name in goal.sources if self._is_number(name)]
        return list(dict.fromkeys(goal.needed + numbers))

    @property
    def numbers(self) -> list[str]:
        """The outputs that are one number in every run."""
        return list(filter(self._is_number, self.worked[0].outputs))

    def estimate(self, output: str, points: Array, bounded: bool = True) -> Prediction:
        """The mean and its standard deviation. If `bounded`, the mean is in the observed range."""
        if self.follows_from_numbers(output):
            centre, moves = self._propagate(output, points, bounded, lambda _, own: own.deviation)
            return Prediction(centre, _in_quadrature(np.hypot.reduce(moves, axis=1) / np.sqrt(2)))
        values = np.array([trial.outputs[output] for trial in self.worked], dtype=float)
        statistic = self.problem.goal.across_runs(self.worked[0]).get(output)
        if model := self.of(output):
            mean, deviation = model.kriging.fitted_.predict(points)
            return Prediction(mean.clip(values.min(), values.max()) if bounded else mean, deviation)
        # All the runs lie at one point.
        if isinstance(statistic, Statistic):
            value, error = statistic.of_runs(values), np.inf
        else:
            value = values.mean()
            error = standard_deviation(values) / np.sqrt(len(values)) if len(values) > 1 else np.inf
        return Prediction(np.full(len(points), value), np.full(len(points), error))

    def margins(self, output: str, points: Array, bounded: bool = True) -> Array:
        """How far (2, points) the confidence interval reaches below the estimate, and above it."""
        if self.follows_from_numbers(output):
            margins = partial(self.margins, points=points, bounded=bounded)
            _, moves = self._propagate(output, points, bounded, lambda name, _: margins(name))
            return _in_quadrature(np.maximum([-moves.min(axis=1), moves.max(axis=1)], 0))
        (mean, deviation), level = self.estimate(output, points, bounded), self.problem.confidence
        if (model := self.of(output)) is None:
            return np.tile(ndtri((1 + level) / 2) * deviation, (2, 1))
        _, _, lower, upper = model.kriging.fitted_.interval(points, level)
        return np.maximum([mean - lower, upper - mean], 0)

    def run_deviation(self, output: str, points: Array) -> Array:
        """The standard deviation of one run about the mean."""
        if model := self.of(output):
            return model.kriging.fitted_.run_deviation(points)
        return self.estimate(output, points).deviation * np.sqrt(len(self.worked))

    def mean(self, output: str, points: Array) -> Array:
        """The mean of `estimate` without bounds. It is faster, since it computes no deviation."""
        if self.follows_from_numbers(output):
            formula = self.problem.goal.derived[output]
            means = self.problem.space.columns_at(points)
            means |= {n: self.mean(n, points) for n in formula.names if n not in means}
            return formula(means)[:, 0]
        model = self.of(output)
        return model.kriging.fitted_.mean(points) if model else self.estimate(output, points).mean

    def follows_from_numbers(self, output: str) -> bool:
        """Whether an output is a formula of single numbers, and so needs no model of its own."""
        goal = self.problem.goal
        if output not in goal.derived or not goal.is_derived(output, self.worked[0]):
            return False
        are_numbers = all(map(self._is_number, goal.outputs_in(goal.derived[output])))
        return are_numbers and not goal.has_mean_of_runs(output, self.worked[0])

    def _is_number(self, output: str) -> bool:
        return all(isinstance(trial.outputs.get(output), float) for trial in self.worked)

    def _propagate(
        self, output: str, points: Array, bounded: bool, reach: Callable[[str, Prediction], Array]
    ) -> tuple[Array, Array]:
        """Apply an output's formula to the means of its sources, and move each source in turn.

        `reach` says how far a source moves down and up. The result is the formula's values
        (points,), and their changes (sources, 2, points).
        """
        formula, means = self.problem.goal.derived[output], self.problem.space.columns_at(points)
        sources = {n: self.estimate(n, points, bounded) for n in formula.names if n not in means}
        means |= {name: own.mean for name, own in sources.items()}
        centre, moves = formula(means)[:, 0], np.empty((len(sources), 2, len(points)))
        for row, (name, own) in enumerate(sources.items()):
            ends = own.mean + _SIDES * reach(name, own)
            moves[row] = [formula(means | {name: end})[:, 0] - centre for end in ends]
        return centre, moves


def _in_quadrature(errors: Array) -> Array:
    """Add up independent errors (..., sources, points). An undefined one counts as infinite."""
    return np.hypot.reduce(np.where(np.isnan(errors), np.inf, errors), axis=-2, initial=0)


def _fit(worked: Sequence[Trial], goal: Goal, output: str, noisy: bool) -> Metamodel | None:
    """Fit the model of one output. Values far worse than all others are capped first."""
    from soakea.kriging.estimators.base import adopt
    from soakea.kriging.estimators.kriging import Kriging
    from soakea.kriging.estimators.smoothing import SmoothingKriging

    if worked:
        checks.one_of("output", output, dict.fromkeys(name for t in worked for name in t.outputs))
    trials = [trial for trial in worked if isinstance(trial.outputs.get(output), float)]
    observed = Observations(trials, goal)
    if len(observed.points) < 2:
        return None
    # A search crowds its runs at the optimum, where one of them says as much as all.
    kept = _without_far_sites(SearchRegion.overall(observed, noisy).rows, observed)
    trials = [trial for trial in observed.worked if observed.site_of[trial.number] in kept]
    points = np.array([trial.point for trial in trials])
    values = np.array([trial.outputs[output] for trial in trials], dtype=float)
    if isinstance(quantile := goal.across_runs(trials[0]).get(output), Statistic):
        with warnings.catch_warnings(action="ignore"), one_thread():
            means = SmoothingKriging().fit(points, values).fitted_.predict(points)
        values = shifted(points, values, means, quantile)
    sign = -1 if goal.objectives.get(output) == "max" else 1
    tamed = normalized(Sites.single(points, sign * values))
    highest = tamed.sites.means.max()
    ceiling = tamed.offset + tamed.scale * highest
    absurd = sign * values > ceiling + 1e-6 * tamed.scale * highest + 1e-9 * abs(ceiling)
    kriging = SmoothingKriging() if noisy else Kriging(noise=False)
    with warnings.catch_warnings(action="ignore"), one_thread():  # warnings stay in its notes
        kriging.fit(points, np.where(absurd, sign * ceiling, values))
    adopt(kriging, _widened(kriging.fitted_, noisy, points, [trial.seed for trial in trials]))
    if absurd.any():
        kriging.notes_.append(
            f"{absurd.sum()} values far beyond the rest are modelled as {sign * ceiling:g}"
        )
    if guides := [trial for trial in trials if trial.standing == "guides"]:
        said = f"{len(guides):,} of its {len(trials):,} runs may no longer hold"
        kriging.notes_.append(f"{said}, since {guides[0].change}")
    if goal.measurements and output == SUM_OF_SQUARES:
        kriging.notes_.append(
            "a sum of squares is a narrow valley, which this model follows only near the runs; "
            "the search, the parameters' intervals and what-if model the residuals instead"
        )
    model = Metamodel(goal.space, kriging, output)
    model.designed = len({observed.site_of[t.number] for t in trials if t.origin == "design"})
    return model


def _without_far_sites(rows: Indices, observed: Observations) -> set[int]:
    """Leave out the sites far along an open end, whose huge values would drown all the others."""
    space, best, near = observed.goal.space, observed.point_of(observed.best), rows
    for name, variable in space.variables.items():
        if isinstance(variable, Stretched):
            column = space.columns[name].start
            near = near[~variable.is_far_out(observed.points[near, column], best[column])]
    return set((near if len(near) > space.inputs + 1 else rows).tolist())


def _widened(fitted: "KrigingFit", noisy: bool, points: Array, seeds: list[int]) -> "KrigingFit":
    """The fitted model with wider deviations, so that they also hold away from the runs."""
    sites = fitted.data.sites
    factor = (_NOISY_OFF_PATH if noisy else _OFF_PATH) + _FEW_SITES / len(sites)
    if not noisy:  # parameters that were bent to fit every run hide the errors between runs
        left_out = fitted.typical.leave_one_out().deviation
        is_sure = np.sqrt(np.mean(left_out**2)) < _NEARLY_EXACT * sites.means.std()
        factor *= _FLATTERY if is_sure else 1
    elif (runs := np.unique(seeds, return_counts=True)[1]).max() > 1:
        # A prediction averages several runs, but the chance that two have one seed is `alike`.
        alike = runs @ (runs - 1) / (len(seeds) * (len(seeds) - 1))
        ratios = fitted.run_deviation(points) / np.maximum(fitted.predict(points).deviation, _LEAST)
        factor *= float(np.sqrt(1 + alike * min(float(np.median(ratios)) ** 2, len(seeds))))
    return replace(fitted, calibration=factor * fitted.calibration)
