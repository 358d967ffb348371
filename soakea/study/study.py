"""Ask and tell."""

import math
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from soakea import checks
from soakea.files.variable_tables import describe_space
from soakea.problem.contracts import Proposal, Setup, Strategy
from soakea.problem.goal import Objective, directions
from soakea.problem.posing import Constraints, pose
from soakea.problem.space import Key, Variables
from soakea.problem.trial import EARLIER, Outcome, Trial
from soakea.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Registry
from soakea.strategies.finals import Finals
from soakea.strategies.replications import Replicated
from soakea.study.earlier import read_earlier
from soakea.study.journal import Journal
from soakea.study.ledger import Ledger
from soakea.study.parts import configured, described
from soakea.study.randomness import warn_if_random
from soakea.study.result import Result
from soakea.study.seeds import Seeds
from soakea.threads import one_thread

MAX_BUDGET = 1_000_000
_MAX_REJECTIONS = 1000


class Study:
    """An optimization whose loop the caller owns: `ask` for trials, and `tell` their outcomes.

    The arguments are those of `minimize`. Without a `budget`, the study goes on while it is asked.
    `name` says which simulator it is, so that a journal can warn when it is resumed with another.
    With a `journal`, close the study when done, or use it in a `with` block.
    """

    def __init__(
        self,
        variables: Variables,
        *,
        budget: int | None = None,
        seed: int | None = None,
        objective: Objective = None,
        maximize: bool = False,
        constraints: Constraints = (),
        noisy: bool | None = None,
        replications: int | None = None,
        strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
        strategy_options: Mapping[str, Any] | None = None,
        optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
        optimizer_options: Mapping[str, Any] | None = None,
        retries: int = 0,
        earlier: Any = None,
        journal: str | os.PathLike[str] | None = None,
        name: str | None = None,
    ) -> None:
        objectives = directions(objective, checks.flag("maximize", maximize))
        self._space, self._goal = space, goal = pose(variables, objectives, constraints)
        self._budget = checks.optional(checks.whole_number, "budget", budget, 1, MAX_BUDGET)
        self._replications = checks.optional(checks.whole_number, "replications", replications)
        self._noisy = (
            (self._replications or 1) > 1 if noisy is None else checks.flag("noisy", noisy)
        )
        if (self._replications or 1) > 1 and not self._noisy:
            raise ValueError("replications of a simulator that is not noisy would all be the same")
        self._seeds, self._registry = Seeds(seed), Registry()
        self._ledger = Ledger(space, checks.whole_number("retries", retries, 0, 100))
        self._lock = threading.Lock()  # the loop's threads record outcomes while it asks
        self._memory: Mapping[str, Any] = {}
        self._interrupted: list[int] = []
        self._optimizer = configured(self._registry, "optimizer", optimizer, optimizer_options)
        self._make_strategy = configured(self._registry, "strategy", strategy, strategy_options)
        supplied = [] if earlier is None else read_earlier(earlier, space, goal)
        # Trying the parts first means that a bad option leaves no file behind.
        with checks.located("optimizer"):
            self._optimizer(np.full((4, 2), 0.5), np.random.default_rng(0))
        self._strategy = self._new_strategy(len(supplied))
        self._journal = None if journal is None else Journal(Path(journal), space)
        parts = {"strategy": strategy, "strategy_options": strategy_options or {}}
        parts |= {"optimizer": optimizer, "optimizer_options": optimizer_options or {}}
        try:
            self._open(described(parts | {"simulator": name}), seed is None, supplied)
        except BaseException:
            self.close()
            raise

    @property
    def trials(self) -> tuple[Trial, ...]:
        """Every trial so far, in the order in which they were asked for."""
        return tuple(self._ledger.trials)

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to `count` trials, chosen with the pending ones in mind.

        There are fewer when the budget or the space runs out, or when a strategy that works in
        generations must first hear of the pending ones. Trials that a journal shows as pending
        come first, unless they have been told since.
        """
        count, trials = checks.whole_number("count", count), list[Trial]()
        while len(trials) < count and (trial := self._reissued() or self._new_trial()):
            trials.append(trial)
        if self._journal:
            self._journal.flush(running=len(self._ledger.pending))
        return trials

    def tell(self, trial: Trial | int, outcome: object) -> Trial:
        """Record a pending trial's number, mapping of outputs or exception; return it finished."""
        number = checks.whole_number("the trial", getattr(trial, "number", trial), low=0)
        known = self._ledger.trials
        if number >= len(known) or getattr(trial, "seed", known[number].seed) != known[number].seed:
            raise ValueError(f"trial {number} was not asked of this study")
        if number not in self._ledger.pending:
            raise ValueError(f"trial {number} was already told")
        started = known[number].started
        finished = self._record(number, Outcome.of(outcome, started, time.time() - started))
        self._interrupted = [other for other in self._interrupted if other != number]
        self._registry.announce(finished)
        return finished

    def result(self) -> Result:
        """The answer so far."""
        return self._result((not self._ledger.pending and self._exhaustion()) or "open")

    def close(self) -> None:
        """Release the journal."""
        if self._journal:
            self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _new_strategy(self, earlier: int) -> Strategy:
        self._setup = Setup(
            space=self._space,
            goal=self._goal,
            budget=self._budget and self._budget + earlier,
            noisy=self._noisy,
            replications=self._replications,
            seed=self._seeds.root,
            optimizer=self._optimizer,
        )
        with checks.located("strategy"):
            strategy = self._make_strategy(self._setup)
        self._chosen = strategy
        if not self._noisy or not self._space.dimension:
            return strategy
        if getattr(strategy, "seeks_optimum", True):
            return Finals(strategy, self._setup)
        return Replicated(strategy, self._replications or 1)

    def _open(
        self, parts: dict[str, Any], any_seed: bool, supplied: list[tuple[Key, Outcome]]
    ) -> None:
        """Take up what the journal holds, and add the supplied results that it lacks."""
        if journal := self._journal:
            if any_seed and journal.found:
                self._seeds = Seeds(journal.found.settings["seed"])
            settings = describe_space(self._space) | self._goal.description()
            settings |= {"rules": self._space.rules, "noisy": self._noisy}
            settings |= {"replications": self._replications, "seed": self._seeds.root} | parts
            if history := journal.resume(settings, self._budget):
                for trial in history.trials:
                    self._ledger.add(trial)
                    if trial.status == "pending" and (stranded := journal.stranded(trial)):
                        self._record(trial.number, stranded)
                self._memory = history.memory
        held = Counter(self._space.as_key(t.x) for t in self._ledger.trials if t.origin == EARLIER)
        lost = {self._space.as_key(t.x): t for t in self._ledger.trials if t.status == "pending"}
        for key, outcome in supplied:
            held[key] -= 1
            if held[key] < 0:
                trial = self._trial(
                    key, EARLIER, self._seeds.for_simulator(len(self._ledger.trials))
                )
                self._ledger.add(self._goal.judge(trial, outcome))
                if journal:
                    journal.asked(trial, self._memory, told=outcome)
            elif key in lost and lost[key].origin == EARLIER and not held[key]:
                self._record(lost[key].number, outcome)  # a crash cut its second line off
        pending = sorted(self._ledger.pending)
        self._interrupted = [n for n in pending if self._ledger.trials[n].origin != EARLIER]
        if journal:
            journal.flush()
            self._strategy = self._new_strategy(len(self._ledger.trials) - self._ledger.calls)

    def _expect(self, keys: list[Key]) -> None:
        """Take note of runs that are under way elsewhere."""
        for key in keys:
            self._ledger.add(self._trial(key, EARLIER, seed=0))

    def _record(self, number: int, outcome: Outcome) -> Trial:
        if self._journal:
            self._journal.told(self._ledger.trials[number], outcome)
        finished = self._goal.judge(self._ledger.trials[number], outcome)
        with self._lock:
            self._ledger.finish(finished)
        return finished

    def _finish(self, stop: str | None) -> Result:
        stop = stop or self._exhaustion() or getattr(self._chosen, "stop", "strategy")
        if self._journal:
            self._journal.stopped(stop)
        return self._result(stop)

    def _result(self, stop: str) -> Result:
        if not self._noisy:
            warn_if_random(self._ledger.trials)
        return Result(self._space, self._goal, self.trials, self._noisy, self._seeds.root, stop)

    def _exhaustion(self) -> str | None:
        """What has run out, if anything."""
        ledger = self._ledger
        with self._lock:
            if not self._noisy and len(ledger.visited) >= self._space.size:
                return None if ledger.next_retry() and self._may_call() else "exhausted"
        return None if self._may_call() else "budget"

    def _may_call(self) -> bool:
        return self._ledger.calls - len(self._interrupted) < (self._budget or math.inf)

    def _reissued(self) -> Trial | None:
        may = self._interrupted and self._may_call()
        return self._ledger.trials[self._interrupted.pop(0)] if may else None

    def _new_trial(self) -> Trial | None:
        if self._exhaustion():
            return None
        with self._lock:
            trials, failed = list(self._ledger.trials), self._ledger.next_retry()
        began = time.perf_counter()
        if failed:
            trial = self._trial(self._space.as_key(failed.x), "retry", failed.seed)
        elif proposed := self._propose(trials):
            key, proposal = proposed
            seed = self._seeds.for_simulator(
                len(trials) if proposal.seed_of is None else proposal.seed_of
            )
            trial = self._trial(key, proposal.origin, seed, time.perf_counter() - began)
            self._memory = proposal.memory
        else:
            return None
        if self._journal:
            self._journal.asked(trial, self._memory)
        with self._lock:
            self._ledger.add(trial)
        return trial

    def _trial(self, key: Key, origin: str, seed: int, overhead: float = 0.0) -> Trial:
        return Trial(
            number=len(self._ledger.trials),
            x=self._space.as_inputs(key),
            point=self._space.points([key])[0],
            seed=seed,
            origin=origin,
            started=time.time(),
            overhead=overhead,
        )

    def _propose(self, trials: list[Trial]) -> tuple[Key, Proposal] | None:
        """A plugin's strategy is asked again if it breaks a rule or repeats a known answer."""
        space, memory, rng = self._space, self._memory, self._seeds.generator(len(trials))
        if not space.dimension:
            return space.keys(np.empty((1, 0)))[0], Proposal(np.empty(0), "design")
        for _ in range(_MAX_REJECTIONS):
            with one_thread():
                proposal = self._strategy.propose(trials, memory, rng)
            if proposal is None:
                break
            point = np.asarray(proposal.point, dtype=float)[None]
            if point.shape != (1, space.dimension) or not np.isfinite(point).all():
                raise RuntimeError(
                    f"the strategy proposed {proposal.point}, not {space.dimension} finite numbers"
                )
            key, memory = space.keys(point)[0], proposal.memory
            if not space.violation(point)[0] and (self._noisy or key not in self._ledger.visited):
                return key, proposal
        return None
