"""The inside of a study: it numbers what a strategy proposes, and journals every step."""

import math
import secrets
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from soakea import checks
from soakea.claims.convergence import has_converged
from soakea.claims.endings import NO_ALLOWED_POINT
from soakea.problem.contracts import (
    LEAST_POPULATION,
    ExplainsStop,
    Setup,
)
from soakea.problem.definition import Problem
from soakea.problem.settings import RunSettings
from soakea.problem.space import Key, Space
from soakea.problem.trial import (
    CONTROL,
    EARLIER,
    PLANNED,
    RETRY,
    X0,
    Outcome,
    Trial,
    detached,
)
from soakea.registry import Registry
from soakea.study.history import TrialHistory
from soakea.study.known_designs import read_x0, still_to_run
from soakea.study.outages import control_for
from soakea.study.proposer import Proposer, simulator_seed
from soakea.study.results.randomness import warn_if_random
from soakea.study.results.result import Result
from soakea.study.storage.journal import (
    Journal,
    describe_opening,
    describe_study,
    take_fingerprints,
)
from soakea.study.storage.spool import read_outcome
from soakea.study.warm_start import read_warm_start

_ROUND_OFF = 1e-7  # of a sum of costs


class Session:
    """One thread asks, and any may record.

    Attributes:
        setup: Its budget is the number of calls, without earlier results.
        strategy: The user's own, without the parts that handle noise around it.
        interrupted: The trials that a journal shows as pending, which are asked again first.
        collected: Those that it showed as pending, but that have ended since.
    """

    def __init__(
        self, problem: Problem, settings: RunSettings, registry: Registry, simulator: Any = None
    ) -> None:
        space, goal, earlier = problem.space, problem.goal, settings.earlier
        self.problem = problem = replace(
            problem,
            baseline=read_x0(settings.x0, space),
            confidence=settings.confidence,
            margin=settings.margin,
            tolerance=settings.tolerance,
        )
        self.settings, self.announce = settings, registry.announce
        _refuse_what_cannot_work(problem, settings)
        optimizer = registry.configured("optimizer", settings.optimizer, settings.optimizer_options)
        with checks.located("optimizer"):  # its options are checked when it is made
            optimizer((rng := np.random.default_rng(0)).random((LEAST_POPULATION, 2)), rng)
        self._make_strategy = registry.configured(
            "strategy", settings.strategy, settings.strategy_options
        )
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
        )
        self.history, self._lock = TrialHistory(space, settings.retries), threading.Lock()
        self.memory: Mapping[str, Any] = {}
        self.interrupted: list[int] = []
        self.collected: list[int] = []
        self._stale = 0
        supplied = [] if earlier is None else read_warm_start(earlier, space, goal)
        self.journal = None if settings.journal is None else Journal(Path(settings.journal), space)
        try:
            if self.journal:
                self._resume(self.journal, simulator)
            self._warm_start([row for row in supplied if row[1].status != "pending"])
            designs = [
                (key, X0) for key in problem.baseline for _ in range(settings.replications or 1)
            ]
            designs += [(key, PLANNED) for key, outcome in supplied if outcome.status == "pending"]
            self._designs = deque(still_to_run(designs, self.history.trials, space))
            for x, seed in settings.controls:
                self.interrupted.append(len(self.history.trials))
                self.history.add(replace(self._trial(space.checked_key(x), CONTROL), seed=seed))
            if settings.budget == 0 and not self.history.trials:
                raise ValueError("budget must be at least 1, unless there are earlier runs to rank")
            self._start()
        except BaseException:
            self.close()
            raise

    def _resume(self, journal: Journal, simulator: Any) -> None:
        """Take up what the journal holds, and hold it to today's constraint functions."""
        if self.settings.seed is None and journal.found:
            self.setup = replace(self.setup, seed=journal.found.settings["seed"])
        space = self.setup.space
        header = describe_study(self.problem, self.settings, self.setup.seed)
        fingerprints = take_fingerprints(self.problem, self.settings, simulator)
        opening = describe_opening(self.settings, is_driven=simulator is not None)
        recorded = journal.resume(header, opening, fingerprints, self.problem)
        self.problem = replace(self.problem, inherited=recorded.problem.inherited)
        self.setup = replace(self.setup, inherited=recorded.problem.inherited)
        self.memory, self._stale = recorded.memory, recorded.stale
        allowed = space.allows([space.as_key(trial.x) for trial in recorded.trials])
        if allowed != [trial.allowed for trial in recorded.trials]:
            journal.forbid([number for number, is_allowed in enumerate(allowed) if not is_allowed])
        settled = {}
        for trial in recorded.trials:
            self.history.add(replace(trial, allowed=allowed[trial.number]))
            if trial.status == "pending" and trial.origin != EARLIER:
                if stranded := read_outcome(journal.spool_file(trial)):
                    settled[trial.number] = stranded
                elif not allowed[trial.number]:
                    settled[trial.number] = Outcome(
                        status="failed", reason="not run: it breaks a changed constraint"
                    )
                else:
                    self.interrupted.append(trial.number)
        if settled:
            journal.flush()
        for number, outcome in settled.items():
            self.record(number, outcome)
        self.collected = list(settled)
        journal.discard_spool_files(self.history.trials[number] for number in self.interrupted)

    def _warm_start(self, results: list[tuple[Key, Outcome]]) -> None:
        """Add the earlier results that are not there yet."""
        space = self.setup.space
        known = [(space.as_key(t.x), t) for t in self.history.trials if t.origin == EARLIER]
        held = Counter(key for key, _ in known)
        cut_off = {key: trial.number for key, trial in known if trial.status == "pending"}
        for (key, outcome), allowed in zip(
            results, space.allows([k for k, _ in results]), strict=True
        ):
            held[key] -= 1
            if held[key] < 0:
                self._supply(key, outcome, allowed)
            elif key in cut_off and not held[key]:  # a crash came between its two lines
                self.record(cut_off[key], outcome)

    def _supply(self, key: Key, outcome: Outcome, allowed: bool) -> None:
        trial = replace(self._trial(key, EARLIER), allowed=allowed)
        outcome = self._comparable(trial, outcome)
        self.history.add(self.setup.goal.judge(trial, outcome))
        if self.journal:
            self.journal.asked(trial, self.memory, told=outcome)

    def add(self, key: Key, outcome: Outcome) -> Trial:
        """A run that nobody asked for, which is taken as an earlier result."""
        self._supply(key, outcome, self.setup.space.allows([key])[0])
        self._start()
        return self.history.trials[-1]

    def revise(self, number: int, outcome: Outcome, key: Key | None = None) -> Trial:
        """Replace an outcome. The strategy's memory may rest on the old one, and is cleared."""
        trial = self._moved(self.history.trials[number], key)
        trial = replace(trial, value=math.nan, residuals=None)
        outcome = self._comparable(trial, outcome)
        if self.journal:
            self.journal.revised(trial, outcome)
        self.history, self.memory = self.history.revised(self.setup.goal.judge(trial, outcome)), {}
        self.interrupted = [other for other in self.interrupted if other != number]
        self._start()
        return self.history.trials[number]

    def _moved(self, trial: Trial, key: Key | None) -> Trial:
        space = self.setup.space
        if key is None or key == (old := space.as_key(trial.x)):
            return trial
        return replace(
            trial, **_placed(space, key), allowed=space.allows([key])[0], asked=trial.asked or old
        )

    def expect(self, keys: list[Key]) -> None:
        """Take note of runs that are under way elsewhere."""
        for key, allowed in zip(keys, self.setup.space.allows(keys), strict=True):
            self.history.add(replace(self._trial(key, EARLIER), allowed=allowed))

    def _start(self) -> None:
        """Make the strategy, now that the seed and the earlier results are known."""
        trials, budget = self.history.trials, self.setup.budget
        earlier = sum(trial.origin == EARLIER and trial.status != "withdrawn" for trial in trials)
        setup = replace(self.setup, budget=budget and budget + earlier)
        with checks.located("strategy"):
            self.strategy = self._make_strategy(setup)
        self._proposer = Proposer(self.strategy, setup)
        if self.journal:
            self.journal.flush()

    def close(self) -> None:
        if self.journal:
            self.journal.close()

    def ask(self, count: int) -> list[Trial]:
        trials: list[Trial] = []
        while len(trials) < count and (trial := self._reissued() or self._new_trial()):
            trials.append(trial)
        if self.journal:
            self.journal.flush(running=len(self.history.pending))
        return trials

    def control(self) -> list[Trial]:
        """A run that has worked, to be made again; none if the budget is spent."""
        worked = control_for(self.history.trials)
        trials = [self._issued(self._again(worked, CONTROL))] if worked and self._may_call() else []
        if self.journal:
            self.journal.flush(running=1)
        return trials

    def record(self, number: int, outcome: Outcome, key: Key | None = None) -> Trial:
        """`key` gives the inputs that were really used, if others were asked for."""
        asked = self._moved(self.history.trials[number], key)
        outcome = self._comparable(asked, outcome)
        if self.journal:
            self.journal.told(asked, outcome)
        finished = self.setup.goal.judge(asked, outcome)
        with self._lock:
            self.history.finish(finished)
            if number in self.interrupted:
                self.interrupted.remove(number)
        return finished

    def _comparable(self, asked: Trial, outcome: Outcome) -> Outcome:
        """A run with fewer residuals than the others has failed, or it would win by that."""
        goal = self.setup.goal
        if not goal.measurements or goal.measurements.series:
            return outcome
        first = next((trial for trial in self.history.trials if trial.status == "ok"), None)
        own = goal.judge(asked, outcome).residuals
        if first is None or first.residuals is None or own is None:
            return outcome
        if len(own) == len(first.residuals):
            return outcome
        reason = f"{len(own):,} residuals, but trial {first.number} had {len(first.residuals):,}"
        return replace(outcome, status="failed", reason=reason)

    def finish(self, stop: str | None, detail: str) -> Result:
        own = self.strategy.stop if isinstance(self.strategy, ExplainsStop) else "strategy"
        reason = stop or self.ending() or own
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
        trials = tuple(map(detached, self.history.trials))
        if not self.setup.noisy:
            warn_if_random(trials)
        return Result(self.problem, trials, self.setup.seed, stop, detail=detail, stale=self._stale)

    def ending(self) -> str | None:
        """Why nothing more will be asked, unless that is the strategy's own doing."""
        if not self._proposer.converged or self.history.pending:
            return self.exhaustion()
        return "converged" if has_converged(self.history.trials, self.problem) else "stalled"

    def exhaustion(self) -> str | None:
        """What has run out, if anything."""
        with self._lock:
            if not self.setup.noisy and self.history.is_exhaustive:
                return None if self.history.next_retry() and self._may_call() else "exhausted"
        return None if self._may_call() else "budget"

    def _may_call(self, cost: float = 1.0) -> bool:
        """A new run needs room for one at the dearest fidelity, as the answer must be."""
        unspent = sum(self.history.trials[number].cost for number in self.interrupted)
        budget = math.inf if self.setup.budget is None else self.setup.budget
        return self.history.cost - unspent + cost <= budget + _ROUND_OFF

    def _reissued(self) -> Trial | None:
        may = self.interrupted and self._may_call(self.history.trials[self.interrupted[0]].cost)
        return self.history.trials[self.interrupted.pop(0)] if may else None

    def _new_trial(self) -> Trial | None:
        if self.exhaustion():
            return None
        with self._lock:
            trials, failed = list(self.history.trials), self.history.next_retry()
        began, began_cpu = time.perf_counter(), time.process_time()
        if failed:
            trial = self._again(failed, RETRY)
        elif design := self._next_design():
            trial = self._trial(*design)
        elif proposed := self._proposer.next(trials, self.memory, self.history.visited):
            key, proposal = proposed
            trial = replace(
                self._trial(key, proposal.origin, proposal.seed_of),
                overhead=time.perf_counter() - began,
                overhead_cpu=time.process_time() - began_cpu,
                diagnostics=dict(proposal.diagnostics),
            )
            self.memory = proposal.memory
        else:
            return None
        return self._issued(trial)

    def _next_design(self) -> tuple[Key, str] | None:
        while self._designs:
            key, origin = self._designs.popleft()
            if self.setup.noisy or key not in self.history.visited:
                return key, origin
        return None

    def _again(self, trial: Trial, origin: str) -> Trial:
        return replace(self._trial(self.setup.space.as_key(trial.x), origin), seed=trial.seed)

    def _issued(self, trial: Trial) -> Trial:
        if self.journal:
            self.journal.asked(trial, self.memory)
        with self._lock:
            self.history.add(trial)
        return trial

    def _trial(self, key: Key, origin: str, seed_of: int | None = None) -> Trial:
        """The trial `seed_of` may have borrowed its own seed, or have kept that of a failed run."""
        space, number = self.setup.space, len(self.history.trials)
        seed = simulator_seed(self.setup.seed, number)
        if seed_of is not None and seed_of < number:
            seed = self.history.trials[seed_of].seed
        return Trial(
            number=number,
            **_placed(space, key),
            seed=seed,
            origin=origin,
            started=time.time(),
        )


def _placed(space: Space, key: Key) -> dict[str, Any]:
    """The fields of a trial that follow from its inputs."""
    return {"x": space.as_inputs(key), "point": space.points([key])[0], "cost": space.cost(key)}


def _refuse_what_cannot_work(problem: Problem, settings: RunSettings) -> None:
    for name, value in (("target", settings.target), ("tolerance", settings.tolerance)):
        if value is not None and len(problem.goal.objectives) > 1:
            raise ValueError(f"a {name} needs a single objective")
    if settings.margin is not None and not (problem.noisy and problem.goal.constraints):
        raise ValueError(
            "a margin counts standard errors, so it needs a noisy simulator and a constraint on "
            "its outputs; otherwise, tighten the limit itself"
        )
    if settings.margin is not None and problem.goal.is_least_squares:
        raise ValueError("a least-squares fit keeps no margin; tighten the limit itself")
    if problem.goal.statistics and not problem.noisy:
        raise ValueError(
            f"{next(iter(problem.goal.statistics))} needs a simulator that is declared noisy"
        )
