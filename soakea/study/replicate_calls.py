"""Decides which trials of a noisy batch may share one call of the simulator."""

import math
from collections.abc import Sequence

from soakea.problem.goal import Goal
from soakea.problem.trial import Trial


class ReplicateCalls:
    """Keeps the replications of a point in separate calls, until they are seen to differ in one.

    A vectorized model often draws one set of scenarios for all the points of a call. Replications
    in that call are then copies, and an interval from them is far too narrow. One pair tells.
    """

    def __init__(self, goal: Goal, noisy: bool) -> None:
        self._goal = goal
        self._may_share: bool | None = None if noisy else True

    def split(self, trials: Sequence[Trial]) -> tuple[list[Trial], list[Trial]]:
        """The trials of the next call, and those that must wait for another."""
        now, later, seen = list[Trial](), list[Trial](), set[bytes]()
        for trial in trials:
            is_probe = self._may_share is None and len(now) == len(seen)
            fits = self._may_share or is_probe or trial.point.tobytes() not in seen
            (now if fits else later).append(trial)
            seen.add(trial.point.tobytes())
        return now, later

    def observe(self, trials: Sequence[Trial]) -> None:
        """Learn from the results of one call."""
        first: dict[bytes, Trial] = {}
        for trial in (each for each in trials if each.status == "ok" and self._may_share is None):
            if (twin := first.setdefault(trial.point.tobytes(), trial)) is not trial:
                pairs = self._goal.columns([twin, trial]).values()
                # Counts may agree by chance, which only costs calls.
                self._may_share = not all(math.isclose(*pair) for pair in pairs)
