"""After a noisy search of a finite set: which alternatives may still be better than the answer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from soakea.claims.predictions import numbers_at
from soakea.claims.remarks import Remark
from soakea.claims.selection import SequentialSelection, runs_by_alternative
from soakea.metamodels.estimates import RunModels
from soakea.problem.goal import Goal
from soakea.problem.space import MAX_ENUMERATED
from soakea.problem.trial import SELECT, Trial
from soakea.values.arrays import Array, Mask

_EXACTLY = 1e-9  # an equality holds within this


class Rivals(NamedTuple):
    """How each alternative compares with the answer. The answer is first, and the closest follow.

    Attributes:
        gaps, margins: By how much each seems worse, and the half-width of the interval of that gap.
        is_open: Whether each has not been ruled out.
    """

    points: Array
    gaps: Array
    margins: Array
    is_open: Mask


def find_rivals(answer: Trial, trials: Sequence[Trial], models: RunModels) -> Rivals | None:
    """Compare the alternatives by the runs of a selection, or else by the models.

    The result is None unless the study is noisy, has one objective and has a finite space.
    """
    problem, space, goal = models.problem, models.problem.space, models.problem.goal
    if not problem.noisy or not 1 < space.size < np.inf or len(goal.objectives) > 1:
        return None
    # Of a larger space, only the points that have been run are judged.
    ran = [trial.point for trial in trials if trial.allowed]
    points = space.all_points() if space.combinations <= MAX_ENUMERATED else np.unique(ran, axis=0)
    points = points[_keep_the_input_constraints(points, goal)]
    own = int(np.abs(points - answer.point).max(axis=1).argmin())
    z = ndtri((1 + problem.confidence) / 2)
    if problem.tolerance and any(trial.origin == SELECT for trial in trials):
        runs = runs_by_alternative(trials, points)
        selection = SequentialSelection(runs, goal, problem.tolerance, problem.confidence)
        (gaps, errors), is_open = selection.behind(own), selection.contenders
    else:
        means, deviations = {}, {}
        for name in goal.needed:
            means[name], deviations[name] = models.estimate(name, points, bounded=False)
        losses, spread = goal.signs[0] * means[goal.needed[0]], deviations[goal.needed[0]]
        gaps, errors = losses - losses[own], np.hypot(spread, spread[own])
        is_open = ~(gaps - z * errors > -(problem.tolerance or 0))
        known = means | numbers_at(space, points, goal.limited)
        limit_errors = goal.violation_errors(deviations).T
        for constraint, error in zip(goal.constraints, limit_errors, strict=True):
            is_open &= ~(constraint.violation(known) > z * error)
    is_open[own], errors[own] = True, 0
    order = np.lexsort([gaps, ~is_open, np.arange(len(points)) != own])
    return Rivals(points[order], gaps[order], z * errors[order], is_open[order])


def _keep_the_input_constraints(points: Array, goal: Goal) -> Mask:
    """Which points keep them. A space that was read from a journal does not check that itself."""
    keeps = np.ones(len(points), bool)
    for rule in goal.input_constraints()[0]:
        violation = np.nan_to_num(rule.violation(numbers_at(goal.space, points, rule.names)))
        keeps &= (np.abs(violation) < _EXACTLY) if rule.is_equality else violation <= 0
    return keeps


def on_rivals(rivals: Rivals | None) -> Iterator[Remark]:
    """The caution that other alternatives may be better than the answer."""
    if rivals and (count := rivals.is_open.sum() - 1):
        others = f"{count:,} other alternative{'s are' if count > 1 else ' is'}"
        yield Remark(
            "rivals_remain",
            f"{others} not ruled out, and may be better than the answer. `result.contenders` lists "
            "them. The strategy 'select' can settle it, if its budget suffices.",
        )
