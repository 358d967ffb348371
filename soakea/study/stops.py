"""Reasons to end a run before its budget is spent."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from soakea import checks
from soakea.problem.contracts import Setup
from soakea.problem.trial import EARLIER, Trial
from soakea.study.answers import mean_interval

Callback = Callable[[Trial], object]


class Stops:
    """Watches the finished trials; `reason` names the first stop that fired."""

    def __init__(
        self, target: float | None, time_limit: float | None, callback: Callback | None
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of a trial, not {callback!r}")
        self._callback = callback
        self._target = checks.optional(checks.finite_number, "target", target)
        seconds = checks.optional(checks.positive_number, "time_limit", time_limit)
        self._deadline = time.monotonic() + (seconds or math.inf)
        self.reason: str | None = None

    def begin(self, setup: Setup, design: int | None, trials: Sequence[Trial]) -> None:
        """Take note of the trials that a resumed study already has."""
        if self._target is not None and len(setup.goal.objectives) > 1:
            raise ValueError("a target needs a single objective")
        self._noisy, self._runs = setup.noisy, defaultdict[bytes, list[Trial]](list)
        self._goal, usual = setup.goal, 2 * setup.space.inputs + 2
        # The calls that may fail before any has worked: the first design, within reason.
        self._patience: float = min(max(design or usual, 3), max(usual, 20))
        if any(trial.status == "ok" and trial.origin != EARLIER for trial in trials):
            self._patience = math.inf
        if any(map(self._reaches_target, trials)):
            self.reason = "target"

    def observe(self, trial: Trial) -> None:
        self._patience = math.inf if trial.status == "ok" else self._patience - 1
        if self._patience < math.inf and self._goal.is_misnamed(trial.outputs):
            self._patience = 0
        fired = {
            "target": self._reaches_target(trial),
            "callback": self._callback is not None and bool(self._callback(trial)),
            "failures": self._patience <= 0,
            "time_limit": time.monotonic() >= self._deadline,
        }
        if self.reason == "failures" and trial.status == "ok":
            self.reason = None  # it was only slower than those that failed
        self.reason = self.reason or next((name for name in fired if fired[name]), None)

    def _reaches_target(self, trial: Trial) -> bool:
        """Under noise one run may be luck, so the 95% interval of a point's mean has to."""
        if self._target is None or trial.status != "ok":
            return False
        goal, runs = self._goal, [trial]
        if self._noisy:
            runs = self._runs[trial.point.tobytes()]
            runs.append(trial)
        excess = np.hstack([goal.losses(runs) - goal.signs * self._target, goal.excess(runs)])
        if self._noisy:
            return len(runs) >= 4 and bool(np.all(mean_interval(excess)[1] <= 0))
        return bool(np.all(excess <= 0))
