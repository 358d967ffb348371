"""The one place that decides the answer. It depends on the trials alone, so a journal suffices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from soakea.arrays import HUGE, Array, standard_deviation
from soakea.metamodels.estimates import RunModels
from soakea.problem.formulas import STATISTICS
from soakea.problem.goal import Goal
from soakea.problem.pareto import compromise, merits
from soakea.problem.risk import Quantile
from soakea.problem.trial import CONFIRM, CONTROL, EARLIER, RETRY, Trial, is_evidence
from soakea.study.results.verdicts import (
    MISSED,
    UNDECIDED,
    ConstraintCheck,
    check_constraints,
    goal_interval,
)
from soakea.surrogates.observations import reported_errors

_RUNS_FOR_THE_SHAPE = 6  # that the mean's shape takes, before any are left to show the noise
_UNLIKELY = 1e-3  # the chance of a scatter at which reported errors are doubted
_LEAST_ERROR = np.finfo(float).smallest_subnormal  # an exact 0 would make 0 / 0 and 0 × ∞
_MARGIN = 1.3  # standard deviations inside each constraint, for nine chances in ten that it holds


class Answer(NamedTuple):
    """`trial` has the answer's inputs and outputs; under noise, their estimated means."""

    trial: Trial
    checks: dict[str, ConstraintCheck]
    pareto: tuple[Trial, ...] = ()
    interval: tuple[float, float] | None = None
    remark: str = ""


def find_answer(trials: Sequence[Trial], models: RunModels) -> Answer | None:
    """Among the trials that worked and lie within the bounds and the input constraints."""
    goal, worked = models.problem.goal, list(filter(is_evidence, trials))
    if not (candidates := [trial for trial in worked if trial.allowed]):
        return None
    if not models.problem.noisy:
        violations = goal.violations(candidates)
        best, pareto = best_of(candidates, goal.losses(candidates), violations)
        checks = check_constraints(goal, *[violations[best]] * 3)
        remark = "no run meets the constraints" if np.any(violations[best] > 0) else ""
        return Answer(candidates[best], checks, pareto, remark=remark)
    if fresh := fresh_runs(trials):
        return _measured(fresh, worked, goal)
    return _predicted(candidates, models, len(worked))


def fresh_runs(trials: Sequence[Trial]) -> list[list[Trial]]:
    """The runs of each winner since the search last did anything else, where they are several."""
    groups: dict[bytes, list[Trial]] = {}
    seeds = set()
    for trial in trials:
        run = trial.point.tobytes(), trial.seed
        if trial.origin == CONFIRM:
            seeds.add(run)
        elif trial.origin not in (RETRY, CONTROL, EARLIER) and trial.status == "ok":
            groups, seeds = {}, set()
        if run in seeds and is_evidence(trial) and trial.allowed:
            groups.setdefault(run[0], []).append(trial)
    return [runs for runs in groups.values() if len(runs) > 1]


def best_of(
    trials: Sequence[Trial], losses: Array, violations: Array
) -> tuple[int, tuple[Trial, ...]]:
    """The best row, and with several objectives the Pareto set."""
    merit = merits(losses, violations)
    best = int(merit.argmin())
    if losses.shape[1] == 1 or np.any(violations[best] > 0):
        return best, ()
    front = np.flatnonzero(merit == merit[best])
    ordered = front[np.argsort(losses[front, 0], kind="stable")]
    return int(front[compromise(losses[front])]), tuple(trials[row] for row in ordered)


def _measured(fresh: list[list[Trial]], worked: list[Trial], goal: Goal) -> Answer:
    means = [goal.averaged(runs) for runs in fresh]
    violations = goal.violations(means)
    best, pareto = best_of(means, goal.losses(means), violations)
    runs, interval = fresh[best], None
    ends, count = np.array(goal_interval(runs, worked, goal)), len(goal.objectives)
    checks = check_constraints(goal, violations[best], *ends[:, count:])
    remark = f"the values are means of {len(runs)} fresh runs each"
    if len(goal.objectives) == 1:
        low, high = np.sort(goal.signs[0] * ends[:, 0]).tolist()
        interval = low, high
        if means[best].residuals is not None:
            interval = max(interval[0], 0.0), interval[1]
        remark = f"the value is the mean of {len(runs)} fresh runs"
    if goal.statistics:
        remark = f"the values are from {len(runs)} fresh runs" + " each" * (count > 1)
    remark = "; ".join([remark, *_doubts(runs, goal)])
    return Answer(means[best], checks, pareto, interval, _with_verdicts(remark, checks))


def _doubts(runs: list[Trial], goal: Goal) -> Iterator[str]:
    for name, statistic in goal.across_runs(runs[0]).items():
        if (
            name in goal.needed
            and isinstance(statistic, Quantile)
            and len(runs) < statistic.runs_needed
        ):
            yield f"it takes {statistic.runs_needed} to bound {name}"
    for name in goal.needed:
        if (errors := reported_errors(runs, name)) is not None:
            scatter = standard_deviation([run.outputs[name] for run in runs])
            chance = np.sqrt(chdtri(len(runs) - 1, _UNLIKELY) / (len(runs) - 1))
            if scatter > chance * (reported := np.hypot.reduce(errors) / np.sqrt(len(runs))):
                yield f"{name} scatters by {scatter:.2g}, but reports an error of {reported:.2g}"


def _predicted(candidates: list[Trial], models: RunModels, runs: int) -> Answer:
    """Without fresh runs, the means are those of `result.model`, so that luck does not win."""
    goal, groups = models.problem.goal, defaultdict(list)
    for trial in candidates:
        groups[trial.point.tobytes()].append(trial)
    sites = [goal.averaged(group) for group in groups.values()]
    points, errors = np.array([site.point for site in sites]), {}
    for name in models.estimable:
        means, errors[name] = models.estimate(name, points)
        for site, mean in zip(sites, means.tolist(), strict=True):
            site.outputs[name] = mean
    sites = [replace(site, value=site.outputs[goal.needed[0]]) for site in sites]
    losses, violations = goal.losses(sites), goal.violations(sites)
    spreads, error = goal.violation_errors(errors), errors[goal.needed[0]]
    cautious = violations + _MARGIN * spreads
    if np.any(cautious > 0, axis=1).all():  # none is probably feasible, so take the likeliest
        least = _LEAST_ERROR + np.abs(violations) / HUGE
        cautious = violations / np.clip(spreads, least, HUGE)
        cautious -= min(cautious.max(axis=1).min(), 0) if len(goal.objectives) == 1 else 0
        cautious = np.where(violations > 0, violations, cautious)
    is_single = len(goal.objectives) == 1
    best, pareto = best_of(
        sites, losses + (error[:, None] if is_single and len(sites) > 2 else 0), cautious
    )
    freedom = runs - (_RUNS_FOR_THE_SHAPE if len(sites) > 1 else 1)
    t, trial = float(stdtrit(freedom, 0.975)) if freedom > 0 else np.inf, sites[best]
    half = t * np.maximum(np.append(error[best], spreads[best]), _LEAST_ERROR)
    checks = check_constraints(
        goal, violations[best], violations[best] - half[1:], violations[best] + half[1:]
    )
    interval = (trial.value - float(half[0]), trial.value + float(half[0])) if is_single else None
    remark = "values are the model's estimates, without fresh runs to confirm them"
    return Answer(trial, checks, pareto, interval, _with_verdicts(remark, checks))


def _with_verdicts(remark: str, checks: dict[str, ConstraintCheck]) -> str:
    said = [remark]
    for text, check in checks.items():
        if check.verdict == MISSED:
            said.append(f"{text} is missed")
        elif check.verdict == UNDECIDED:
            side = "meets" if check.holds else "misses"
            value = "estimate" if any(f"{name}(" in text for name in STATISTICS) else "mean"
            said.append(f"the {value} {side} {text}, but so few runs leave it undecided")
    return "; ".join(said)
