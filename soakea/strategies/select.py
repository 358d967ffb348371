"""The strategy that replicates a list of alternatives until one is shown to be the best."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from soakea.claims.intervals import tail_of
from soakea.claims.samples import fresh_samples
from soakea.claims.selection import (
    FIRST_STAGE,
    MAX_ALTERNATIVES,
    SequentialSelection,
    runs_by_alternative,
)
from soakea.claims.verdicts import claims_of, sampled
from soakea.extension.contracts import Proposal, Setup
from soakea.problem.risk import Statistic
from soakea.problem.space import MAX_ENUMERATED
from soakea.problem.trial import CONFIRM, EARLIER, RETRY, SELECT, Trial, spent
from soakea.values import checks

_FRESH_SHARE = 0.1  # the most that fresh runs of the answer may take of the budget
# The answer gets this many times the runs that showed it feasible, so that the fresh ones nearly
# always show it too.
_VERDICT_RUNS = 2


class Select:
    """In each round, run every alternative that `SequentialSelection` has not ruled out.

    The runs of one round share a seed. At the end, the answer is measured on new seeds.
    """

    selects = True

    def __init__(self, setup: Setup) -> None:
        goal, space = setup.goal, setup.space
        needs = {
            "a noisy simulator": setup.noisy,
            "a `tolerance`, which is the least difference that matters": setup.tolerance,
            "one objective": len(goal.objectives) == 1,
            "Candidates, or variables that have only so many values": space.size < math.inf,
            "a goal of means or chances": not goal.measurements
            and not any(isinstance(each, Statistic) for each in goal.statistics.values()),
            "to choose its own replications and margins": not setup.replications
            and setup.margin is None,
        }
        for need, is_met in needs.items():
            if not is_met:
                raise ValueError(f"'select' needs {need}")
        checks.whole_number("the number of alternatives", space.size, 1, MAX_ALTERNATIVES)
        checks.whole_number("the number of combinations", space.combinations, 1, MAX_ENUMERATED)
        self._setup, self._points, self.converged = setup, space.all_points(), False
        self.initial = len(self._points)

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        """The memory holds the rest of the round, and the trial whose seed the round shares."""
        setup, self.converged = self._setup, False
        left = (setup.budget or math.inf) - spent(trials)
        reserve = max(min(int(_FRESH_SHARE * (setup.budget or 0)), self._most_fresh(trials)), 2)
        if memory.get("round") and left > reserve:
            return self._next(memory["round"], memory["lenders"], trials)
        runs = runs_by_alternative(trials, self._points)
        selection = SequentialSelection(runs, setup.goal, setup.tolerance, setup.confidence)
        is_waiting = any(t.status == "pending" and t.origin != CONFIRM for t in trials)
        if not selection.is_decided and left > reserve:
            rank = min(len(runs[place]) for place in np.flatnonzero(selection.active))
            places = [p for p in np.flatnonzero(selection.active).tolist() if len(runs[p]) == rank]
            peers = (own[rank] for own in runs if len(own) > rank)
            used = {trial.seed for place in places for trial in runs[place]}
            lenders = [t.number for t in peers if t.origin != EARLIER and t.seed not in used]
            return self._next(places, lenders[:1], trials)
        if is_waiting or np.isinf(selection.means[leader := selection.leader]):
            return None
        latest = takewhile(lambda trial: trial.origin in (CONFIRM, RETRY), reversed(trials))
        fresh = sum(np.array_equal(trial.point, self._points[leader]) for trial in latest)
        wanted = max(FIRST_STAGE, _VERDICT_RUNS * len(runs[leader]) * bool(setup.goal.constraints))
        if selection.is_decided and fresh >= wanted and not 0 < self._runs_needed(trials) <= left:
            self.converged = bool(selection.contenders.any())
            return None
        return Proposal(self._points[leader], CONFIRM)

    def _runs_needed(self, trials: Sequence[Trial]) -> int:
        """How many more fresh runs would show that the answer keeps a limit that it seems to."""
        goal, confidence = self._setup.goal, self._setup.confidence
        for sample in fresh_samples(trials, goal)[:1] if goal.constraints else ():
            claims = claims_of(sampled(sample, tail_of(confidence)), goal, confidence).values()
            return max((claim.runs_needed or 0 for claim in claims if claim.holds), default=0)
        return 0

    def _most_fresh(self, trials: Sequence[Trial]) -> int:
        return len(trials) if self._setup.goal.constraints else FIRST_STAGE

    def _next(self, places: list[int], lenders: list[int], trials: Sequence[Trial]) -> Proposal:
        lenders = lenders or [len(trials)]
        seed_of = lenders[0] if self._setup.common_random_numbers else None
        memory = {"round": places[1:], "lenders": lenders}
        return Proposal(self._points[places[0]], SELECT, memory, seed_of)
