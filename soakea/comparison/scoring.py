"""Scoring the answers of a noisy search on fresh calls.

The search's own estimate is too optimistic, because it chose the design that looked best.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from soakea.claims.answer import find_answer
from soakea.claims.claim import MET, MISSED, UNDECIDED
from soakea.claims.intervals import tail_of
from soakea.claims.samples import PointSample, Replications, has_failed
from soakea.claims.verdicts import verdict_of
from soakea.comparison.cases import Case
from soakea.comparison.outages import Calls
from soakea.comparison.store import Control, RunStore, Step
from soakea.extension.contracts import Proposal, Setup
from soakea.kriging.threads import one_thread
from soakea.metamodels.estimates import RunModels
from soakea.problem.declaration import Vector
from soakea.problem.definition import DEFAULT_CONFIDENCE
from soakea.problem.goal import Goal
from soakea.problem.pareto import leading
from soakea.problem.permutation import Permutation
from soakea.problem.space import Key
from soakea.problem.trial import Trial, is_evidence
from soakea.problem.variables import Choice, Listed
from soakea.study.results.result import Result

CAP_OVER_RUNS = 16  # the default cap, in scoring runs; it makes an interval 4 times narrower
_MAX_FRONT = 20  # the most designs of a Pareto set to score; a search confirms as many
_SCORING_SEEDS = 2**32  # added to a run's seed at each stage, to get seeds that no search used


class Scoring(NamedTuple):
    """How the answers of a noisy search are scored.

    Attributes:
        runs: The number of fresh calls that score a design.
        checkpoints: How many times during a search its answer is scored.
        cap: The most fresh calls that may decide whether a design is feasible; None if the study
            has no constraints.
    """

    runs: int
    checkpoints: int
    cap: int | None

    @property
    def stored(self) -> tuple[int, ...]:
        return tuple(filter(None, self))

    def moments(self, budget: int) -> list[int]:
        """The numbers of calls after which the answer is scored."""
        steps = range(1, self.checkpoints + 1)
        return sorted({max(budget * step // self.checkpoints, 1) for step in steps})

    def stages(self) -> list[int]:
        """The number of runs in each stage. Each stage doubles the total, up to the cap."""
        totals = [self.runs]
        while totals[-1] < (self.cap or 0):
            totals.append(min(2 * totals[-1], self.cap or 0))
        return np.diff(totals, prepend=0).tolist()

    def most_calls(self, case: Case, calls: int) -> int:
        """The most calls that it may take to score the answer after `calls` calls of the search."""
        warm = "earlier" in case.settings
        designs = min(_MAX_FRONT if warm else calls, _MAX_FRONT) if case.several else 1
        return designs * (self.cap or self.runs)


class DesignScore(NamedTuple):
    """A design's mean objectives (None if infeasible), its verdict, and the fresh calls made."""

    values: list[float] | None
    verdict: str
    calls: int


class Scorer:
    """Scores the answers of one run. The seeds of the fresh calls depend only on the run's seed."""

    def __init__(
        self, case: Case, scoring: Scoring, store: RunStore | None, control: Control | None
    ) -> None:
        self._case, self._scoring, self._store, self._control = case, scoring, store, control
        self._scores: dict[Key, DesignScore] = {}

    def fields(self, result: Result, up_to: Callable[[int], Sequence[Trial]]) -> dict[str, Any]:
        """The fields of a `Run` that come from scoring.

        `up_to(n)` returns the search's trials after n calls.
        """
        steps, undecided = list[Step](), list[int]()
        for calls in self._scoring.moments(self._case.budget):
            designs = self._designs(up_to(calls), result)
            scores = [self._score(design, result, calls) for design in designs]
            for score in scores or [DesignScore(None, MISSED, 0)]:
                undecided += [len(steps)] * (score.verdict == UNDECIDED)
                steps.append((min(calls, int(np.ceil(result.cost))), score.values))
        calls = sum(score.calls for score in self._scores.values())
        fields = {"steps": steps, "undecided": undecided, "scoring_calls": calls}
        return fields | ({"remark": _remark(scores)} if scores else {})

    def _designs(self, trials: Sequence[Trial], result: Result) -> Sequence[Trial]:
        """The search's answer after these trials: one design, or several along its Pareto set."""
        with one_thread():
            answer = find_answer(trials, RunModels(trials, result.problem))
        if not (answer and answer.pareto):
            return [answer.trial] if answer else []
        losses = self._case.goal.losses(answer.pareto)
        return [answer.pareto[row] for row in leading(losses, losses[:, :0], _MAX_FRONT)]

    def _score(self, design: Trial, result: Result, calls: int) -> DesignScore:
        key = self._case.goal.space.as_key(design.x)
        if key not in self._scores:
            self._scores[key] = self._decide(design, self._stages(key, result.seed, calls), result)
        return self._scores[key]

    def _decide(
        self, design: Trial, stages: Iterator[Sequence[Trial]], result: Result
    ) -> DesignScore:
        """Score a design, making further stages of runs while its feasibility is undecided.

        The value comes from the first stage alone, whose seeds all variants share. The 5% chance of
        a wrong verdict is divided equally among the stages.
        """
        goal, tail = self._case.goal, tail_of(DEFAULT_CONFIDENCE) / len(self._scoring.stages())
        searched = list(filter(is_evidence, result.trials))
        made, values, verdict = list[Trial](), None, UNDECIDED
        while verdict == UNDECIDED and (stage := next(stages, None)):
            made += stage
            fresh = [replace(t, x=design.x, point=design.point) for t in filter(is_evidence, made)]
            if len(fresh) < max(len(made) / 2, 2):
                return DesignScore(None, MISSED, len(made))
            values = values or [goal.averaged(fresh).outputs[name] for name in goal.objectives]
            verdict = _feasibility(fresh, list(filter(has_failed, made)), searched, goal, tail)
            has_more = len(made) < (self._scoring.cap or 0)
            if verdict == MET and has_more and _may_be_rare(fresh, goal):
                verdict = UNDECIDED
        return DesignScore(None if verdict == MISSED else values, verdict, len(made))

    def _stages(self, key: Key, seed: int, calls: int) -> Iterator[Sequence[Trial]]:
        """Make the fresh calls, one stage at a time.

        Each is a study whose variables are all fixed.
        """
        goal, space = self._case.goal, self._case.goal.space
        fixed = [Permutation(v) if isinstance(v, tuple) else Choice([v]) for v in key]
        by_name = space.grouped(dict(zip(space.variables, fixed, strict=True)), _vector)
        arguments: dict[str, Any] = {"variables": by_name if space.named else fixed, "noisy": True}
        arguments |= {"strategy": _SameOrders} if space.orders else {}
        arguments["objective"] = goal.objectives
        arguments["constraints"] = goal.description()["constraints"]
        for stage, runs in enumerate(self._scoring.stages()):
            own = arguments | {"budget": runs, "seed": seed + (stage + 1) * _SCORING_SEEDS}
            journal = self._store.scoring_journal(seed, calls, key, stage) if self._store else None
            yield Calls(self._case, own, journal, self._control).make().trials[:runs]


class _SameOrders:
    """The strategy for a design with permutations, which keeps their items as they are listed."""

    seeks_optimum = False

    def __init__(self, setup: Setup) -> None:
        listed = tuple(variable.extremes()[0] for variable in setup.space.variables.values())
        self._point = setup.space.points([listed])[0]

    def propose(self, *_: Any) -> Proposal:
        return Proposal(self._point, "design")


def _feasibility(
    fresh: list[Trial], failed: list[Trial], searched: list[Trial], goal: Goal, tail: float
) -> str:
    if not goal.constraints:
        return MET
    sample = PointSample(fresh, failed, Replications(fresh + searched, goal))
    first = len(goal.signs)  # the columns of the constraints follow the objectives
    low, high = np.array(sample.bounds(tail))[:, first:]
    # The intervals count a failed call as worse than any other. To call every such answer undecided
    # would rank it behind far worse ones, which merely had no failure.
    return verdict_of(low, high)


def _may_be_rare(fresh: Sequence[Trial], goal: Goal) -> bool:
    """Whether a constrained output has the same whole number in all runs.

    It may count a rare event that has not occurred yet.
    """
    limited = {name for each in goal.constraints for name in each.coefficients}
    seen = ({run.outputs[name] for run in fresh} for name in limited & {*goal.needed})
    return any(len(values) == 1 and values.pop().is_integer() for values in seen)


def _remark(scores: Sequence[DesignScore]) -> str:
    verdicts = {score.verdict for score in scores}
    if MET in verdicts:
        return ""
    if UNDECIDED in verdicts:
        return "fresh calls leave it undecided whether its answer is feasible"
    return "fresh calls of its answer fail or are infeasible"


def _vector(items: list[Listed]) -> Vector | Listed:
    """A vector of fixed items. A vector that does not apply is a single None."""
    return items[0] if items[0].values == (None,) else Vector(items)
