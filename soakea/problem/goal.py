"""The goal of a study: its objectives, its output constraints, and how a run is judged by them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from soakea.problem.formulas import FUNCTIONS, MAX_LENGTH, RUNS, Formula, parse_formula
from soakea.problem.inequalities import (
    Inequality,
    linear_form,
    parse_inequalities,
    parse_stored,
    with_own_extremes,
)
from soakea.problem.measured.measurements import SUM_OF_SQUARES, Measurements
from soakea.problem.measured.series import Mismatch
from soakea.problem.output_errors import DIRECTIONS, is_misspelt, why_unusable
from soakea.problem.outputs import UNNAMED, Outputs, frozen, positional
from soakea.problem.risk import AnyStatistic, StandardDeviation, nested_means, statistic_of
from soakea.problem.space import Space
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import Outcome, Trial
from soakea.values import checks
from soakea.values.arrays import Array

MAX_OBJECTIVES = 8
_PLAINLY_FORMULA = re.compile(
    rf"\s[+*^]\s|\*\*|__|[-+*/^(]\s*$|^\W*({'|'.join(FUNCTIONS)}|lambda)\b\s*[(:]|\(\(|\w\([\"']"
)
Objective = str | Sequence[str] | Mapping[str, str] | None


def directions(objective: Objective, maximize: bool = False) -> dict[str, str]:
    """Each objective's name with "min" or "max"; `maximize` applies where none is stated."""
    if objective is None or isinstance(objective, str):
        objective = [UNNAMED if objective is None else objective]
    if not isinstance(objective, Iterable) or not all(isinstance(name, str) for name in objective):
        raise TypeError(f"objective must be the name of an output or a list, not {objective!r}")
    if not objective or len(set(objective)) < len(objective):
        raise ValueError(f"objective must name at least one output, each once: {objective!r}")
    if isinstance(objective, Mapping):
        return {n: checks.one_of("direction", objective[n], ["min", "max"]) for n in objective}
    return dict.fromkeys(objective, "max" if maximize else "min")


class Goal:
    """The objectives and the constraints on outputs, as in `Setup.goal`.

    Strategies always minimize *losses*, which are the objectives with the sign that makes lower
    better, and keep each constraint's *violation* at or below 0.

    Attributes:
        objectives: "min" or "max" by the name of each.

    Example:
        >>> import soakea
        >>> class Look:
        ...     def __init__(self, setup):
        ...         self.goal = setup.goal
        ...     def propose(self, trials, memory, rng):
        ...         print(self.goal.losses(trials), self.goal.violations(trials))
        >>> goal = {"objective": "profit", "maximize": True, "constraints": ["wait <= 5"]}
        >>> study = soakea.Study([(0, 1)], strategy=Look, **goal)
        >>> trial = study.add([0.5], {"profit": 8, "wait": 7})
        >>> study.ask()
        [[-8.]] [[2.]]
        []
    """

    # These attributes are not public:
    # - signs: the factors that turn the objectives into losses.
    # - formulas: the user's named formulas, as text.
    # - measurements: the data that a calibration matches.
    # - needed: the numbers that a good trial has among its outputs, with the objectives first.
    # - derived: the formula of each needed number that is computed rather than returned.
    # - twins: the other extreme of each formula that is limited from both sides, with the name of
    #   that formula.
    # - statistics: the probabilities, quantiles and standard deviations, each an output of a run.
    # - is_about_tails: whether there are such statistics.
    # - sources: the outputs that the simulator must return.
    # - reserved: the sources that the objectives and constraints use. None of them can be the
    #   unnamed curve of a calibration.

    def __init__(
        self,
        objectives: Mapping[str, str],
        constraints: Sequence[Inequality],
        space: Space,
        formulas: Mapping[str, str] | None = None,
        measurements: Measurements | None = None,
        varies: bool = False,
    ) -> None:
        """`varies` says whether the outputs of one design vary.

        If they do not, `std(y)` can only be the name of an output.
        """
        checks.whole_number("the number of objectives", len(objectives), 1, MAX_OBJECTIVES)
        self.objectives, self.space = dict(objectives), space
        self.constraints, self.twins = with_own_extremes(constraints, objectives)
        self.formulas, self.measurements, self._varies = dict(formulas or {}), measurements, varies
        self.signs = np.array([1.0 if way == "min" else -1.0 for way in objectives.values()])
        outputs = [name for name in self.limited if name not in space.variables]
        self.needed = list(dict.fromkeys([*objectives, *outputs]))
        named = space.formulas(self.formulas)
        self.derived = {text: f for text in objectives if (f := _formula_of(text, named, space))}
        for constraint in self.constraints:
            if formula := constraint.formula:
                (name,) = constraint.coefficients
                # A quantity that is also an objective, or stands in a chain, must be one number.
                if self.derived.setdefault(name, formula) != formula:
                    self.derived[name] = parse_formula(name, named)
        self._shown = {name: parse_formula(name, named) for name in self.formulas}
        self.statistics = self._find_statistics(named)
        self.is_about_tails = bool(self.statistics)  # stays true when a search makes means of them
        nested = nested_means(self.derived.values(), self.statistics.values(), space.variables)
        self._nested = nested if varies else []
        direct: list[str] = []
        for name in self.needed:
            direct += self.outputs_in(self.derived[name]) if name in self.derived else [name]
        used = dict.fromkeys(n for name in direct for n in self._outputs_behind(name))
        self.reserved = [name for name in used if not (measurements and name == SUM_OF_SQUARES)]
        matched = measurements.outputs if measurements else []
        self.sources = list(dict.fromkeys([*matched, *self.reserved]))
        first = self.derived.get(self.needed[0])
        self._squared = first.squared_terms() if first and self.signs.tolist() == [1] else None

    def _find_statistics(self, named: Mapping[str, str]) -> dict[str, AnyStatistic]:
        """The statistics by name. A formula that only renames one leaves `derived` for them."""
        formulas = [*self.derived.values(), *self._shown.values()]
        names = [*self.needed, *(name for formula in formulas for name in formula.names)]
        names = [n for n in names if n not in self.derived]
        names = [n for n in names if self._varies or not n.startswith("std(")]
        found = {name: statistic for name in names if (statistic := statistic_of(name, named))}
        for name, formula in list(self.derived.items()):
            if formula.operation == "name" and formula.value in found:  # under another name
                found[name] = found[self.derived.pop(name).value]
        return found

    @property
    def limited(self) -> list[str]:
        """The names in the linear forms of the output constraints. Some may be variables."""
        return list(dict.fromkeys(name for each in self.constraints for name in each.coefficients))

    def input_constraints(self) -> tuple[list[Inequality], list[str]]:
        """The space's constraints that are formulas, and the names of those that are functions."""
        return parse_stored(self.space.constraints, self.space.formulas(self.formulas))

    def outputs_in(self, formula: Formula) -> list[str]:
        """The names in a formula that are not variables."""
        return [name for name in formula.names if name not in self.space.variables]

    def _outputs_behind(self, name: str) -> list[str]:
        return self.outputs_in(self.statistics[name].formula) if name in self.statistics else [name]

    def across_runs(self, trial: Trial) -> dict[str, AnyStatistic]:
        """The statistics that are taken across runs, which are the statistics of single numbers.

        A statistic of an array is taken within each run instead, and then averaged. An output that
        the simulator itself returns under a name such as `std(y)` is no statistic. `trial` must be
        one run, and not a mean of runs.
        """
        found = {}
        for name, statistic in self.statistics.items():
            with suppress(KeyError, ValueError):
                own = self.values_at(statistic.formula, trial)
                is_std = isinstance(statistic, StandardDeviation)
                is_returned = is_std and own[0] != trial.outputs[name]
                if own.size == 1 and not is_returned:
                    found[name] = statistic
        return found

    def has_mean_of_runs(self, name: str, trial: Trial) -> bool:
        """Whether a derived output takes the `mean` across runs of something nonlinear.

        Such an output cannot be computed from the means of the other outputs.
        """
        nodes = self.derived[name].nodes() if self._varies else ()
        means = (node.operands[0] for node in nodes if node.operation == "mean")
        return any(self.values_at(f, trial).size == 1 and linear_form(f) is None for f in means)

    def values_at(self, formula: Formula, trial: Trial) -> Array:
        """The items (items,) of a formula's value for one trial."""
        inputs = self.space.by_name(trial.x)
        return formula(_row(formula, inputs, trial.outputs))[0]

    @classmethod
    def described(cls, description: Mapping[str, Any], space: Space) -> "Goal":
        """Rebuild a goal from what `description` has given."""
        formulas, measured = description.get("formulas") or {}, description.get("measurements")
        named, texts = space.formulas(formulas), description["constraints"]
        constraints = [each for text in texts for each in parse_inequalities(text, named)]
        measurements = Measurements.described(measured) if measured else None
        varies = bool(description.get("noisy")) or isinstance(space, UncertainSpace)
        objectives = directions(description["objectives"])
        return cls(objectives, constraints, space, formulas, measurements, varies)

    def description(self) -> dict[str, Any]:
        """The goal as JSON data, as journals and saved models store it."""
        texts = list(dict.fromkeys(constraint.text for constraint in self.constraints))
        return {
            "objectives": self.objectives,
            "constraints": texts,
            "formulas": self.formulas or None,
            "measurements": self.measurements and self.measurements.description(),
        }

    @property
    def is_least_squares(self) -> bool:
        return bool(self.measurements or self._squared)

    def has_outputs(self, outputs: Outputs) -> bool:
        """Whether these outputs hold all that is needed to judge a run."""
        outputs = self._renamed(outputs)
        return not self._missing(outputs) and not (self.measurements and self._failure(outputs))

    def require_outputs(self, outputs: Outputs) -> None:
        """Raise `ValueError` if the outputs lack a name that is needed."""
        outputs = self._renamed(outputs)
        if missing := self._missing(outputs):
            raise ValueError(why_unusable(missing[0], outputs))

    def is_misnamed(self, outputs: Outputs) -> bool:
        """Whether a needed output has a wrong name or shape, so that every call will fail.

        An output that is merely absent may be the simulator's way to fail at one point. That also
        holds for a name such as `std(y)`, unless there is an output `y`. Then the name is taken to
        ask for a statistic.
        """
        outputs = self._renamed(outputs)
        missing = self._missing(outputs)
        if outputs and not missing:  # an array may still have the wrong shape
            return isinstance(self._failure(outputs), Mismatch)
        return any(is_misspelt(name, outputs, self.sources) for name in missing)

    def columns(self, trials: Sequence[Trial]) -> dict[str, Array]:
        """A column for each output and variable that the goal names, from trials that worked."""
        columns = {name: [trial.outputs[name] for trial in trials] for name in self.needed}
        if named := [name for name in self.limited if name in self.space.variables]:
            rows = [self.space.by_name(trial.x) for trial in trials]
            columns |= {name: [row[name] for row in rows] for name in named}
        return {name: np.array(column, float) for name, column in columns.items()}

    def violations(self, trials: Sequence[Trial]) -> Array:
        """Measure by how much trials break the constraints on outputs.

        Args:
            trials: Trials whose status is "ok".

        Returns:
            An array (trials, constraints), at or below 0 where a constraint is kept.

        Raises:
            KeyError: If a trial lacks an output that is constrained, as a pending one does.
        """
        columns = self.columns(trials) if self.constraints else {}
        violations = [constraint.violation(columns) for constraint in self.constraints]
        return np.reshape(violations, (len(self.constraints), len(trials))).T

    def violation_errors(self, errors: Mapping[str, Array]) -> Array:
        """The standard errors (points, constraints) of the violations.

        They follow from the standard errors of the outputs, which are taken to be independent.
        """
        shape = len(self.constraints), len(errors[self.needed[0]])
        forms = (each.coefficients for each in self.constraints)
        terms = ([f * errors[n] for n, f in form.items() if n in errors] for form in forms)
        return np.reshape([np.hypot.reduce(each, initial=0) for each in terms], shape).T

    def losses(self, trials: Sequence[Trial]) -> Array:
        """Get the objectives as values to minimize, so that a maximized one changes its sign.

        Args:
            trials: Trials whose status is "ok".

        Returns:
            An array (trials, objectives).

        Raises:
            KeyError: If a trial lacks an objective, as a pending one does.
        """
        rows = [[trial.outputs[name] for name in self.objectives] for trial in trials]
        return np.array(rows, dtype=float).reshape(len(trials), len(self.signs)) * self.signs

    def responses(self, trials: Sequence[Trial]) -> Array:
        """An array (trials, responses) with the losses, followed by the violations."""
        return np.hstack([self.losses(trials), self.violations(trials)])

    def judge(self, trial: Trial, outcome: Outcome) -> Trial:
        """The trial with its outcome. It has failed unless every needed number is finite."""
        trial = replace(trial, **vars(outcome))
        if trial.status != "ok":
            return trial
        try:
            return self.completed(trial, self._renamed(trial.outputs))
        except ValueError as error:
            return replace(trial, status="failed", reason=str(error))

    def completed(self, trial: Trial, returned: Outputs) -> Trial:
        """The trial with these outputs, and with the formulas and statistics computed from them."""
        outputs, residuals = dict(returned), None
        if missing := self._missing(outputs):
            raise ValueError(why_unusable(missing[0], outputs))
        if self.measurements:
            residuals = self.measurements.residuals(outputs, self.reserved)
            outputs[SUM_OF_SQUARES] = float(self.measurements.total(residuals))
        inputs = self.space.by_name(trial.x)
        self._refuse_nested_means(inputs, outputs)
        for name, statistic in self.statistics.items():
            if name not in outputs and outputs.keys() >= set(self._outputs_behind(name)):
                outputs[name] = statistic.of_run(_row(statistic.formula, inputs, outputs))
                returned = returned | {name: outputs[name]}
        for twin, name in self.twins.items():
            if name in outputs and set(self.outputs_in(self.derived[twin])) - outputs.keys():
                outputs.setdefault(twin, outputs[name])  # the simulator returns the formula's value
        for name, formula in self.derived.items():
            if name not in outputs or name in self.formulas:
                outputs[name] = _number(name, formula, inputs, returned)
                if self._squared and name == self.needed[0]:
                    residuals = self._squared(_row(self._squared, inputs, returned))[0]
                    count = len(residuals) if formula.operation == "mean" else 1
                    is_of_runs = self._varies and formula.operation == "mean" and count == 1
                    residuals = None if is_of_runs else residuals / np.sqrt(count)
        for name, formula in self._shown.items():
            with suppress(ValueError, KeyError):
                outputs[name] = _number(name, formula, inputs, returned)
        for name in self.needed:
            if not isinstance(outputs[name], float) or not math.isfinite(outputs[name]):
                kind = Mismatch if isinstance(outputs[name], np.ndarray) else ValueError
                raise kind(why_unusable(name, outputs))
        return replace(trial, outputs=outputs, value=outputs[self.needed[0]], residuals=residuals)

    def _refuse_nested_means(self, inputs: Mapping[str, Any], outputs: Outputs) -> None:
        """Within one run, the mean of a number is that number, and not the mean over the runs."""
        for pair in self._nested:
            names = self.outputs_in(pair[1])
            if names and outputs.keys() >= set(self.outputs_in(pair[0])):
                if all(each(_row(each, inputs, outputs)).size == 1 for each in pair):
                    said = f"a mean of {names[0]!r} over the runs cannot stand inside a statistic"
                    raise ValueError(f"{said}; use std({names[0]}), or a number for the mean")
                # It is an array, even if a later run should have only one item.
                self._nested = [other for other in self._nested if other is not pair]

    def averaged(self, runs: Sequence[Trial]) -> Trial:
        """One trial that stands for the runs at a point.

        It has the mean of each output, the statistics across the runs, and the formulas applied to
        those.
        """
        first = runs[0]
        means: Outputs = {}
        if self.measurements:  # whose axis may be a list of dates
            means = {name: v for name, v in first.outputs.items() if isinstance(v, tuple)}
        for name in first.outputs:
            column = [run.outputs.get(name) for run in runs]
            is_numeric = all(isinstance(value, float | np.ndarray) for value in column)
            if is_numeric and len(set(map(np.shape, column))) == 1:  # type: ignore[arg-type]
                mean = np.mean(np.array(column), axis=0)
                means[name] = mean if mean.ndim else float(mean)
        for name, statistic in self.across_runs(first).items():
            if name in means:
                means[name] = statistic.of_runs(np.array([run.outputs[name] for run in runs]))
        plain = replace(first, outputs=means, value=means[self.needed[0]])
        derived = [name for name in self.derived if self.is_derived(name, first)]
        with suppress(ValueError):  # arrays of different lengths have no mean
            plain = self.completed(first, {n: v for n, v in means.items() if n not in derived})
        for name in derived:
            if name in plain.outputs and self.has_mean_of_runs(name, first):
                formula, inputs = self.derived[name], self.space.by_name(first.x)
                each = [_row(formula, inputs, run.outputs) for run in runs]
                if any(len({row[n].shape for row in each}) > 1 for n in formula.names):
                    continue  # arrays of varying length, of which the first had one item
                columns = {n: np.vstack([row[n] for row in each]) for n in formula.names}
                values: Any = _row(formula, inputs, plain.outputs) | {RUNS: columns}
                outputs = plain.outputs | {name: formula(values).item()}
                plain = replace(plain, outputs=outputs, value=outputs[self.needed[0]])
        if self.measurements:
            residuals = np.mean([run.residuals for run in runs], axis=0)  # type: ignore[arg-type]
            value = float(self.measurements.total(residuals))
            outputs = first.outputs | plain.outputs | {SUM_OF_SQUARES: value}
            return replace(plain, outputs=outputs, value=value, residuals=residuals)
        return plain

    def is_derived(self, name: str, trial: Trial) -> bool:
        """Whether a formula gives this output, and not the simulator itself.

        A simulator may return an output whose name reads as a formula, such as "wait-time".
        """
        inputs = self.space.by_name(trial.x)
        with suppress(ValueError, KeyError):
            return _number(name, self.derived[name], inputs, trial.outputs) == trial.outputs[name]
        return False

    def total(self, residuals: Array) -> Array:
        """The objective of a least-squares goal, from residuals along the last axis."""
        # A plugin written for 0.2 may call this on `setup.goal`.
        return (self.measurements or Measurements()).total(residuals)

    def _missing(self, outputs: Outputs) -> list[str]:
        """The names that the simulator should have returned but has not."""
        spared = {n for text in outputs.keys() & self.derived for n in self.derived[text].names}
        for text in outputs.keys() & self.statistics:
            spared.update(self._outputs_behind(text))
        spared.difference_update(self.needed)
        return [name for name in self.reserved if name not in outputs and name not in spared]

    def _failure(self, outputs: Outputs) -> ValueError | None:
        """The error that these outputs would cause at the centre of the space, or None."""
        x = self.space.decode(np.full(self.space.dimension, 0.5))
        try:
            self.completed(Trial(number=0, x=x, seed=0, origin="", point=np.empty(0)), outputs)
        except ValueError as error:
            return error
        return None

    def _renamed(self, outputs: Outputs) -> Outputs:
        """Give the goal's names to outputs that were returned without names.

        The outputs are the objectives in order, if there are equally many and one side has no
        names. A bare sequence is joined into one array again, if a calibration or a formula needs
        one.
        """
        if UNNAMED in outputs and self.objectives.keys() & DIRECTIONS:
            return outputs  # otherwise objective="max" would be minimized in silence
        is_row = len(outputs) > 1 and [*outputs] == positional(len(outputs))
        is_row = is_row and not outputs.keys() & {*self.sources, *self.objectives}
        has_formula = self.derived or self.statistics
        wants_array = self.measurements or (has_formula and len(self.sources) == 1)
        if is_row and wants_array and len(self.objectives) != len(outputs):
            numbers = [value if isinstance(value, float) else np.nan for value in outputs.values()]
            outputs, is_row = {UNNAMED: frozen(np.array(numbers))}, False
        if self.measurements and not self.reserved:  # the measurements find their own outputs
            return outputs
        is_lone = len(outputs) == 1 and UNNAMED in {*outputs, *self.sources}
        if is_lone and len(self.sources) == 1:
            return dict(zip(self.sources, outputs.values(), strict=True))
        is_one_each = len(outputs) == len(self.needed) == len(self.objectives)
        is_plain = not (self.measurements or self.statistics or UNNAMED in self.sources)
        if (is_lone or is_row) and is_one_each and is_plain:
            return dict(zip(self.objectives, outputs.values(), strict=True))
        return outputs


def _formula_of(objective: str, named: Mapping[str, str], space: Space) -> Formula | None:
    """Parse an objective. The result is None if it is the name of an output.

    Such a name may be any text that is not plainly meant as a formula.
    """
    try:
        formula = parse_formula(objective, named)
    except ValueError as error:
        if _PLAINLY_FORMULA.search(objective) or len(objective) > MAX_LENGTH or objective in named:
            hint = "the name of an output may go in backticks"
            raise ValueError(f"objective {objective[:200]!r}: {error}; {hint}") from None
        return None
    is_name = formula.operation == "name" and formula.value == objective
    is_output = is_name and objective not in space.variables
    return formula if formula.names and not is_output else None


def _row(formula: Formula, inputs: Mapping[str, Any], outputs: Outputs) -> dict[str, Array]:
    """The values that a formula names, each as an array (1, items)."""
    row = {}
    for name in formula.names:
        value = inputs[name] if name in inputs else outputs[name]
        if isinstance(value, str | tuple | dict | None):
            raise ValueError(why_unusable(name, {name: value}))
        row[name] = np.reshape(value, (1, -1))
    return row


def _number(name: str, formula: Formula, inputs: Mapping[str, Any], outputs: Outputs) -> Any:
    """A formula's value for one run, which is a float unless it has several items."""
    row = _row(formula, inputs, outputs)
    with checks.located(name):
        values = formula(row)[0]
    return values.item() if len(values) == 1 else values
