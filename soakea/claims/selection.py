"""Ranking and selection: which of several alternatives their runs have ruled out.

It is the sequential procedure of Kim and Nelson (2001, 2006). After r paired runs, alternative i is
dropped if its mean is worse than that of j by more than max(0, h²·S² / (2δr) − δ / 2), where δ is
the tolerance and S² the variance of their differences. So common random numbers make it quicker.
As in Andradóttir and Kim (2010), only an alternative that is shown feasible drops another for good.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from soakea.claims.samples import Replications, has_failed, sample_of
from soakea.problem.goal import Goal
from soakea.problem.inequalities import linear_form
from soakea.problem.trial import CONFIRM, Trial, is_evidence, is_used
from soakea.values.arrays import TINY, Array, Mask, safe_unit

FIRST_STAGE = 10  # runs of each alternative before any variance is trusted
MAX_ALTERNATIVES = 1000  # since every pair is compared
# This share of the risk goes to the comparisons, and the rest to the constraints. Updated variances
# keep the guarantee only in the limit, and the smaller share also makes up for that.
_SHARE_OF_RISK = 0.5


class SequentialSelection:
    """The state of a selection. `runs` holds each alternative's trials in order.

    The trials of the same rank are paired. Without a tolerance, δ is the least difference that the
    planned `rounds` can detect.

    Attributes:
        means: Each alternative's mean loss, or infinity if none of its runs worked.
        contenders: Which alternatives are not ruled out.
        active: The contenders that need more runs now. The others wait until a better alternative
            is shown to be feasible or not.
        is_decided: Whether one is left, and is shown feasible; or none is left.
    """

    def __init__(
        self,
        runs: Sequence[Sequence[Trial]],
        goal: Goal,
        tolerance: float | None,
        confidence: float,
        rounds: int = 1,
    ) -> None:
        count, risk = len(runs), 1 - confidence
        table = _losses(runs, goal)
        self._unit = safe_unit(table[np.isfinite(table)]) if np.isfinite(table).any() else 1.0
        worked = np.isfinite(table).sum(axis=1)
        self.means = np.where(worked, np.nansum(table, axis=1) / np.maximum(worked, 1), np.inf)
        self._pairs, self._gaps, self._variances = _paired(table / self._unit)
        self.is_feasible, is_out = _feasibility(runs, goal, (1 - _SHARE_OF_RISK) * risk)
        failed = np.array([sum(map(has_failed, own)) for own in runs])
        is_out |= (failed > worked) & (failed + worked >= FIRST_STAGE)

        freedom = np.maximum(self._pairs - 1, 1)
        h2 = freedom * ((2 * _SHARE_OF_RISK * risk / max(count - 1, 1)) ** (-2 / freedom) - 1)
        spread = h2 * self._variances
        delta = tolerance / self._unit if tolerance else np.sqrt(spread / rounds) + TINY
        allowed = np.maximum(spread / (2 * delta * (freedom + 1)) - delta / 2, 0)
        is_later = np.tri(count, k=-1, dtype=bool)  # which breaks an exact tie
        is_worse = (self._gaps > allowed) | ((allowed == 0) & (self._gaps == 0) & is_later)
        is_worse &= (self._pairs >= FIRST_STAGE) & ~is_out
        self.contenders = ~is_out & ~(is_worse & self.is_feasible).any(axis=1)
        self.active = self.contenders & ~is_worse.any(axis=1)
        if not self.active.any():  # unequal runs may leave each behind some other
            self.contenders = self.active = self.contenders if self.contenders.any() else ~is_out
        is_shown = self.is_feasible & (worked > 0)
        self.is_decided = bool(self.contenders.sum() <= 1 and is_shown[self.active].all())
        self._seems_feasible = _seem_feasible(runs, goal)

    @property
    def leader(self) -> int:
        """The contender with the best mean, preferring those that are shown or seem feasible."""
        order = [self.means, ~self._seems_feasible, ~(self.is_feasible & self.contenders)]
        return int(np.lexsort([*order, ~self.contenders, np.isinf(self.means)])[0])

    def behind(self, leader: int) -> tuple[Array, Array]:
        """By how much each is worse than `leader` in paired runs, and the standard errors."""
        pairs = np.where(self._pairs[:, leader] > 1, self._pairs[:, leader], np.nan)
        errors = np.sqrt(self._variances[:, leader] / pairs)
        return self._unit * self._gaps[:, leader], self._unit * errors


def _losses(runs: Sequence[Sequence[Trial]], goal: Goal) -> Array:
    """The losses (alternatives, ranks), with NaN where a run is missing or has failed."""
    table = np.full((len(runs), max(map(len, runs), default=0)), np.nan)
    for row, own in zip(table, runs, strict=True):
        if ranks := [rank for rank, trial in enumerate(own) if is_evidence(trial)]:
            worked = [own[rank] for rank in ranks]
            row[ranks] = losses = _pseudo_values(worked, goal)
            if goal.derived:  # a formula applies to the means
                row[ranks] += goal.losses([goal.averaged(worked)]).item() - losses.mean()
    return table


def _pseudo_values(runs: Sequence[Trial], goal: Goal) -> Array:
    """Values that scatter as the loss of the runs' mean does, which a formula may bend.

    They are the jackknife's, apart from a constant. Without such a formula they are the losses.
    """
    name, losses = goal.needed[0], goal.losses(runs)[:, 0]
    formula = goal.derived.get(name)
    if not formula or len(runs) < 2 or linear_form(formula) or not goal.is_derived(name, runs[0]):
        return losses
    if goal.has_mean_of_runs(name, runs[0]):
        return losses
    values = goal.space.by_name(runs[0].x)
    with suppress(ValueError, KeyError):  # arrays of unequal lengths have no mean
        for output in goal.outputs_in(formula):
            column = np.array([np.ravel(run.outputs[output]) for run in runs])
            values[output] = (column.sum(axis=0) - column) / (len(runs) - 1)
        found = (1 - len(runs)) * goal.signs[0] * formula(values)[:, 0]
        return found if found.shape == losses.shape and np.isfinite(found).all() else losses
    return losses


def _paired(table: Array) -> tuple[Array, Array, Array]:
    """For each two rows, the number of shared ranks and the differences' mean and variance."""
    has = np.isfinite(table)
    levels = np.unique(table[has])
    centres = np.nansum(table, axis=0) / np.maximum(has.sum(axis=0), 1)
    values, has = np.where(has, table - centres, 0), has.astype(float)
    pairs, sums, squares = has @ has.T, values @ has.T, np.square(values) @ has.T
    gaps = (sums - sums.T) / np.maximum(pairs, 1)
    scatter = np.maximum(squares + squares.T - 2 * values @ values.T - pairs * gaps**2, 0)
    # Runs of 0 or 1 may agree for long by chance, so they count as if two had differed.
    scatter += 2 * np.isin(levels, (-1, 0, 1)).all() * (len(levels) <= 2)
    return pairs, gaps, scatter / np.maximum(pairs - 1, 1)


def _feasibility(runs: Sequence[Sequence[Trial]], goal: Goal, risk: float) -> tuple[Mask, Mask]:
    """Which alternatives are shown to keep all constraints, and which are shown to break one."""
    is_met, is_missed = np.full(len(runs), not goal.constraints), np.zeros(len(runs), dtype=bool)
    if goal.constraints:
        seen = Replications([trial for own in runs for trial in own], goal)
        tail = risk / (2 * len(runs) * len(goal.constraints))  # halved for the repeated tests
        for place, own in enumerate(runs):
            if sum(map(is_evidence, own)) >= FIRST_STAGE:
                low, high = sample_of(own, seen).bounds(tail)
                is_met[place], is_missed[place] = np.all(high[1:] <= 0), np.any(low[1:] > 0)
    return is_met, is_missed


def _seem_feasible(runs: Sequence[Sequence[Trial]], goal: Goal) -> Mask:
    """Which alternatives keep the constraints on average, or have no run yet."""
    worked = (list(filter(is_evidence, own)) if goal.constraints else [] for own in runs)
    return np.array([not own or goal.violations([goal.averaged(own)]).max() <= 0 for own in worked])


def runs_by_alternative(trials: Sequence[Trial], points: Array) -> list[list[Trial]]:
    """The trials at each of the points, except for the confirming runs of an answer.

    A retry takes the rank of the failed run that it repeats.
    """
    groups: dict[bytes, dict[int, Trial]] = {point.tobytes(): {} for point in points}
    for trial in trials:
        own = groups.get(trial.point.tobytes())
        is_counted = trial.origin != CONFIRM and is_used(trial) and trial.standing == "counts"
        if own is not None and is_counted and not is_evidence(own.setdefault(trial.seed, trial)):
            own[trial.seed] = trial
    return [list(own.values()) for own in groups.values()]
