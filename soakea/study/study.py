"""Ask and tell."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from soakea import checks
from soakea.problem.contracts import Setup, Strategy
from soakea.problem.goal import Objective, directions
from soakea.problem.posing import Constraints, pose
from soakea.problem.space import Variables
from soakea.problem.trial import Outcome, Trial
from soakea.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Registry
from soakea.study.earlier import read_earlier
from soakea.study.parts import configured, described
from soakea.study.result import Result
from soakea.study.seeds import study_seed
from soakea.study.session import Session

MAX_BUDGET = 1_000_000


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
        space, goal = pose(variables, objectives, constraints)
        replications = checks.optional(checks.whole_number, "replications", replications)
        registry = Registry()
        setup = Setup(
            space=space,
            goal=goal,
            budget=checks.optional(checks.whole_number, "budget", budget, 1, MAX_BUDGET),
            noisy=_is_noisy(noisy, replications or 1),
            replications=replications,
            seed=study_seed(seed),
            optimizer=configured(registry, "optimizer", optimizer, optimizer_options),
        )
        with checks.located("optimizer"):  # its options are checked when it is made
            setup.optimizer(np.full((4, 2), 0.5), np.random.default_rng(0))
        make_strategy = configured(registry, "strategy", strategy, strategy_options)
        retries = checks.whole_number("retries", retries, 0, 100)
        self._session = session = Session(setup, make_strategy, retries, registry.announce)
        supplied = [] if earlier is None else read_earlier(earlier, space, goal)
        parts = {"strategy": strategy, "strategy_options": strategy_options or {}}
        parts |= {"optimizer": optimizer, "optimizer_options": optimizer_options or {}}
        try:
            if journal is not None:
                session.open(Path(journal), described(parts | {"simulator": name}), seed is None)
            session.supply(supplied)
            session.start()
        except BaseException:
            self.close()
            raise

    @property
    def trials(self) -> tuple[Trial, ...]:
        """Every trial so far, in the order in which they were asked for."""
        return tuple(self._session.ledger.trials)

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to `count` trials, chosen with the pending ones in mind.

        There are fewer when the budget or the space runs out, or when a strategy that works in
        generations must first hear of the pending ones. Trials that a journal shows as pending
        come first, unless they have been told since.
        """
        return self._session.ask(checks.whole_number("count", count))

    def tell(self, trial: Trial | int, outcome: object) -> Trial:
        """Record a pending trial's number, mapping of outputs or exception; return it finished."""
        if isinstance(trial, list):
            raise TypeError("`ask` returns a list of trials; tell each of them by itself")
        number = checks.whole_number("the trial", getattr(trial, "number", trial), low=0)
        session, known = self._session, self._session.ledger.trials
        if number >= len(known) or getattr(trial, "seed", known[number].seed) != known[number].seed:
            raise ValueError(f"trial {number} was not asked of this study")
        if known[number].status != "pending":
            raise ValueError(f"trial {number} was already told")
        started = known[number].started
        finished = session.record(number, Outcome.of(outcome, started, time.time() - started))
        session.announce(finished)
        return finished

    def result(self) -> Result:
        """The answer so far."""
        session = self._session
        return session.result((not session.ledger.pending and session.exhaustion()) or "open")

    def close(self) -> None:
        """Release the journal."""
        if self._session.journal:
            self._session.journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _is_noisy(declared: bool | None, replications: int) -> bool:
    noisy = replications > 1 if declared is None else checks.flag("noisy", declared)
    if replications > 1 and not noisy:
        raise ValueError("replications of a simulator that is not noisy would all be the same")
    return noisy
