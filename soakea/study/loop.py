"""The optimization loop: ask for trials, run them and record their outcomes, until it stops."""

import sys
import warnings
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass, replace

from soakea.extension.registry import TERMINATED
from soakea.problem.trial import CONTROL, RETRY, BatchOutcome, Outcome, Trial
from soakea.study.execution.host import host_kept
from soakea.study.execution.pauses import Pauses
from soakea.study.execution.runners import Runner
from soakea.study.execution.signals import handling_sigterm
from soakea.study.folders import TrialFolders
from soakea.study.pace import Pace
from soakea.study.proposer import batch_seed
from soakea.study.replicate_calls import ReplicateCalls
from soakea.study.results.result import Result
from soakea.study.session import Session
from soakea.study.stopping import StoppingRules


def drive(session: Session, runner: Runner, folders: TrialFolders) -> Result:
    """Run the study to its end, and return the result.

    Each running call has a thread that waits for it and writes its outcome to the journal at once.
    So an outcome is safe on disk even while the main thread is choosing the next point.
    """
    stops, settings = StoppingRules(session), session.settings
    slots, size = max(runner.workers, 1), settings.batch_size or 1
    running: dict[futures.Future[list[Trial]], int] = {}  # each with its first trial's number
    pauses = Pauses(settings.retry_wait, session.history.trials, stops.seconds_left)
    replicates = ReplicateCalls(session.setup.goal, session.setup.noisy)
    attempt = _Attempts(session, runner, folders, pauses, replicates).make_all
    pace = Pace(session, slots * size, stops.seconds_left)

    def ask() -> list[Trial]:
        """The trials of one call, or of a whole round if the run is synchronous.

        Interrupted trials are asked for alone, and are not mixed with new ones.
        """
        if not session.interrupted and stops.needs_control():
            return [] if running else session.control()
        awaits_control = running and session.history.trials[-1].origin == CONTROL
        if stops.reason or (awaits_control and not session.interrupted):
            return []
        pace.replan()
        count = size * slots if settings.synchronous else size
        return session.ask(min(len(session.interrupted), count) or count)

    def observe(trials: list[Trial]) -> None:
        for trial in trials:
            if trial.status != "pending":
                session.announce(trial)
                folders.observe(trial, list(session.history.trials))
                pace.observe(trial)
            stops.observe(trial)

    for number in session.store.collected:
        folders.observe(session.history.trials[number], session.history.trials)
    # By default SIGTERM ends this process at once. As an exception, it also closes the workers.
    unwinding = handling_sigterm(lambda *_: sys.exit(TERMINATED))
    threads = futures.ThreadPoolExecutor(slots)
    until = futures.FIRST_EXCEPTION if settings.synchronous else futures.FIRST_COMPLETED
    with unwinding, host_kept(environment=True), closing(runner), threads:
        try:
            while True:
                asked = ask() if len(running) < slots else []
                if not asked and not running:
                    return folders.finish(session.finish(stops.reason, stops.detail))
                if not runner.workers:
                    observe(attempt(asked))
                    continue
                calls = (asked[start : start + size] for start in range(0, len(asked), size))
                running |= {threads.submit(attempt, each): each[0].number for each in calls}
                more_to_start = bool(asked) and len(running) < slots and not settings.synchronous
                done = futures.wait(running, 0 if more_to_start else None, until).done
                for future in sorted(done, key=running.__getitem__):
                    del running[future]
                    observe(future.result())
        finally:
            pauses.abandon()
            runner.abandon()


@dataclass(frozen=True)
class _Attempts:
    """Makes calls of the simulator, and records their outcomes."""

    session: Session
    runner: Runner
    folders: TrialFolders
    pauses: Pauses
    replicates: ReplicateCalls

    def make_all(self, trials: list[Trial]) -> list[Trial]:
        """Run the trials in as few calls as keep their replications independent."""
        made: list[Trial] = []
        while trials and (self.pauses.seconds_left() or not made):
            now, trials = self.replicates.split(trials)
            self.replicates.observe(now := self.make(now))
            made += now
        return made + trials  # after the time limit some stay pending, for a resumed run

    def make(self, trials: list[Trial]) -> list[Trial]:
        """Run the trials in one call, and return them with their outcomes.

        A call has several trials only with `batch_size`. If such a call fails as a whole, it is
        split in halves again and again, so that only the points which cause the failure fail.
        """
        session, first = self.session, trials[0]
        if first.origin == RETRY:
            self.pauses.before_retry(session.history.attempts(first) - 1)
        call = self.folders.assigned(first)
        if session.settings.batch_size:
            seed = batch_seed([trial.seed for trial in trials])
            call = replace(call, x=[trial.x for trial in trials], seed=seed)
        spool_files = list(map(session.journal.spool_file, trials)) if session.journal else []
        outcome = self.pauses.persist(lambda: self.runner.run(call, spool_files))
        if isinstance(outcome, BatchOutcome):
            return list(map(self._recorded, trials, outcome.each))
        if trials[1:] and not self.pauses.seconds_left():
            # The trials stay pending, and a resumed run tries them again.
            outcome = Outcome(reason=outcome.reason)
        if len(trials) == 1 or outcome.status == "pending":
            return [self._recorded(trial, self.folders.named(outcome, call)) for trial in trials]
        halves = self.make(trials[: len(trials) // 2]) + self.make(trials[len(trials) // 2 :])
        if all(trial.status == "ok" for trial in halves):
            said = f"a call with several points failed, but worked in halves: {outcome.reason}"
            warnings.warn(said, stacklevel=1)
        return halves

    def _recorded(self, trial: Trial, outcome: Outcome) -> Trial:
        if outcome.status == "pending":
            return replace(trial, reason=outcome.reason)
        return self.session.store.record(trial.number, outcome)
