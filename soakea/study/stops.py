"""Reasons to end a run before its budget is spent."""

import math
import time
from collections.abc import Callable

from soakea import checks
from soakea.problem.goal import Goal
from soakea.problem.trial import Trial

Callback = Callable[[Trial], object]


class Stops:
    """Watches the finished trials; `reason` names the first stop that fired.

    `patience` is how many calls may fail before any has worked.
    """

    def __init__(
        self,
        goal: Goal,
        patience: int,
        target: float | None,
        time_limit: float | None,
        callback: Callback | None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of a trial, not {callback!r}")
        self._goal, self._callback = goal, callback
        self._patience: float = patience
        self._target = checks.optional(checks.finite_number, "target", target)
        seconds = checks.optional(checks.positive_number, "time_limit", time_limit)
        self._deadline = time.monotonic() + (seconds or math.inf)
        self.reason: str | None = None

    def observe(self, trial: Trial) -> None:
        self._patience = math.inf if trial.status == "ok" else self._patience - 1
        fired = {
            "target": self._reaches_target(trial),
            "callback": self._callback is not None and bool(self._callback(trial)),
            "failures": self._patience <= 0,
            "time_limit": time.monotonic() >= self._deadline,
        }
        self.reason = self.reason or next((name for name in fired if fired[name]), None)

    def _reaches_target(self, trial: Trial) -> bool:
        return self._target is not None and self._goal.signs[0] * (trial.value - self._target) <= 0
