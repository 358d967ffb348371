"""Seeing batch jobs through: submitting one, or attaching to that of an earlier coordinator."""

import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from soakea.files.batch_plan import BatchPlan, edited
from soakea.problem.trial import Outcome
from soakea.study.execution.batch.files import JobFiles
from soakea.study.execution.batch.scheduler import Refusal, Scheduler
from soakea.study.execution.batch.verdict import NotStarted, verdict
from soakea.study.execution.workers import POLL_SECONDS, Abandoned
from soakea.study.storage.spool import read_outcome, write_outcome

_LOOK_SHARE, _MOST_BETWEEN_LOOKS = 0.02, 5  # for an outcome's file: of the wait so far; seconds
_GRACE_POLLS = 2  # a shared file system may show a job's last files a minute late


class Order(NamedTuple):
    """The work of one job.

    Attributes:
        label: What it is to the user, such as "trial 3".
        program: The module that the job runs, which reads the `task` and writes to the `spool`.
        record: Stores the job's id for a later coordinator.
    """

    label: str
    files: JobFiles
    program: str
    task: dict[str, Any]
    spool: Path
    record: Callable[[str], object]


class BatchJobs:
    """A job that is lost gives a pending outcome, and may be ordered again.

    A refusal or a failed set-up is an error if no job has got further, since the fault is then
    likely to be in `[batch]`. Later it is likely to pass, and is treated as a loss.

    Attributes:
        home: The folder of the jobs' folders.
        known: The ids of the jobs that have not been collected, by the labels of their orders.
    """

    def __init__(self, plan: BatchPlan) -> None:
        self._plan, self.home, self.known = plan, plan.out / "jobs", dict[str, str]()
        self._scheduler = Scheduler(plan.section, self.home)
        self._closing, self._opened = threading.Event(), time.monotonic()
        self._any_accepted = self._any_started = False

    def run(self, order: Order) -> Outcome:
        try:
            outcome = self._attach(order) or self._submit(order)
        except (Refusal, NotStarted) as setback:
            if self._closing.wait(2 * POLL_SECONDS):  # Ctrl-C reaches sbatch too
                raise Abandoned from None
            if not (self._any_accepted if isinstance(setback, Refusal) else self._any_started):
                self._release(order, cancel=False)
                raise ValueError(str(setback)) from None
            outcome = Outcome(reason=str(setback))
        if outcome.status != "pending":
            self._any_started = True
            write_outcome(order.spool, outcome)
        self._release(order, cancel=outcome.status == "pending")
        return outcome

    def abandon(self) -> None:
        self._closing.set()

    def close(self, can_resume: bool = True) -> None:
        jobs = dict(sorted(self.known.items(), key=lambda item: (len(item[0]), item[0])))
        if not can_resume:  # nothing could collect them
            for job in jobs.values():
                self._scheduler.cancel(job)
        elif jobs:
            listed = ", ".join(f"{job} ({label})" for label, job in jobs.items())
            warnings.warn(
                f"these jobs run on, and a resume collects them: {listed}. "
                f"To cancel them: {self._scheduler.cancel_command(list(jobs.values()))}",
                stacklevel=1,
            )
        else:
            self._scheduler.tidy()

    def _attach(self, order: Order) -> Outcome | None:
        """The outcome of an earlier coordinator's job, unless there is none to be had."""
        if not order.files.script.exists():
            return read_outcome(order.spool)
        job = self.known.get(order.label) or self._scheduler.find(order.files.folder.name)
        if not (job := order.files.claimant() or job):
            return None
        self._note(order, job)
        with suppress(NotStarted):  # the set-up may have been mended since
            outcome = self._await(order, self._opened, is_watched=False)
            if outcome.status != "pending":
                return outcome
        self._release(order, cancel=True)
        return None

    def _submit(self, order: Order) -> Outcome:
        plan = self._plan
        if self._closing.is_set():
            raise Abandoned
        if changed := edited(plan.sources):
            raise ValueError(
                f"{changed[0]} was edited during the run, and each job reads it anew; "
                "the same command again goes on with the file as it is then"
            )
        task = {"study": str(plan.path), "out": str(plan.out), "sources": plan.sources}
        order.files.prepare(plan, order.program, task | order.task | {"spool": str(order.spool)})
        self._note(order, self._scheduler.submit(order.files))
        self._any_accepted = True
        return self._await(order, time.monotonic(), is_watched=True)

    def _note(self, order: Order, job: str) -> None:
        if job != self.known.get(order.label):
            self.known[order.label] = job
            order.record(job)

    def _release(self, order: Order, cancel: bool) -> None:
        if (job := self.known.pop(order.label, "")) and cancel:
            self._scheduler.cancel(job)  # lest the scheduler revive it too
        order.files.remove()

    def _await(self, order: Order, since: float, is_watched: bool) -> Outcome:
        """A job that is cancelled while it `is_watched` fails. Otherwise the run was called off."""
        files, spool = order.files, order.spool
        began, deadline, remark = time.monotonic(), None, ""
        while not (outcome := read_outcome(spool)):
            if claimant := files.claimant():
                self._note(order, claimant)
            job, now = self.known[order.label], time.monotonic()
            listing = self._scheduler.listing(job, since)
            fate = listing.fate if listing else "ended"
            if listing and fate == "active":
                is_watched, deadline = True, None
                if listing.detail not in ("", remark):
                    warnings.warn(f"job {job} may never start: {listing.detail}", stacklevel=1)
                    remark = listing.detail
            elif fate != "unsettled":
                deadline = deadline or now + _GRACE_POLLS * self._plan.section.poll
                is_told = (ending := files.ending()) and (ending.status or files.failure.exists())
                if fate != "ended" or is_told or now >= deadline:
                    if listing and listing.fate == "cancelled" and not is_watched:
                        listing = listing._replace(fate="lost")
                    return read_outcome(spool) or verdict(job, listing, files, self._plan.section)
            pause = min(max(_LOOK_SHARE * (now - began), POLL_SECONDS), _MOST_BETWEEN_LOOKS)
            if self._closing.wait(pause):
                raise Abandoned
        return outcome
