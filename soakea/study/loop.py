"""The one loop: ask for trials, run them, and tell their outcomes, until something stops it."""

import sys
from concurrent.futures import (
    FIRST_COMPLETED,
    FIRST_EXCEPTION,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing
from dataclasses import replace

from soakea.problem.trial import CONTROL, RETRY, Trial
from soakea.signals import TERMINATED, handling_sigterm
from soakea.study.execution.host import host_kept
from soakea.study.execution.pauses import Pauses
from soakea.study.execution.runners import Runner
from soakea.study.folders import TrialFolders
from soakea.study.results.result import Result
from soakea.study.session import Session
from soakea.study.stopping import StoppingRules


def drive(session: Session, runner: Runner, folders: TrialFolders) -> Result:
    """Each running trial has a thread that waits for it and journals its outcome at once.

    So a result is safe on disk even while this thread is busy choosing the next point.
    """
    stops, synchronous = StoppingRules(session), session.settings.synchronous
    slots = max(runner.workers, 1)
    running: dict[Future[Trial], int] = {}
    pauses = Pauses(session.settings.retry_wait, session.history.trials, lambda: stops.seconds_left)

    def attempt(trial: Trial) -> Trial:
        spool_file = session.journal.spool_file(trial) if session.journal else None
        if trial.origin == RETRY:
            pauses.before_retry(session.history.attempts(trial) - 1)
        trial = folders.assigned(trial)
        outcome = folders.named(pauses.persist(lambda: runner.run(trial, spool_file)), trial)
        if outcome.status == "pending":
            return replace(trial, reason=outcome.reason)
        return session.record(trial.number, outcome)

    def ask() -> list[Trial]:
        """One trial, or a whole batch: what is left of an interrupted one is not topped up."""
        if not session.interrupted and stops.needs_control():
            return [] if running else session.control()
        if stops.reason or (
            running and session.history.trials[-1].origin == CONTROL and not session.interrupted
        ):
            return []
        return session.ask(min(len(session.interrupted), slots) or slots if synchronous else 1)

    def observe(trial: Trial) -> None:
        if trial.status != "pending":
            session.announce(trial)
            folders.observe(trial, list(session.history.trials))
        stops.observe(trial)

    for number in session.store.collected:
        folders.observe(session.history.trials[number], session.history.trials)
    # SIGTERM unwinds, and so ends the workers, where it would otherwise end us on the spot.
    unwinding = handling_sigterm(lambda *_: sys.exit(TERMINATED))
    with (
        unwinding,
        host_kept(environment=True),
        closing(runner),
        ThreadPoolExecutor(slots) as threads,
    ):
        try:
            while True:
                asked = ask() if len(running) < slots else []
                if not asked and not running:
                    return folders.finish(session.finish(stops.reason, stops.detail))
                if not runner.workers:
                    observe(attempt(asked[0]))
                    continue
                running |= {threads.submit(attempt, trial): trial.number for trial in asked}
                more_to_start = bool(asked) and len(running) < slots and not synchronous
                until = FIRST_EXCEPTION if synchronous else FIRST_COMPLETED
                done = wait(running, 0 if more_to_start else None, until).done
                for future in sorted(done, key=running.__getitem__):
                    del running[future]
                    observe(future.result())
        finally:
            pauses.abandon()
            runner.abandon()
