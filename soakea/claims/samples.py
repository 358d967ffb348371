"""The runs at one point, as evidence on the goal's losses and violations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from soakea.claims.claim import BINOMIAL, JACKKNIFE, KURTOSIS, ORDER_STATISTICS, STUDENT
from soakea.claims.intervals import (
    chance_interval,
    deviation_interval,
    mean_interval,
    quantile_interval,
)
from soakea.problem.goal import Goal
from soakea.problem.risk import Probability, Quantile, StandardDeviation, Statistic
from soakea.problem.trial import CONFIRM, CONTROL, EARLIER, PAIRED, RETRY, Trial, is_evidence
from soakea.values.arrays import Array, Mask, standard_deviation

_OPEN = 1e305  # stands for infinity, at which a constraint cannot be evaluated
_ROUND_OFF = 1e-12  # relative; the inputs of replications can differ in their last digit
_MAX_GROUPS = 20  # limits the jackknife's work, since each group averages all the arrays
_MAX_DENOMINATOR, _LATTICE_ERROR = 1000, 1e-9  # of the ratios of gaps between counts or shares
_MOST_COPIES = 4  # with more runs for each distinct one, a simulator just has few outcomes


class Replications:
    """What the runs that worked show about the nature of each output."""

    def __init__(self, trials: Sequence[Trial], goal: Goal) -> None:
        self.goal, self.worked = goal, list(filter(is_evidence, trials))
        self.by_point: dict[bytes, list[Trial]] = {}
        for trial in self.worked:
            self.by_point.setdefault(trial.point.tobytes(), []).append(trial)

    @cached_property
    def binary(self) -> list[str]:
        """The goal's probabilities and outputs that were 0 or 1 in every run."""
        names = dict.fromkeys([*self.goal.needed, *self.goal.statistics, *self.goal.sources])
        return [
            name
            for name in names
            if name not in self.goal.derived
            and not isinstance(self.goal.statistics.get(name), Statistic)
            and all(isinstance(t.outputs.get(name), float) for t in self.worked)
            and {trial.outputs[name] for trial in self.worked} <= {0, 1}
        ]

    @cached_property
    def responses(self) -> Array:
        return self.goal.responses(self.worked)

    @cached_property
    def is_random(self) -> Mask:
        """For each loss and violation, whether it has differed between two runs at one point."""
        firsts = self.goal.responses([self.by_point[t.point.tobytes()][0] for t in self.worked])
        moves = np.abs(self.responses / 2 - firsts / 2).max(axis=0)
        return np.asarray(moves > _ROUND_OFF * np.abs(self.responses).max(axis=0))

    @cached_property
    def never_differ(self) -> bool:
        """Whether runs were repeated with other seeds, and every output was the same each time."""
        groups = [runs for runs in self.by_point.values() if len({t.seed for t in runs}) > 1]
        return bool(groups) and all(len(set(map(_outcome, runs))) == 1 for runs in groups)

    @cached_property
    def hides_noise(self) -> bool:
        """Whether repeated runs never differ, although the outputs are not counts or flags.

        A count or a flag that is seldom set may well be the same in every run.
        """
        columns = ([t.outputs.get(name) for t in self.worked] for name in self.goal.sources)
        are_counts = (all(isinstance(v, float) and v.is_integer() for v in own) for own in columns)
        return self.never_differ and not any(are_counts)


class PointSample:
    """The runs at one point. Its arrays have a column for each loss, and then for each violation.

    Attributes:
        runs, failed: The trials that worked, and those that did not.
        mean: A trial with the means of the outputs.
        centre: The losses and violations of `mean`.
    """

    def __init__(self, runs: Sequence[Trial], failed: Sequence[Trial], seen: Replications) -> None:
        self.runs, self.failed, self.seen, self._goal = runs, failed, seen, seen.goal
        self.mean = self._goal.averaged(runs)
        self.centre = self._goal.responses([self.mean])[0]

    @cached_property
    def distinct(self) -> Sequence[Trial]:
        """The runs without their copies, if more of them repeat than chance can explain."""
        counts = Counter(map(_outcome, self.runs))
        is_suspect = sum(count > 1 for count in counts.values()) > 1
        if not is_suspect or len(self.runs) > _MOST_COPIES * len(counts):
            return self.runs
        runs = list({_outcome(run): run for run in self.runs}.values())
        columns = (np.ravel([run.outputs.get(name) for run in runs]) for name in self._goal.sources)
        is_discrete = all(column.dtype != float or _is_lattice(column) for column in columns)
        return self.runs if is_discrete else runs

    @cached_property
    def methods(self) -> list[str]:
        """The method of each column's interval."""
        goal = self._goal
        methods = [
            JACKKNIFE if names & goal.derived.keys() or (goal.measurements and not at) else STUDENT
            for at, names in enumerate(self._outputs)
        ]
        for name, method in self._exact.items():
            methods = np.where(self._alone(name), method, methods).tolist()
        return methods

    @cached_property
    def rests_on_a_guess(self) -> Mask:
        """The columns that a failed run could have moved by any amount.

        No limit on such a column can be called met.
        """
        unbounded = self._varies & bool(self.failed)
        for name in [*self._exact, *self._shares]:
            unbounded &= ~self._alone(name)
        return unbounded

    def bounds(self, tail: float, growth: float = 1) -> tuple[Array, Array]:
        """The ends of each column's interval. `intervals.py` explains `tail` and `growth`."""
        low, high = self._of_means(tail, growth)
        for name, ends in self._of_outputs(tail, growth):
            least, most = np.sort([self._with(name, end) for end in ends], axis=0)
            alone = self._alone(name)
            low = np.where(alone, least, np.fmin(low, least))
            high = np.where(alone, most, np.fmax(high, most))
        # Where a formula turns, as a square does at 0, the jackknife sees no slope and no error.
        for name in self._goal.sources if self._goal.derived and len(self.distinct) > 1 else ():
            values = [run.outputs.get(name) for run in self.distinct]
            if all(isinstance(value, float) for value in values):
                reach = mean_interval(np.array(values)[:, None], tail, growth)
                least, most = np.sort([self._with(name, end.item()) for end in reach], axis=0)
                low = np.where(most < self.centre, np.fmin(low, least), low)
                high = np.where(least > self.centre, np.fmax(high, most), high)
            elif _are_flags(values):  # an item that was always 0 may still be 1 now and then
                hits, unknown = growth * np.sum(np.array(values), axis=0), growth * len(self.failed)
                reach = chance_interval(hits, growth * len(values) - hits, unknown, tail)
                ends = np.array([low, *(self._with(name, end) for end in reach)])
                is_flat = high - low <= _ROUND_OFF * np.ptp(ends, axis=0)
                low, high = np.where(is_flat, [ends.min(axis=0), ends.max(axis=0)], [low, high])
        return low, high

    def at_the_extremes(self, column: int) -> tuple[float, float]:
        """The values of a column that depends on one probability, if that is 0 and if it is 1."""
        (name,) = self._outputs[column]
        return self._with(name, 0)[column], self._with(name, 1)[column]

    def _of_means(self, tail: float, growth: float) -> tuple[Array, Array]:
        """The interval of each column as a mean, widened for failed runs and unseen values."""
        rows, centre = self._rows, self.centre
        if self.seen.hides_noise:
            return centre - np.inf, centre + np.inf
        low, high = mean_interval(rows, tail, growth)
        # Each failed run is taken to lie one standard deviation beyond all the others.
        if self.failed and len(rows) > 1:
            deviation = np.array([*map(standard_deviation, rows.T)])
            beyond = rows.min(axis=0) - deviation, rows.max(axis=0) + deviation
            below, above = (np.vstack([rows, *[end] * len(self.failed)]) for end in beyond)
            low, high = mean_interval(below, tail, growth)[0], mean_interval(above, tail, growth)[1]
        # A few runs of a count often all agree, and may have missed a share of its other values.
        hidden, everywhere = self._varies & (np.ptp(rows, axis=0) == 0), self.seen.responses
        unseen = chance_interval(0, growth * len(rows), growth * len(self.failed), tail)[1]
        low = np.where(hidden, centre + unseen * (everywhere.min(axis=0) - centre), low)
        high = np.where(hidden, centre + unseen * (everywhere.max(axis=0) - centre), high)
        return np.minimum(low, centre), np.maximum(high, centre)

    def _of_outputs(self, tail: float, growth: float) -> Iterator[tuple[str, Array]]:
        """The intervals of the outputs that have a method of their own, or lie in [0, 1]."""
        unknown, runs = len(self.failed), self.runs[:1] if self.seen.hides_noise else self.distinct
        growth = 1 if self.seen.hides_noise else growth
        for name in [*self._exact, *self._shares]:
            values = np.array([run.outputs[name] for run in runs])
            if isinstance(quantile := self._goal.statistics.get(name), Quantile):
                ends = quantile_interval(values, quantile.level, unknown, tail, growth)
            elif isinstance(quantile, StandardDeviation):
                ends = deviation_interval(values, unknown, tail, growth)
            elif name in self._exact or not np.ptp(values):
                hits = growth * values.sum()
                ends = chance_interval(hits, growth * len(values) - hits, growth * unknown, tail)
            else:
                below, above = (np.append(values, [end] * unknown)[:, None] for end in (0, 1))
                low, high = mean_interval(below, tail, growth), mean_interval(above, tail, growth)
                ends = max(low[0].item(), 0), min(high[1].item(), 1)
            yield name, np.array(ends, dtype=float)

    def _with(self, name: str, value: float | Array) -> Array:
        """The losses and violations if the mean of that output were this value."""
        goal, stand_in = self._goal, np.clip(value, -_OPEN, _OPEN)
        trial = replace(self.mean, outputs=self.mean.outputs | {name: stand_in})
        for text, formula in goal.derived.items():
            if name in formula.names and goal.is_derived(text, self.mean):
                trial.outputs[text] = goal.values_at(formula, trial).item()
        found = goal.responses([trial])[0]
        is_open = np.isinf(value).any() & self._alone(name)
        return np.where(is_open, np.copysign(np.inf, found), found)

    @cached_property
    def _exact(self) -> dict[str, str]:
        """The interval's method for each output that is not a plain mean."""
        statistics = self._goal.across_runs(self.runs[0]).items()
        methods = {Quantile: ORDER_STATISTICS, StandardDeviation: KURTOSIS}
        own = {name: methods[type(each)] for name, each in statistics if type(each) in methods}
        return dict.fromkeys(self.seen.binary, BINOMIAL) | own

    @cached_property
    def _has_a_sum(self) -> bool:
        """Whether a quantile or a standard deviation is added to something else."""
        own = self._exact.keys() - self.seen.binary
        return any(len(names) > 1 and names & own for names in self._outputs)

    @cached_property
    def _shares(self) -> list[str]:
        """The probabilities that are shares of an array's items, and so lie between 0 and 1."""
        chances = (n for n, s in self._goal.statistics.items() if isinstance(s, Probability))
        return [n for n in chances if n in self._goal.needed and n not in self._exact]

    @cached_property
    def _outputs(self) -> list[set[str]]:
        """For each column, the outputs of which it is a weighted sum."""
        goal = self._goal
        limited = (c.coefficients.keys() - goal.space.variables.keys() for c in goal.constraints)
        return [*({name} for name in goal.objectives), *limited]

    def _alone(self, name: str) -> Mask:
        """Which columns depend on this output and on no other."""
        return np.array([names == {name} for names in self._outputs])

    @cached_property
    def _varies(self) -> Mask:
        """Which columns are random. A violation with just two values, pass and fail, is too."""
        is_flag = [len(np.unique(column)) == 2 for column in self.seen.responses.T]
        is_flag[: len(self._goal.objectives)] = [False] * len(self._goal.objectives)
        return self.seen.is_random | is_flag

    @cached_property
    def _rows(self) -> Array:
        """Rows whose mean has the same error as the losses and violations of the mean outputs.

        They are the runs' own responses, unless a formula is applied to the means. Then they are
        the jackknife's pseudo-values (Tukey, 1958), from leaving out one group of runs at a time.
        That also removes most of the bias.
        """
        goal, runs = self._goal, self.distinct
        if len(runs) < 2 or not (goal.derived or goal.measurements or self._has_a_sum):
            return goal.responses(runs)
        groups = min(len(runs), _MAX_GROUPS)
        rests = ([run for i, run in enumerate(runs) if i % groups != g] for g in range(groups))
        whole = goal.responses([goal.averaged(runs)])
        return whole + (groups - 1) * (whole - goal.responses([*map(goal.averaged, rests)]))


def fresh_samples(trials: Sequence[Trial], goal: Goal) -> list[PointSample]:
    """A sample of the confirming runs at each winner where at least two of them worked.

    Only runs since the search last did anything else count.
    """
    attempts: dict[tuple[bytes, int], list[Trial]] = {}
    for trial in trials:
        run = trial.point.tobytes(), trial.seed
        if trial.origin == CONFIRM:
            attempts.setdefault(run, [])
        elif trial.origin not in (RETRY, CONTROL, EARLIER, PAIRED) and trial.status == "ok":
            attempts = {}
        if run in attempts and trial.allowed:
            attempts[run].append(trial)
    at_points: dict[bytes, list[Trial]] = {}
    for (point, _), tried in attempts.items():
        at_points.setdefault(point, []).extend(tried)
    groups = [group for group in at_points.values() if sum(map(is_evidence, group)) > 1]
    if not groups:
        return []
    seen = Replications(trials, goal)
    return [sample_of(group, seen) for group in groups]


def sample_of(trials: Sequence[Trial], seen: Replications) -> PointSample:
    """The sample of the trials at one point. A failure does not count once its retry has worked."""
    runs = list(filter(is_evidence, trials))
    mended = {run.seed for run in runs}
    failed = {t.seed: t for t in trials if has_failed(t) and t.seed not in mended}
    return PointSample(runs, list(failed.values()), seen)


def has_failed(trial: Trial) -> bool:
    """Whether a trial is a failure of the present simulator at the highest fidelity."""
    is_failure = trial.status in ("failed", "timeout") and trial.standing == "counts"
    return is_failure and trial.cost == 1 and trial.origin != CONTROL


def _outcome(trial: Trial) -> tuple[bytes, ...]:
    """The numeric outputs as bytes, so that equal runs can be recognized."""
    numbers = (v for v in trial.outputs.values() if isinstance(v, float | np.ndarray))
    return tuple(np.asarray(value).tobytes() for value in numbers)


def _are_flags(values: list[Any]) -> bool:
    """Whether these are arrays of one shape that hold only 0 and 1."""
    are_arrays = all(isinstance(value, np.ndarray) for value in values)
    return are_arrays and len(set(map(np.shape, values))) == 1 and {*np.ravel(values)} <= {0, 1}


def _is_lattice(values: Array) -> bool:
    """Whether the values are whole numbers of one step apart, as counts and readings are."""
    levels = np.unique(values)
    shares = (levels[1:-1] - levels[0]) / (levels[-1] - levels[0])
    return all(
        abs(Fraction(share).limit_denominator(_MAX_DENOMINATOR) - share) < _LATTICE_ERROR
        for share in shares.tolist()
    )
