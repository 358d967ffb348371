"""Whether a constraint on the outputs holds, and how sure that is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from soakea.arrays import Array, safe_unit
from soakea.kriging.sites import Sites, places
from soakea.problem.goal import Goal
from soakea.problem.risk import TAIL
from soakea.problem.trial import Trial

MET, UNDECIDED, MISSED = "met", "undecided", "missed"
_OPEN = 1e305  # stands for an open end, which a constraint cannot be worked out at
_ROUND_OFF = 1e-12  # of an output; the inputs of replications can differ in their last digit
_MAX_GROUPS = 20  # of a jackknife, each of which averages all the arrays


class ConstraintCheck(NamedTuple):
    """A constraint at the answer, as in `Result.verdicts`.

    Attributes:
        verdict: "met" or "missed" if the whole interval says so, and otherwise "undecided".
        value: What is constrained, such as `wait`; under noise, its mean. Where both sides hold
            names, it is the left less the right.
        interval: The (low, high) 95% interval of that mean. Without noise, both are the value.
        holds: Whether the value itself is within the bound.
    """

    verdict: str
    value: float
    interval: tuple[float, float]
    holds: bool


def check_constraints(
    goal: Goal, mean: Array, low: Array, high: Array
) -> dict[str, ConstraintCheck]:
    """From the violations and their intervals. A chain, such as 1 <= a <= 5, is one constraint."""
    checked: dict[str, ConstraintCheck] = {}
    for index, each in enumerate(goal.constraints):
        own = [other.text == each.text for other in goal.constraints]
        verdict = MISSED if np.any(low[own] > 0) else MET if np.all(high[own] <= 0) else UNDECIDED
        value, *ends = (float(each.bound + each.sign * part[index]) for part in (mean, low, high))
        check = ConstraintCheck(
            verdict, value, (min(ends), max(ends)), bool(np.all(mean[own] <= 0))
        )
        checked.setdefault(each.text, check)
    return checked


def mean_interval(runs: Array, tail: float = TAIL) -> tuple[Array, Array]:
    """The interval of each column's mean, which misses on each side with the chance `tail`.

    It is Student's, stretched on the side of a long tail as far as Willink's (2005) reaches,
    but to no more than twice its length: with few runs that one can grow absurd.
    """
    mean, count = runs.mean(axis=0), len(runs)
    units = np.array([*map(safe_unit, runs.T)])
    deviation, t = units * (runs / units).std(axis=0, ddof=1), stdtrit(count - 1, 1 - tail)
    cubes = np.sum(((runs - mean) / np.where(deviation > 0, deviation, 1)) ** 3, axis=0)
    skewness = cubes * count / ((count - 1) * (count - 2)) if count > 2 else 0 * cubes
    a = np.maximum(np.abs(skewness) / (6 * np.sqrt(count)), 1e-6)
    long = np.clip((1 - np.cbrt(1 - 6 * a * (t + a))) / (2 * a), t, 2 * t)
    error = deviation / np.sqrt(count)
    return mean - error * np.where(skewness < 0, long, t), mean + error * np.where(
        skewness > 0, long, t
    )


def pseudo_values(runs: Sequence[Trial], goal: Goal) -> Array:
    """Rows of losses and violations whose mean has the error of those of the mean outputs.

    They are the runs' own, unless a formula is applied to the means. Then they are Tukey's (1958),
    from leaving out one group of runs at a time, which also takes away most of the bias.
    """
    if not goal.derived and not goal.measurements:
        return goal.responses(runs)
    groups = min(len(runs), _MAX_GROUPS)
    rests = ([run for i, run in enumerate(runs) if i % groups != g] for g in range(groups))
    whole = goal.responses([goal.averaged(runs)])
    return whole + (groups - 1) * (whole - goal.responses([goal.averaged(rest) for rest in rests]))


def goal_interval(
    fresh: Sequence[Trial], worked: Sequence[Trial], goal: Goal, tail: float = TAIL
) -> tuple[Array, Array]:
    """The interval of each loss and violation, by default of 95%, from `fresh` runs at one point.

    A few runs of a count or of a 0 or 1 often all agree. If the output is seen to be random, they
    may still have missed a share of other values, which Clopper and Pearson's bound gives.
    """
    runs, averaged = pseudo_values(fresh, goal), goal.averaged(fresh)
    everywhere, mean = goal.responses(worked), goal.responses([averaged])[0]
    low, high = mean_interval(runs, tail)
    low, high = np.minimum(low, mean), np.maximum(high, mean)
    points, site_of = places(np.array([trial.point for trial in worked]))
    unseen = 1 - tail ** (1 / len(runs))
    for column in np.flatnonzero(np.ptp(runs, axis=0) == 0):
        values, seen = everywhere[:, column], runs[0, column]
        is_binary = len(np.unique(values)) == 2 and column >= len(goal.objectives)
        deviations = values - Sites.pooled(points, site_of, values).means[site_of]
        if is_binary or np.abs(deviations).max() > _ROUND_OFF * np.abs(values).max():
            low[column] = seen + unseen * (values.min() - seen)
            high[column] = seen + unseen * (values.max() - seen)
    for name, statistic in goal.across_runs(averaged).items():
        if name in goal.needed:
            alone = [name == n for n in goal.objectives]
            alone += [[name] == list(each.coefficients) for each in goal.constraints]
            found = statistic.interval(np.array([run.outputs[name] for run in fresh]), tail)
            ends = np.nan_to_num(found, posinf=_OPEN, neginf=-_OPEN)
            table = goal.responses(
                [replace(averaged, outputs=averaged.outputs | {name: e}) for e in ends]
            )
            table = np.where(np.isfinite(found)[:, None], table, np.copysign(np.inf, table))
            low[alone], high[alone] = np.sort(table, axis=0)[:, alone]
    return low, high
