"""Ask and tell."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from soakea import checks
from soakea.problem.contracts import Proposal, Setup, Strategy
from soakea.problem.goal import Goal, Objective, directions
from soakea.problem.space import Key, Space, Variables
from soakea.problem.trial import Outcome, Trial
from soakea.registry import Registry
from soakea.study.result import Result
from soakea.study.seeds import Seeds
from soakea.threads import one_thread

MAX_BUDGET = 1_000_000
DEFAULT_STRATEGY = "adaptive"
DEFAULT_OPTIMIZER = "pso"


class Study:
    """An optimization whose loop the caller owns: `ask` for trials, and `tell` their outcomes.

    The arguments are those of `minimize`. Without a `budget`, the study goes on while it is asked.
    """

    def __init__(
        self,
        variables: Variables,
        *,
        budget: int | None = None,
        seed: int | None = None,
        objective: Objective = None,
        maximize: bool = False,
        noisy: bool = False,
        strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
        strategy_options: Mapping[str, Any] | None = None,
        optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
        optimizer_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._space = Space(variables)
        self._goal = Goal(directions(objective, checks.flag("maximize", maximize)))
        self._budget = checks.optional(checks.whole_number, "budget", budget, 1, MAX_BUDGET)
        self._noisy = checks.flag("noisy", noisy)
        self._seeds = Seeds(seed)
        self._registry = Registry()
        self._trials: list[Trial] = []
        self._visited: set[Key] = set()
        self._memory: Mapping[str, Any] = {}
        setup = Setup(
            space=self._space,
            goal=self._goal,
            budget=self._budget,
            noisy=self._noisy,
            seed=self._seeds.root,
            optimizer=self._configured("optimizer", optimizer, optimizer_options, after=2),
        )
        with checks.located("optimizer"):
            setup.optimizer(np.full((4, 2), 0.5), np.random.default_rng(0))  # checks its options
        make_strategy = self._configured("strategy", strategy, strategy_options, after=1)
        with checks.located("strategy"):
            self._strategy: Strategy = make_strategy(setup)

    @property
    def trials(self) -> tuple[Trial, ...]:
        """Every trial so far, in the order in which they were asked for."""
        return tuple(self._trials)

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to `count` new trials, chosen with the pending ones in mind.

        There are fewer when the budget or the space runs out, or when a strategy that works in
        generations must first hear of the pending ones.
        """
        trials: list[Trial] = []
        while len(trials) < checks.whole_number("count", count) and (trial := self._next()):
            trials.append(trial)
        return trials

    def tell(self, trial: Trial | int, outcome: object) -> Trial:
        """Record a pending trial's number, mapping of outputs or exception; return it finished."""
        number = checks.whole_number("the trial", getattr(trial, "number", trial), low=0)
        if number >= len(self._trials) or (
            isinstance(trial, Trial) and trial.seed != self._trials[number].seed
        ):
            raise ValueError(f"trial {number} was not asked of this study")
        asked = self._trials[number]
        if asked.status != "pending":
            raise ValueError(f"trial {number} was already told")
        if not isinstance(outcome, Outcome):
            outcome = Outcome.of(outcome, asked.started, time.time() - asked.started)
        self._trials[number] = finished = self._goal.judge(asked, outcome)
        self._registry.announce(finished)
        return finished

    def result(self) -> Result:
        """The answer so far."""
        return self._result(self._exhaustion() or "open")

    def _result(self, stop: str) -> Result:
        return Result(self._space, self._goal, self.trials, self._noisy, self._seeds.root, stop)

    def _configured(
        self, kind: str, wanted: Any, options: Mapping[str, Any] | None, after: int
    ) -> Callable[..., Any]:
        factory = self._registry.find(kind, wanted)
        if not isinstance(options, Mapping | None):
            raise TypeError(f"{kind}_options must be a dict, not {options!r}")
        owner = f"{kind} {getattr(wanted, '__name__', wanted)!r}"
        checks.known_options(owner, factory, options or {}, after=after)
        return partial(factory, **options or {})

    def _exhaustion(self) -> str | None:
        """What has run out, if anything."""
        if not self._noisy and len(self._visited) >= self._space.size:
            return "exhausted"
        return "budget" if len(self._trials) >= (self._budget or math.inf) else None

    def _next(self) -> Trial | None:
        if self._exhaustion():
            return None
        began, number = time.perf_counter(), len(self._trials)
        proposal = self._propose(self._seeds.generator(number))
        if proposal is None:
            return None
        key = self._space.keys(np.asarray(proposal.point, dtype=float)[None])[0]
        trial = Trial(
            number=number,
            x=self._space.as_inputs(key),
            point=self._space.points([key])[0],
            seed=self._seeds.for_simulator(number),
            origin=proposal.origin,
            started=time.time(),
            overhead=time.perf_counter() - began,
        )
        self._trials.append(trial)
        self._visited.add(key)
        self._memory = proposal.memory
        return trial

    def _propose(self, rng: np.random.Generator) -> Proposal | None:
        if not self._space.dimension:
            return Proposal(np.empty(0), "design")
        with one_thread():
            proposal = self._strategy.propose(self._trials, self._memory, rng)
        if proposal is not None:
            shape = np.shape(proposal.point)
            if shape != (self._space.dimension,) or not np.isfinite(proposal.point).all():
                raise RuntimeError(
                    f"the strategy proposed {proposal.point}, "
                    f"not {self._space.dimension} finite coordinates"
                )
        return proposal
