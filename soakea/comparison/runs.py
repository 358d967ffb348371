"""Making one run of a comparison, and scoring it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from soakea.arrays import Array
from soakea.comparison.cases import Case
from soakea.comparison.store import Run, RunStore, Step
from soakea.metamodels.estimates import RunModels
from soakea.problem.goal import Goal
from soakea.problem.space import Key, Vector
from soakea.problem.trial import COST_DIGITS, EARLIER, Trial, is_charged, is_evidence
from soakea.problem.variables import Choice
from soakea.study.optimize import minimize
from soakea.study.outages import lost_to_outage
from soakea.study.results.answer import find_answer
from soakea.study.results.result import Result
from soakea.study.results.verdicts import goal_interval
from soakea.threads import one_thread

_SCORING_SEEDS = 2**32  # added to a run's seed, which gives streams that no search has drawn from


class Scoring(NamedTuple):
    """Under noise: the fresh runs that score an answer, and how often a search is asked for one."""

    runs: int
    checkpoints: int

    def moments(self, budget: int) -> list[int]:
        steps = range(1, self.checkpoints + 1)
        return sorted({max(budget * step // self.checkpoints, 1) for step in steps})


@dataclass(frozen=True, eq=False)
class Entrant:
    """One variant on one study. `settings` are arguments of `minimize`."""

    case: Case
    variant: str
    settings: dict[str, Any]
    scoring: Scoring | None
    store: RunStore | None

    def perform(self, seed: int) -> Run:
        journal = self.store.journal(seed) if self.store else None
        result = minimize(self.case.simulator, **self.settings, seed=seed, journal=journal)
        if result.stop == "unavailable" or lost_to_outage(result.trials, result.stop):
            raise RuntimeError(result.message)  # or the outage would count against this variant
        paid = [trial for trial in result.trials if trial.origin != EARLIER]
        remark = "" if result.success else result.message
        if self.scoring:
            steps, fresh = self._scored_answers(result, self.scoring)
            if result.x is not None:
                remark = "" if steps[-1][1] else "fresh runs of its answer fail or are infeasible"
        else:
            steps, fresh = _improvements(result.trials, self.case.goal), 0
        space = self.case.goal.space
        key = None if result.x is None else space.as_key(result.x)
        run = Run(
            steps=steps,
            scoring=self.scoring,
            calls=math.ceil(result.cost),
            failed=sum(trial.status != "ok" for trial in paid),
            scoring_calls=fresh,
            simulator_seconds=sum(trial.seconds for trial in paid),
            overhead_seconds=sum(trial.overhead for trial in paid),
            x=None if key is None else dict(zip(space.variables, key, strict=True)),
            remark=remark,
        )
        if self.store:
            self.store.save(seed, run)
        return run

    def _scored_answers(self, result: Result, scoring: Scoring) -> tuple[list[Step], int]:
        """The score of what the run would have answered at each checkpoint, and the calls made."""
        goal, costs = self.case.goal, _costs(result.trials)
        fresh: dict[Key, Sequence[Trial]] = {}
        steps: list[Step] = []
        for calls in scoring.moments(self.case.budget):
            trials = result.trials[: np.searchsorted(costs, calls, "right")]
            with one_thread():
                answer = find_answer(trials, RunModels(trials, result.problem))
            key = answer and goal.space.as_key(answer.trial.x)
            if key and key not in fresh:
                fresh[key] = self._replicate(key, result.seed, calls, scoring.runs)
            steps.append((min(calls, int(costs[-1])), _score(fresh[key], goal) if key else None))
        return steps, sum(map(len, fresh.values()))

    def _replicate(self, key: Key, seed: int, calls: int, runs: int) -> Sequence[Trial]:
        """A study whose variables are all fixed. Its seeds depend on the run's seed alone."""
        goal = self.case.goal
        fixed = [Choice([value]) for value in key]
        by_name = goal.space.grouped(dict(zip(goal.space.variables, fixed, strict=True)), _vector)
        result = minimize(
            self.case.simulator,
            by_name if goal.space.named else fixed,
            budget=runs,
            seed=seed + _SCORING_SEEDS,
            objective=goal.objectives,
            constraints=goal.description()["constraints"],
            noisy=True,
            timeout=self.settings["timeout"],
            journal=self.store.scoring_journal(seed, calls, key) if self.store else None,
        )
        return result.trials[:runs]


def _vector(items: list[Choice]) -> Vector | Choice:
    """One that does not apply is None as a whole."""
    return items[0] if items[0].values == (None,) else Vector(items)


def _costs(trials: Sequence[Trial]) -> Array:
    """What had been spent after each trial, in whole runs at the dearest fidelity."""
    return np.ceil(
        np.cumsum([trial.cost * is_charged(trial) for trial in trials]).round(COST_DIGITS)
    )


def _score(fresh: Sequence[Trial], goal: Goal) -> list[float] | None:
    """The mean, unless most runs failed or they show that a constraint is broken."""
    worked = [trial for trial in fresh if trial.status == "ok"]
    if len(worked) < max(len(fresh) / 2, 2):
        return None
    least = goal_interval(worked, worked, goal)[0][len(goal.objectives) :]
    return None if np.any(least > 0) else [goal.averaged(worked).value]


def _improvements(trials: Sequence[Trial], goal: Goal) -> list[Step]:
    costs = _costs(trials)
    worked = [trial for trial in trials if is_evidence(trial) and trial.allowed]
    feasible = np.all(goal.violations(worked) <= 0, axis=1)
    front = np.empty((0, len(goal.signs)))
    steps: list[Step] = []
    for trial, losses, allowed in zip(worked, goal.losses(worked), feasible, strict=True):
        if allowed and not (front <= losses).all(axis=1).any():
            front = np.vstack([front[(front < losses).any(axis=1)], losses])
            steps.append((int(costs[trial.number]), (losses * goal.signs).tolist()))
    return steps
