"""Models of the quantities in the goal's statistics, over the design and the uncertain inputs."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.spatial.distance import cdist

from soakea.claims.samples import has_failed
from soakea.kriging.estimators.fitted import KrigingFit
from soakea.kriging.estimators.smoothing import NearlyExactKriging
from soakea.kriging.posterior import Prediction
from soakea.problem.formulas import Formula
from soakea.problem.goal import Goal
from soakea.problem.risk import JOINS, AnyStatistic, Probability, Statistic
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import Trial, is_evidence
from soakea.values.arrays import TINY, Array

CRASH = Formula("name", value="`crash`")  # 1 where a run has failed, and -1 where it has worked
_COMPONENTS = 8
_MAX_RUNS = 600  # only the latest runs are modelled, since they lie where it matters
# A model is overconfident where it has chosen its own runs. Its intervals needed this factor.
_CAUTION = 1.5
_TIE = 1e-9  # a margin within this share of the largest one is 0, apart from round-off
_NEAR_THE_BORDER = 0.05  # a model's wiggles about a plateau may reach this share of the range

Values = dict[str, Array]


class OutputModel:
    """The goal's numbers as formulas of statistics, and the statistics as formulas of terms.

    Each term has a Kriging model. A term is an output, or a number that a formula takes from an
    array, such as `max(gain[5:9])`.

    Attributes:
        needed: The formula of each of the goal's numbers, in statistics and design variables.
        statistics: The statistics, by their names in those formulas. A term that is outside any
            statistic stands for its mean.
        terms: Each term's formula in a run's outputs, by the term's name in the statistics.
        plateaus: For each term that is a clipped margin, the level at which it is clipped, and the
            sign that the margin would have there without the clipping.
    """

    def __init__(self, trials: Sequence[Trial], goal: Goal) -> None:
        assert isinstance(goal.space, UncertainSpace)
        self.goal, self.space = goal, goal.space
        self.worked = list(filter(is_evidence, trials))[-_MAX_RUNS:]
        good = {trial.point.tobytes() for trial in self.worked}
        self.failed = [t for t in trials if has_failed(t) and t.point.tobytes() not in good]
        self.terms, self.statistics = dict[str, Formula](), dict[str, AnyStatistic]()
        self._across, self._numbers = goal.across_runs(example := self.worked[0]), count()
        self.plateaus: dict[str, tuple[float, int]] = {}
        self.needed: dict[str, Formula] = {}
        for name in goal.needed:
            is_derived = name in goal.derived and goal.is_derived(name, example)
            formula = goal.derived[name] if is_derived else Formula("name", value=name)
            self.needed[name] = self._outer(formula)
        self.no_points = np.empty((0, self.space.dimension))
        self._fits: dict[str, KrigingFit] = {}

    def fit(self, name: str) -> KrigingFit:
        """The model of a term, or of `CRASH`. It is fitted when it is first asked for."""
        if name not in self._fits:
            if name == CRASH.value:
                trials = self.worked + self.failed[-_MAX_RUNS:]
                values = [1.0 if has_failed(trial) else -1.0 for trial in trials]
            else:
                trials, formula = self.worked, self.terms.get(name, Formula("name", value=name))
                values = [self.goal.values_at(formula, trial).item() for trial in trials]
            points, known = np.array([trial.point for trial in trials]), np.array(values)
            if name in self.plateaus:
                known = _continued(points, known, *self.plateaus[name])
            self._fits[name] = fitted(points, known)
        return self._fits[name]

    def is_clipped(self, number: str) -> bool:
        """Whether one of the goal's numbers depends on a margin with a plateau."""
        names = self.needed[number].names if number in self.needed else []
        own = (self.statistics[name].formula for name in names if name in self.statistics)
        return any(self.plateaus.keys() & formula.names for formula in own)

    def curves(self, name: str, points: Array) -> Array | None:
        """An array's values (points, items), by models of its first principal components."""
        arrays = [trial.outputs[name] for trial in self.worked]
        if len(set(map(np.shape, arrays))) > 1 or not np.ndim(arrays[0]):
            return None
        table = np.nan_to_num(np.reshape(arrays, (len(arrays), -1)))
        left, sizes, right = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        runs = np.array([trial.point for trial in self.worked])
        weights = [fitted(runs, own).mean(points) for own in (left * sizes).T[:_COMPONENTS]]
        return table.mean(axis=0) + np.transpose(weights) @ right[:_COMPONENTS]

    def values(
        self, names: Sequence[str], points: Array, modelled: Callable[[KrigingFit], Array]
    ) -> Values:
        """A column for each named variable and term.

        `modelled` may give several draws per point.
        """
        found = {n: modelled(self.fit(n)) for n in names if n not in self.space.variables}
        draws = max((column.size for column in found.values()), default=0) // len(points) or 1
        inputs = self.space.relaxed_values(points, set(names) - found.keys())
        columns = {name: column.ravel() for name, column in found.items()}
        return columns | {name: column.repeat(draws) for name, column in inputs.items()}

    def means(self, names: Sequence[str], points: Array) -> Values:
        return self.values(names, points, lambda fit: fit.mean(points))

    def predictor(self, names: Sequence[str], points: Array) -> Callable[[Formula], Prediction]:
        """A function that predicts a formula of these names at the points.

        The formula's deviation comes from moving each term by its own deviation in turn.
        """
        terms = {n: self.fit(n).predict(points) for n in names if n not in self.space.variables}
        means = self.space.relaxed_values(points, set(names) - terms.keys())
        means |= {name: term.mean for name, term in terms.items()}

        def predict(formula: Formula) -> Prediction:
            centre, spread = formula(means)[:, 0], np.zeros(len(points))
            for name in terms.keys() & formula.names:
                moved = formula(means | {name: means[name] + terms[name].deviation})[:, 0]
                spread = np.hypot(spread, np.nan_to_num(moved - centre))
            return Prediction(centre, spread)

        return predict

    def _outer(self, formula: Formula) -> Formula:
        """Rewrite one of the goal's formulas in terms of statistics, and record those."""
        if formula.operation == "name" and (statistic := self._across.get(formula.value)):
            if isinstance(statistic, Probability):
                self.statistics[formula.value] = Probability(self._event(statistic.event))
            else:
                inner = self._inner(statistic.formula)
                self.statistics[formula.value] = replace(statistic, formula=inner)
            return formula
        is_term, space = self._is_term(formula), self.space
        has_statistic = not self._across.keys().isdisjoint(formula.names)
        is_mean = formula.operation == "mean" and not (has_statistic or is_term)
        is_input = formula.operation == "name" and formula.value in space.medians
        if is_mean and set(formula.names) <= space.variables.keys() - space.random:
            return formula
        if not (is_term or is_mean or is_input):
            return replace(formula, operands=tuple(map(self._outer, formula.operands)))
        inner = self._inner(formula.operands[0] if is_mean else formula)
        known = (name for name, each in self.statistics.items() if each == Statistic(inner))
        name = next(known, f"`mean {next(self._numbers)}`")
        self.statistics[name] = Statistic(inner)
        return Formula("name", value=name)

    def _event(self, event: Formula) -> Formula:
        """Rewrite an event so that none of its margins is exactly 0 with a positive probability.

        A model wiggles about such a tie, and would put half of it on the wrong side.
        """
        if event.operation in JOINS:
            return replace(event, operands=tuple(map(self._event, event.operands)))
        margin, side = event.operands[0], 1 if event.operation == ">=" else -1
        seen = np.array([self.goal.values_at(margin, trial).item() for trial in self.worked])
        seen = np.nan_to_num(seen)
        if np.all(seen % 1 == 0):  # a count or a flag, whose border lies between two values
            margin = _shifted(self._inner(margin), side / 2)
        elif not self.goal.outputs_in(margin):
            margin = _shifted(margin, side * _TIE * np.abs(seen).max())
        elif (level := _plateau(seen, self.worked)) is not None:
            name = f"`{len(self.terms)}`"
            self.terms[name], self.plateaus[name] = margin, (level, int(np.sign(level)) or side)
            margin = Formula("name", value=name)
        else:
            margin = self._inner(margin)
        return replace(event, operands=(margin,))

    def _inner(self, formula: Formula) -> Formula:
        """Rewrite the formula inside a statistic in terms of modelled terms, and record those."""
        if not self._is_term(formula):
            return replace(formula, operands=tuple(map(self._inner, formula.operands)))
        known = (n for n, term in self.terms.items() if term == formula and n not in self.plateaus)
        name = next(known, formula.value if formula.operation == "name" else f"`{len(self.terms)}`")
        self.terms[name] = formula
        return Formula("name", value=name)

    def _is_term(self, formula: Formula) -> bool:
        if not self.goal.outputs_in(formula):
            return False
        if formula.operation == "name":
            return True
        parts = (p.operands[0] if p.operation == "/" else p for p in formula.operands)
        return any(self.goal.values_at(part, self.worked[0]).size > 1 for part in parts)


def _plateau(margins: Array, runs: Sequence[Trial]) -> float | None:
    """The level near 0 at which the margins are flat, if there is one.

    Rounding also makes ties, but only among the runs that seek the border. A plateau is the least
    or the greatest margin, or is shared by runs of the initial design, as a dead band is.
    """
    designed = margins[[run.origin == "design" for run in runs]]
    for level in sorted({margins.min(), margins.max(), *designed}, key=abs):
        is_extreme = level in (margins.min(), margins.max())
        is_tied = np.sum((margins if is_extreme else designed) == level) > 1
        if is_tied and abs(level) < _NEAR_THE_BORDER * np.ptp(margins):
            return float(level)
    return None


def _shifted(margin: Formula, amount: float) -> Formula:
    return Formula("+", (margin, Formula("number", value=amount)))


def _continued(points: Array, margins: Array, level: float, side: int) -> Array:
    """Give the runs on a plateau the margins that they might have had without the clipping.

    Each goes beyond the level in proportion to its distance from the nearest run off the plateau.
    """
    is_flat = margins == level
    distances = cdist(points[is_flat], points[~is_flat])
    slope = np.nanmedian(np.abs(margins[~is_flat] - level) / (distances.min(axis=0) + TINY))
    continued = margins.copy()
    continued[is_flat] += side * slope * distances.min(axis=1)
    return continued


def fitted(points: Array, values: Array) -> KrigingFit:
    """Fit a term. Runs at which its formula is undefined get the median of the other runs."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    values = np.nan_to_num(values, nan=float(np.median(known))).clip(known.min(), known.max())
    with warnings.catch_warnings(action="ignore"):
        fit = NearlyExactKriging().fit(points, values).fitted_
    return replace(fit, calibration=_CAUTION * fit.calibration)
