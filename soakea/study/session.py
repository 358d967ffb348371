"""The core of a study: it decides what to run next, and when to stop."""

import math
import secrets
import time
import warnings
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from soakea.claims.convergence import has_converged
from soakea.claims.endings import NO_ALLOWED_POINT
from soakea.claims.randomness import on_undeclared_noise
from soakea.extension.contracts import Setup, Traits
from soakea.extension.registry import DEFAULT_STRATEGY, Registry, described
from soakea.problem.calling.call import Call
from soakea.problem.definition import Problem
from soakea.problem.known_designs import still_to_run
from soakea.problem.provenance import Provenances
from soakea.problem.space import Key, Space
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import (
    CONTROL,
    EARLIER,
    GIVEN,
    PLANNED,
    RERUN,
    RETRY,
    X0,
    Outcome,
    Trial,
    detached,
    is_charged,
    is_used,
    renumbered,
    spent,
)
from soakea.strategies.active_learning import ActiveLearning
from soakea.strategies.wrappers.checked import CheckedFactory
from soakea.study.batch_conditions import GLOBAL_PARTS, BatchConditions
from soakea.study.outages import control_for
from soakea.study.proposer import Proposer
from soakea.study.results.loading import result_class
from soakea.study.results.result import Result
from soakea.study.reuse.earlier_runs import WarmStart
from soakea.study.reuse.inputs import InputChanges
from soakea.study.reuse.reruns import best_guide, next_rerun
from soakea.study.reuse.survey import survey_study
from soakea.study.settings import RunSettings
from soakea.study.storage.journal import Journal
from soakea.study.storage.reader import Opening
from soakea.study.trial_store import TrialStore
from soakea.study.warm_start import read_warm_start
from soakea.values import checks

_ROUND_OFF = 1e-7  # the error that is allowed in a sum of costs
_REPLANNING = 1.2  # The strategy is made anew when the planned budget changes by this factor.


class Session:
    """An open study: its strategy, its trials and its journal.

    Only one thread may ask for trials, but any thread may record an outcome in the `store`.

    Attributes:
        setup: What the strategy is made from. Its budget does not include earlier results.
        strategy: The user's strategy, without the wrappers that handle noise.
        history, interrupted: The attributes of the `store` with these names.
    """

    def __init__(
        self, problem: Problem, settings: RunSettings, registry: Registry, simulator: Any = None
    ) -> None:
        is_seeded = simulator is not None and Call(simulator, problem.space).is_seeded
        # The points of one batch draw from the same generator.
        is_seeded &= not settings.batch_size
        if settings.common_random_numbers and not (problem.noisy and (is_seeded or not simulator)):
            raise ValueError(
                "common random numbers need a noisy simulator that takes rng or seed, and one "
                "point at a time"
            )
        self.problem = problem = settings.applied_to(problem)
        self.settings, self.announce = settings, registry.announce
        space, goal, earlier = problem.space, problem.goal, settings.earlier
        make = registry.configured("optimizer", settings.optimizer, settings.optimizer_options)
        optimizer = CheckedFactory(make, described(settings.optimizer))
        with checks.located("optimizer"):
            optimizer.rehearse(space.dimension)
        self._make_strategy = registry.configured(
            "strategy", settings.strategy, settings.strategy_options
        )
        if isinstance(space, UncertainSpace):
            self._make_strategy = partial(ActiveLearning)
        self.setup = Setup(
            space=space,
            goal=goal,
            budget=settings.budget,
            noisy=problem.noisy,
            replications=settings.replications,
            seed=secrets.randbits(31) if settings.seed is None else settings.seed,
            optimizer=optimizer,
            registry=registry,
            tolerance=settings.tolerance,
            confidence=settings.confidence,
            margin=settings.margin,
            target=settings.target,
            common_random_numbers=is_seeded and _suits_shared_seeds(problem, settings, registry),
        )
        provenances = survey_study(problem, settings, registry, simulator)
        inputs = InputChanges(space, settings.earlier_inputs, simulator, provenances.simulator)
        warm = None if earlier is None else read_warm_start(earlier, goal, inputs)
        repeats = range(settings.replications or 1)
        self._planned: int | None = None
        self._known_designs = [(key, X0) for key in problem.baseline for _ in repeats]
        self._known_designs += [(key, PLANNED) for key in warm.planned] if warm else []
        self.journal = None if settings.journal is None else Journal(Path(settings.journal), space)
        try:
            self._open(provenances, warm, is_driven=simulator is not None)
        except BaseException:
            self.close()
            raise

    def _open(self, provenances: Provenances, warm: WarmStart | None, is_driven: bool) -> None:
        """Load the journal's trials and the earlier results, and then make the strategy."""
        settings, journal = self.settings, self.journal
        shares = settings.common_random_numbers
        # The journal decides the settings that the user has left open.
        if found := journal and journal.found:
            seed = found.settings["seed"] if settings.seed is None else settings.seed
            self.setup = replace(self.setup, seed=seed)
            shares = found.opening.common_random_numbers if shares is None else shares
        if shares is not None:
            self.setup = replace(self.setup, common_random_numbers=shares)
        self.store = store = TrialStore(
            self.problem, self.setup.seed, settings.retries, provenances.simulator, journal
        )
        self.history, self.interrupted = store.history, store.interrupted
        if journal:
            journal.resume(self.problem, settings, self.setup.seed)
            opening = Opening.now(settings, is_driven, self.setup.common_random_numbers)
            recorded = journal.start(opening, self.problem, provenances, warm and warm.intake)
            self.problem = replace(self.problem, inherited=recorded.problem.inherited)
            store.resume(journal, recorded)
        if warm:
            store.warm_start(warm)
        for x, seed in settings.controls:
            self.interrupted.append(len(self.history.trials))
            control = store.new(self.setup.space.checked_key(x), CONTROL)
            self.history.add(replace(control, seed=seed))
        if settings.budget == 0 and not self.history.trials:
            raise ValueError("budget must be at least 1, unless there are earlier runs to rank")
        self._start()
        if journal:
            journal.flush()

    def add(self, key: Key, outcome: Outcome) -> Trial:
        """Record a run that nobody asked for. It is treated as an earlier result."""
        self.store.add(key, outcome)
        self._start()
        return self.history.trials[-1]

    def revise(self, number: int, outcome: Outcome, key: Key | None = None) -> Trial:
        """Replace the outcome of a trial, and its inputs if a `key` is given."""
        self.store.revise(number, outcome, key)
        self._start()
        return self.history.trials[number]

    def expect(self, keys: list[Key]) -> None:
        """Add pending trials for runs that are under way elsewhere, for the search to avoid."""
        for key, allowed in zip(keys, self.setup.space.allows(keys), strict=True):
            self.history.add(replace(self.store.new(key, EARLIER), allowed=allowed))

    def _judge_again(self) -> None:
        """Update the standings of the stored runs, which a rerun may have shown to be wrong."""
        if self.store.has_outdated and self.store.judge():
            self._start()

    def plan(self, runs: int | None) -> None:
        """Let the search plan for this many runs, or for the real budget if `runs` is None."""
        if runs != self._planned:
            self._planned, budget = runs, runs or self.setup.budget or 0
            is_near = budget / _REPLANNING < (self._made_for or 0) < budget * _REPLANNING
            self._start(keep=is_near and not self._proposer.selects)

    def _start(self, *, keep: bool = False, space: Space | None = None, **parts: Any) -> None:
        """Make the strategy and its wrappers for the present trials and budget.

        Args:
            keep: Whether to keep the present strategy, and make only its wrappers anew.
            space: A restricted space to search, in place of the whole space.
            parts: Further options of the strategy.
        """
        trials, budget = self.history.trials, self._planned or self.setup.budget
        self._made_for: int | None = self._made_for if keep else budget
        used = list(filter(is_used, trials))
        lost = spent(trial for trial in trials if is_charged(trial) and not is_used(trial))
        earlier = sum(trial.origin == EARLIER for trial in used)
        inherited = sum(t.number < self.problem.inherited or t.standing == "guides" for t in used)
        budget = budget and max(int(budget - lost), 1) + earlier
        setup = replace(self.setup, space=space or self.setup.space, budget=budget)
        setup = replace(setup, inherited=inherited, is_paced=self._planned is not None)
        if not keep:
            with checks.located("strategy"):
                self.strategy = self._make_strategy(setup, **parts)
        self._proposer = Proposer(self.strategy, described(self.settings.strategy), setup)
        self._designs = deque(still_to_run(self._known_designs, trials, setup.space))

    def close(self) -> None:
        if self.journal:
            self.journal.close()

    def ask(self, count: int) -> list[Trial]:
        """Up to `count` trials to run, which are in the journal. Interrupted ones come first."""
        trials: list[Trial] = []
        self._judge_again()
        try:
            with self.store.writing():
                while len(trials) < count and (trial := self._reissued() or self._new_trial()):
                    trials.append(trial)
        except BaseException:
            self._start()  # the strategy may remember trials that have been taken back
            raise
        return trials

    def ask_under(
        self, conditions: BatchConditions, count: int, first: Key | None = None
    ) -> list[Trial]:
        """Up to `count` new trials that meet the conditions.

        Interrupted trials and retries are not given, since they would not meet the conditions. If
        the batch has begun already, `first` has the inputs of its first run.
        """
        space, trials = self.setup.space, list[Trial]()
        if isinstance(space, UncertainSpace) or self._proposer.selects:
            raise ValueError(
                "a selection or uncertain inputs leave no choice to `fixed` and `same`"
            )
        self._judge_again()
        settings, goal = self.settings, self.setup.goal
        is_default = settings.strategy == DEFAULT_STRATEGY and not settings.strategy_options
        is_scalar = len(goal.objectives) == 1 and not goal.is_least_squares
        parts = GLOBAL_PARTS if conditions.fixed and is_default and is_scalar else {}
        try:
            with self.store.writing():
                while len(trials) < count and not self.exhaustion():
                    self._start(space=conditions.restricted(space, first), **parts)
                    trial = self._next_design(conditions, first)
                    trial = trial or self._proposed(list(self.history.trials), conditions, first)
                    if not trial:
                        break
                    trials.append(self.store.issue(trial))
                    first = first or space.as_key(trial.x)
        finally:
            self._start()
        return trials

    def control(self) -> list[Trial]:
        """A repeat of a successful run, which tests for an outage. None is made without budget."""
        if not (worked := control_for(self.history.trials)) or not self._may_call():
            return []
        with self.store.writing():
            return [self.store.issue(self._again(worked, CONTROL))]

    def finish(self, stop: str | None, detail: str) -> Result:
        """Write to the journal why the run has stopped, and return the result."""
        reason = stop or self.ending() or Traits.of(self.strategy).stop
        if reason in ("budget", "strategy") and self._planned and self._left(self._planned) < 1:
            reason = "time_limit"
        if reason == "strategy" and self._proposer.is_stuck:
            warnings.warn(
                "the run ends early: the strategy proposes only points that have been run already, "
                "or that break a constraint",
                stacklevel=2,
            )
        if reason == "strategy" and self._proposer.is_cornered(self.history.trials):
            detail = NO_ALLOWED_POINT
        if self.journal:
            self.journal.stopped(reason, detail)
        return self.result(reason, detail)

    def result(self, stop: str, detail: str = "") -> Result:
        self._judge_again()
        trials = tuple(map(detached, self.history.trials))
        for said in () if self.setup.noisy else on_undeclared_noise(trials):
            warnings.warn(str(said), stacklevel=3)
        return result_class(self.problem)(
            self.problem, trials, self.setup.seed, stop, detail=detail, intake=self.store.intake
        )

    def ending(self) -> str | None:
        """Why no more trials will be asked for: convergence, or the end of the budget or the space.

        It is None if the study can go on, or if the strategy has stopped for a reason of its own.
        """
        if not self._proposer.converged or self.history.pending:
            return self.exhaustion()
        if self._proposer.selects:
            return "selected"
        if not self.problem.tolerance:  # a plugin's strategy says so by its own rule
            return "converged"
        current = renumbered(t for t in self.history.trials if t.standing == "counts")
        return "converged" if has_converged(current, self.problem) else "stalled"

    def exhaustion(self) -> str | None:
        """What has run out: "exhausted" for the points of the space, "budget", or None."""
        with self.store.lock:
            if self._is_exhaustive:
                is_due = self.history.next_retry() or self._rerun(self.history.trials, True)
                return None if is_due and self._may_call() else "exhausted"
        return None if self._may_call() else "budget"

    @property
    def _is_exhaustive(self) -> bool:
        return not self.setup.noisy and self.history.is_exhaustive

    def _may_call(self, cost: float = 1.0) -> bool:
        """Whether the budget has room for a call of this cost.

        A new run needs room for the highest fidelity, because the answer must be run at that.
        """
        budget = self._planned if self.setup.budget is None else self.setup.budget
        return budget is None or cost <= self._left(budget)

    def _left(self, budget: int) -> float:
        """The unspent part of a budget. Interrupted trials are not yet counted as spent."""
        unspent = sum(self.history.trials[number].cost for number in self.interrupted)
        return budget + _ROUND_OFF - self.history.cost + unspent

    def _reissued(self) -> Trial | None:
        """The next interrupted trial, if the budget has room for it."""
        may = self.interrupted and self._may_call(self.history.trials[self.interrupted[0]].cost)
        return self.history.trials[self.interrupted.pop(0)] if may else None

    def _new_trial(self) -> Trial | None:
        """Issue a trial from the first source that has one."""
        if self.exhaustion():
            return None
        with self.store.lock:
            trials, failed = list(self.history.trials), self.history.next_retry()
        trial = (
            (failed and self._again(failed, RETRY))
            or self._rerun(trials, has_ended=self._is_exhaustive)
            or self._next_design(BatchConditions())
            or self._proposed(trials, BatchConditions())
            or self._rerun(trials, has_ended=True)
        )
        return trial and self.store.issue(trial)

    def _proposed(
        self, trials: list[Trial], conditions: BatchConditions, first: Key | None = None
    ) -> Trial | None:
        """The strategy's next trial, with the time that it took to choose."""
        began, began_cpu = time.perf_counter(), time.process_time()
        if not (proposed := self._proposer.next(trials, self.store.memory, self.history.visited)):
            return None
        key, proposal = proposed
        key, self.store.memory = conditions.exactly(key, self.setup.space, first), proposal.memory
        given = {GIVEN: list(conditions.fixed)} if conditions.fixed else {}
        return replace(
            self.store.new(key, proposal.origin, proposal.seed_of),
            overhead=time.perf_counter() - began,
            overhead_cpu=time.process_time() - began_cpu,
            diagnostics=dict(proposal.diagnostics) | given,
        )

    def _rerun(self, trials: list[Trial], has_ended: bool) -> Trial | None:
        """The next outdated run to make again. If the search `has_ended`, no rerun is postponed."""
        if not self.store.has_outdated or (has_ended and self.history.pending):
            return None
        budget = self._planned or self.setup.budget  # without a budget, any call may be the last
        left = int(budget - self.history.cost) if budget and not has_ended else 0
        old = next_rerun(trials, self.problem, left)
        if has_ended and self.setup.space.size < math.inf and not self.setup.noisy:
            old = old or best_guide(trials, self.problem)  # no new point is left
        if old and self.setup.noisy:
            return self.store.new(self.setup.space.as_key(old.x), RERUN)
        return old and self._again(old, RERUN)

    def _next_design(self, conditions: BatchConditions, first: Key | None = None) -> Trial | None:
        """The next of the known designs, from `x0` or planned in `earlier`, that needs a run.

        One that does not meet the conditions waits for a later batch.
        """
        while self._designs:
            key, origin = self._designs.popleft()
            is_due = self.setup.noisy or key not in self.history.visited
            if is_due and conditions.exactly(key, self.setup.space, first) == key:
                return self.store.new(key, origin)
        return None

    def _again(self, trial: Trial, origin: str) -> Trial:
        """A new trial with the inputs and the seed of an old one."""
        return replace(self.store.new(self.setup.space.as_key(trial.x), origin), seed=trial.seed)


def _suits_shared_seeds(problem: Problem, settings: RunSettings, registry: Registry) -> bool:
    """Whether common random numbers should be used by default.

    They should not for a statistic such as a quantile, which needs many seeds; for a least-squares
    fit, whose model ignores seeds; or for a plugin's strategy, which may choose its own seeds.
    """
    offer = isinstance(settings.strategy, str) and registry.offers("strategy")[settings.strategy]
    is_ours = bool(offer and offer.package == "soakea")
    goal = problem.goal
    return problem.noisy and is_ours and not (goal.statistics or goal.is_least_squares)
