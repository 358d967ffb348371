"""What a run's trials say of its answer: whether a bound holds it, and whether it had settled."""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from soakea.claims.findings import Findings
from soakea.kriging.threads import one_thread
from soakea.problem.trial import CONFIRM, EARLIER, PAIRED, RACE, SELECT, Trial, is_charged, is_used
from soakea.problem.variables import Integer, Ordered, Real, is_continuous
from soakea.values.arrays import ROUND_OFF, Array, Mask
from soakea.values.display import cell, digits_apart, digits_of_range

_MAX_MODELLED_OUTPUTS = 8
_MAX_MODELLED_COORDINATES = 100
_EDGE = 1e-3  # a real variable further than this share of its range from a bound is not on it
_UNRESOLVED = 0.05  # the search cannot resolve a gap of this share of the distance between runs
_VISIBLE = 1e-5  # rounding the answer's inputs must change the objective by less than this share
_NEAR_ZERO = 1e-3  # for values below this share of their spread, that change is absolute
_MAX_DIGITS = 16
_SETTLED = ("exhausted", "target", "converged", "stalled", "selected")
_AFTER_THE_SEARCH = (SELECT, RACE, CONFIRM, PAIRED)
_ENDED = ("ok", "failed", "timeout")


class RunReview:
    """A result's trials, sorted into groups and judged.

    Attributes:
        modelled: Whether models of the outputs may be fitted, which takes seconds.
        smoothed: Whether progress is judged by the models' means, since single runs are random.
        coarse: The trials that worked at a low fidelity. `worked` has those of the highest.
        calls: The trials that were paid for and have ended.
    """

    def __init__(self, result: Findings, models: bool = True) -> None:
        self.result, problem = result, result.problem
        self.goal, self.space, self.noisy = problem.goal, problem.space, problem.noisy
        used = list(filter(is_used, result.trials))
        self.worked = [trial for trial in used if trial.status == "ok" and trial.cost == 1]
        self.coarse = [trial for trial in used if trial.status == "ok" and trial.cost < 1]
        self.failed = [trial for trial in used if trial.status in ("failed", "timeout")]
        self.pending = [trial for trial in result.trials if trial.status == "pending"]
        self.calls = [t for t in result.trials if t.status != "pending" and is_charged(t)]
        self.earlier = [t for t in result.trials if t.origin == EARLIER and t.status in _ENDED]
        self.failed_calls = sum(map(is_charged, self.failed))
        self.modelled = models and self.space.dimension <= _MAX_MODELLED_COORDINATES

    @cached_property
    def models_constraints(self) -> bool:
        """Whether the constrained outputs are few enough to be modelled, and a model exists."""
        few = len(self.goal.needed) <= _MAX_MODELLED_OUTPUTS
        return self.modelled and few and self.result.models.of(self.goal.needed[0]) is not None

    @property
    def smoothed(self) -> bool:
        return self.noisy and self.models_constraints

    @cached_property
    def judged(self) -> list[Trial]:
        """The trials that worked, with the models' means as their outputs if `smoothed`."""
        if not self.smoothed:
            return self.worked
        points = np.array([trial.point for trial in self.worked])
        means = {name: self.result.models.estimate(name, points).mean for name in self.goal.needed}
        return [
            replace(trial, outputs={name: float(column[row]) for name, column in means.items()})
            for row, trial in enumerate(self.worked)
        ]

    @cached_property
    def feasible(self) -> Mask:
        """Whether each trial that worked keeps all constraints."""
        allowed = np.array([trial.allowed for trial in self.worked], dtype=bool)
        return np.asarray(np.all(self.goal.violations(self.judged) <= 0, axis=1) & allowed)

    @cached_property
    def losses(self) -> Array:
        """An array (trials that worked, objectives), infinite where a constraint is broken."""
        return np.where(self.feasible[:, None], self.goal.losses(self.judged), np.inf)

    @cached_property
    def answer(self) -> dict[str, Any]:
        """The best inputs by name; empty if no run worked."""
        return self.space.by_name(self.result.x) if self.result.answer else {}

    @cached_property
    def edges(self) -> dict[str, str]:
        """The inputs of the answer that lie at their "lower" or "upper" bound."""
        edges = {}
        for name, value in self.answer.items() if self.space.listed is None else ():
            variable = self.space.variables[name]
            if variable.size <= 2 or value is None or name in self.space.periodic:
                continue  # each of its values is a bound
            if isinstance(variable, Real) and variable.step:
                half = variable.step / 2
                at = value == variable.low, value + half > variable.high - half
            elif isinstance(variable, Real):
                at = self._touches(name, 0), self._touches(name, 1)
            elif isinstance(variable, Integer | Ordered):
                at = value == variable.all_values()[0], value == variable.all_values()[-1]
            else:
                continue
            if any(at):
                edges[name] = "lower" if at[0] else "upper"
        return edges

    def _touches(self, name: str, bound: int) -> bool:
        """Whether the answer is on a bound, or nearer to it than the runs can resolve.

        In a very wide range, a point near a bound may still be a true interior optimum.
        """
        column = self.space.columns[name].start
        gap = abs(self._point[column] - bound)
        if not ROUND_OFF < gap <= _EDGE:
            return bool(gap <= ROUND_OFF)
        points = np.unique([trial.point for trial in self.worked], axis=0)
        distances = np.abs(points - self._point).max(axis=1)
        nearest = np.argsort(distances)[1 : 2 * self.space.inputs + 3]
        if not len(nearest) or np.any(np.abs(points[nearest, column] - bound) < gap):
            return False
        return bool(gap <= _UNRESOLVED * np.median(distances[nearest]))

    @cached_property
    def _point(self) -> Array:
        return self.space.points([tuple(self.answer.values())])[0]

    def answer_text(self, name: str) -> str:
        """An input of the answer, with the digits that it takes to repeat its result."""
        value, variable = self.answer[name], self.space.variables[name]
        digits = self.space.digits(name)
        if is_continuous(variable) and value and self._clearance < 1:
            low, high = variable.around(value, np.array([-1, 1]) * self._clearance / 2)
            width = max(high - low, 1e-16 * abs(value))
            digits = max(digits, int(np.log10(max(abs(value) / width, 1))) + 2)
        return cell(value, min(digits, _MAX_DIGITS))

    @cached_property
    def _clearance(self) -> float:
        """The distance in the cube to the nearest run that gave a visibly other value or failed."""
        if self.noisy:
            return 1.0
        losses = self.goal.losses(self.worked) / 2
        own = self.goal.signs * np.atleast_1d(self.result.fun) / 2
        size = np.maximum(np.abs(own), _NEAR_ZERO * np.median(np.abs(losses - own), axis=0))
        is_other = np.any(np.abs(losses - own) > _VISIBLE * size, axis=1) | ~self.feasible
        others = [*compress(self.worked, is_other), *self.failed]
        distances = (np.abs(trial.point - self._point).max(initial=0) for trial in others)
        return float(min(filter(None, distances), default=1))

    def output_digits(self, name: str) -> int:
        """The significant digits with which an output is shown."""
        values = [v for trial in self.worked if isinstance(v := trial.outputs.get(name), float)]
        return digits_of_range(min(values, default=0), max(values, default=0)) - self.noisy

    def late_gain(self) -> str | None:
        """What the last fifth of the search gained, if that suggests that more was to be had."""
        searched = [t.number for t in self.calls if t.origin not in _AFTER_THE_SEARCH]
        if len(searched) < 5 or self.result.stop in _SETTLED:
            return None
        count = max(len(searched) // 5, 2)
        if self.result.trials[searched[-count]].standing != "counts":
            return None  # that was the search of another simulator
        with np.errstate(all="ignore"), one_thread():  # values may be near the largest float
            gain = self._gain_since(searched[-count]) if self.worked else None
        return gain and f"its last {count} calls {gain}"

    def _gain_since(self, number: int) -> str | None:
        early = np.array([trial.number < number for trial in self.worked], dtype=bool)
        # A search of coarse runs may keep its full ones for the end, and outdated runs are gone.
        is_late_start = self.coarse or any(trial.change for trial in self.result.trials)
        if not self.feasible[~early].any() or (is_late_start and not early.any()):
            return None
        if not self.feasible[early].any():
            return "found its first feasible point"
        if len(self.goal.objectives) > 1:
            return self._front_gain(self.losses[early])
        answer = self.goal.signs[0] * self.result.fun
        return self._value_gain(self.losses[early].min(), float(self.losses.min()), answer)

    def _value_gain(self, before: float, after: float, answer: float) -> str | None:
        """Describe the gain from `before` to `after`, if it is large enough to matter.

        Under noise those two losses come from the model, and only the `answer` has been measured.
        """
        losses = self.losses[self.feasible, 0]
        spread = float(np.median(losses[: len(losses) // 4 + 2])) - after
        low, high = self.result.interval or (0, 0)
        # A hundredth of the value counts, unless that is mere polish on a value near 0, or noise.
        least = max(0.01 * min(spread, abs(after)), 1e-5 * spread, ROUND_OFF * abs(after))
        if before - max(after, answer) <= max(least, high - low):
            return None
        digits = digits_apart([before, answer], self.output_digits(self.goal.needed[0]))
        start, end = (cell(self.goal.signs[0] * loss, digits) for loss in (before, answer))
        return f"took the best value from {start} to {end}"

    def _front_gain(self, earlier: Array) -> str | None:
        """Describe how far the Pareto front lies ahead of the earlier runs, if that matters."""
        front = self.goal.losses(self.result.pareto[:: len(self.result.pareto) // 200 + 1])
        if len(front) < 2 or self.noisy:  # fresh means differ from the model's by chance
            return None
        extent = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.inf)
        earlier = earlier[np.isfinite(earlier[:, 0])]
        lead = max(((earlier - point) / extent).max(axis=1).min() for point in front)
        return f"moved the Pareto front by up to {lead:.0%} of its extent" if lead > 0.05 else None
