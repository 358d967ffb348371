"""The trials of a study, with the counts that it needs at every step."""

from collections import Counter
from collections.abc import Iterable

from soakea.problem.space import Key, Space
from soakea.problem.trial import CONTROL, EARLIER, Trial, is_charged


class TrialHistory:
    """Keeps the counts up to date, so that no step has to go through all trials.

    Attributes:
        cost: That of the trials that count against the budget, in runs at the dearest level.
        visited: The allowed inputs that have a trial which counts, with how many.
        pending: The numbers of the trials without an outcome.
    """

    def __init__(self, space: Space, retries: int) -> None:
        self._space, self._retries = space, retries
        self.trials: list[Trial] = []
        self.restate([])

    def restate(self, trials: Iterable[Trial]) -> None:
        """Become the history in which there have only ever been these trials."""
        trials, self.cost = list(trials), 0.0
        self.visited: Counter[Key] = Counter()
        self.pending: set[int] = set()
        self._attempts: Counter[tuple[Key, int]] = Counter()
        self._to_retry: dict[tuple[Key, int], Trial] = {}
        self.trials[:] = trials  # in place, since others hold the list
        for trial in trials:
            self._count(trial)

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self._count(trial)

    def _count(self, trial: Trial) -> None:
        run = self._run(trial)
        if trial.status == "withdrawn":
            return
        self.cost += is_charged(trial) * trial.cost
        if trial.standing != "counts":
            return
        if trial.allowed:
            self.visited[run[0]] += 1
        self.pending.add(trial.number)
        self._attempts[run] += 1
        self._to_retry.pop(run, None)
        if trial.status != "pending":
            self.finish(trial)

    def finish(self, trial: Trial) -> None:
        run = self._run(trial)
        if (asked := self._run(self.trials[trial.number])) != run:  # it was run at other inputs
            self.visited += Counter({asked[0]: -1, run[0]: int(trial.allowed)})
            self.cost += trial.cost - self.trials[trial.number].cost
            self._attempts[run] += 1
        self.trials[trial.number] = trial
        self.pending.remove(trial.number)
        failed = trial.status != "ok" and trial.allowed and trial.origin not in (EARLIER, CONTROL)
        if failed and self._attempts[run] <= self._retries:
            self._to_retry[run] = trial

    @property
    def is_exhaustive(self) -> bool:
        """Whether every point has a trial at the dearest fidelity."""
        size, visited = self._space.size, self.visited
        return len(visited) >= size and sum(self._space.cost(key) == 1 for key in visited) >= size

    def attempts(self, trial: Trial) -> int:
        return self._attempts[self._run(trial)]

    def next_retry(self) -> Trial | None:
        return min(self._to_retry.values(), key=lambda trial: trial.number, default=None)

    def _run(self, trial: Trial) -> tuple[Key, int]:
        """A retry has the inputs and the seed of the trial that it repeats."""
        return self._space.as_key(trial.x), trial.seed
