"""A study's trials, in memory and in the journal. No trial is kept that could not be written."""

import math
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from soakea.claims.reuse import Intake
from soakea.problem.definition import Problem
from soakea.problem.provenance import Provenance
from soakea.problem.space import Key
from soakea.problem.trial import EARLIER, Outcome, Trial, is_evidence, is_used
from soakea.study.history import TrialHistory
from soakea.study.proposer import simulator_seed
from soakea.study.reuse.earlier_runs import EarlierRun, WarmStart, source_edits
from soakea.study.reuse.edits import warn_of_earlier
from soakea.study.reuse.standing import judged
from soakea.study.storage.journal import Journal
from soakea.study.storage.reader import RecordedStudy
from soakea.study.storage.spool import read_outcome

_NOW_FORBIDDEN = Outcome(status="failed", reason="not run: it breaks a changed constraint")


class TrialStore:
    """Keeps the history and the journal in step.

    Only one thread may make trials, but any thread may record an outcome.

    Attributes:
        present: The provenance of a run that is made now.
        memory: The strategy's memory, which is written to the journal with each trial.
        interrupted: The numbers of the pending trials that must be asked for again first.
        collected: The numbers of the trials that were pending in the journal, but whose outcomes
            were known when it was opened.
        has_outdated: Whether any run that is still used was made before a change of the simulator.
        lock: Must be held to read the history while other threads may record.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        retries: int,
        present: Provenance,
        journal: Journal | None,
    ) -> None:
        self._problem, self._space, self._goal = problem, problem.space, problem.goal
        self._seed, self.present, self.journal = seed, present, journal
        self.history, self.lock = TrialHistory(problem.space, retries), threading.Lock()
        self.memory: Mapping[str, Any] = {}
        self.interrupted: list[int] = []
        self.collected: list[int] = []
        self.intake, self.has_outdated = Intake(), False
        self._supplied: Mapping[int, EarlierRun] = {}

    def resume(self, journal: Journal, recorded: RecordedStudy) -> None:
        """Load the journal's trials, and check them against the present input constraints.

        A pending trial gets its outcome from its spool file, if a worker has left one there.
        """
        self.memory, self.intake = recorded.memory, recorded.intake
        self.present, self._supplied = recorded.provenances.simulator, recorded.supplied
        allowed = self._space.allows([self._space.as_key(trial.x) for trial in recorded.trials])
        if allowed != [trial.allowed for trial in recorded.trials]:
            journal.forbid([number for number, is_allowed in enumerate(allowed) if not is_allowed])
        if self._goal.measurements:  # a stored run pairs them with the outputs, as it did before
            for trial in sorted(filter(is_evidence, recorded.trials), key=lambda t: t.change)[:1]:
                self._goal.has_outputs(trial.outputs)
        settled = {}
        for trial in recorded.trials:
            is_same = trial.allowed == allowed[trial.number]
            self.history.add(trial if is_same else replace(trial, allowed=allowed[trial.number]))
            if trial.status == "pending" and trial.origin != EARLIER:
                if stranded := read_outcome(journal.spool_file(trial)):
                    settled[trial.number] = stranded
                elif not allowed[trial.number] and not trial.outputs:  # which show that it was run
                    settled[trial.number] = replace(_NOW_FORBIDDEN, started=trial.started)
                else:
                    self.interrupted.append(trial.number)
        if settled:
            journal.flush()
        for number, outcome in settled.items():
            self.record(number, outcome, is_collected=True)
        self.collected += settled
        journal.discard_spool_files(self.history.trials[number] for number in self.interrupted)
        self.judge()

    def warm_start(self, warm: WarmStart) -> None:
        """Add new earlier results, and withdraw those that their source no longer has."""
        space, trials = self._space, self.history.trials
        new, gone, cut_off = source_edits(warm, self._supplied, trials, space)
        self.intake, withdrawn = warm.intake, vars(Outcome(status="withdrawn"))
        for number, outcome in cut_off.items():  # a crash came between the trial's two lines
            self.record(number, outcome, is_collected=True)
        for number in gone:
            trials[number] = replace(trials[number], **withdrawn, value=math.nan, residuals=None)
            if self.journal:
                self.journal.gone(trials[number])
        if gone:
            self.memory = {}
            self.history.restate(trials)
        for run, allowed in zip(new, space.allows([run.key for run in new]), strict=True):
            self._supply(run, allowed)
        self.judge()
        warn_of_earlier(trials[len(trials) - len(new) :], len(gone))

    def add(self, key: Key, outcome: Outcome) -> None:
        """Record a run that nobody asked for."""
        with self.writing():
            self._supply(EarlierRun(key, outcome, self.present), self._space.allows([key])[0])
        self.judge()

    def _supply(self, run: EarlierRun, allowed: bool) -> None:
        trial = replace(self.new(run.key, EARLIER), allowed=allowed, provenance=run.provenance)
        outcome = self._comparable(trial, run.outcome)
        if self.journal:
            self.journal.asked(trial, self.memory, outcome, run.source)
        self.history.add(self._goal.judge(trial, outcome))

    def new(self, key: Key, origin: str, seed_of: int | None = None) -> Trial:
        """The next trial. It is not kept until it is passed to `issue`.

        With `seed_of`, it gets the stored seed of that trial. That seed cannot be derived from the
        trial's number, since it may itself have come from another trial.
        """
        number = len(self.history.trials)
        seed = simulator_seed(self._seed, number)
        if seed_of is not None and seed_of < number:
            seed = self.history.trials[seed_of].seed
        return Trial(
            number=number,
            **self._placed(key),
            seed=seed,
            origin=origin,
            started=time.time(),
            provenance=self.present,
        )

    def issue(self, trial: Trial) -> Trial:
        """Keep a new trial. Call this inside `writing`."""
        if self.journal:
            self.journal.asked(trial, self.memory)
        with self.lock:
            self.history.add(trial)
        return trial

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Write the trials that are issued inside to the journal, or undo them after an error."""
        history, memory, interrupted = self.history, self.memory, list(self.interrupted)
        count = len(history.trials)
        try:
            yield
            if self.journal:
                self.journal.flush(running=len(history.pending))
        except BaseException:
            with self.lock:
                is_unwritten = not self.journal or self.journal.forget_unwritten()
                if is_unwritten or len(history.trials) == count:
                    history.restate(history.trials[:count])
                    self.memory = memory
                self.interrupted[:] = [n for n in interrupted if n in history.pending]
            raise

    def record(
        self, number: int, outcome: Outcome, key: Key | None = None, is_collected: bool = False
    ) -> Trial:
        """Record the outcome of a pending trial, and return the finished trial.

        Args:
            key: The inputs that were really used, if they differ from those that were asked for.
            is_collected: Whether the run began before this session, perhaps with an older
                simulator.
        """
        asked = self._moved(self.history.trials[number], key)
        outcome = self._comparable(asked, outcome)
        is_collected = is_collected or (bool(asked.job) and outcome.job == asked.job)
        if self.journal:
            self.journal.told(asked, outcome, **{"collected": True} if is_collected else {})
        asked = asked if is_collected else replace(asked, provenance=self.present)
        finished = self._goal.judge(asked, outcome)
        with self.lock:
            self.history.finish(finished)
            self.has_outdated |= is_collected
            if number in self.interrupted:
                self.interrupted.remove(number)
        return finished

    def revise(self, number: int, outcome: Outcome, key: Key | None = None) -> None:
        """Replace an outcome. The strategy's memory is cleared, as it may depend on the old one."""
        trials = self.history.trials
        trial = replace(self._moved(trials[number], key), value=math.nan, residuals=None)
        outcome = self._comparable(trial, outcome)
        if self.journal:
            self.journal.revised(trial, outcome)
        trials[number], self.memory = self._goal.judge(trial, outcome), {}
        self.history.restate(trials)
        self.interrupted[:] = [other for other in self.interrupted if other != number]
        self.judge()

    def judge(self) -> bool:
        """Update the standings of the stored runs, and return whether any has changed."""
        with self.lock:
            was = self.history.trials
            now = judged(was, self.present, self._problem)
            is_new = [(t.standing, t.change) for t in now] != [(t.standing, t.change) for t in was]
            if is_new:
                self.history.restate(now)
            self.has_outdated = any(trial.change and is_used(trial) for trial in now)
        return is_new

    def _moved(self, trial: Trial, key: Key | None) -> Trial:
        """The trial at the inputs that were really used."""
        if key is None or key == (old := self._space.as_key(trial.x)):
            return trial
        allowed = self._space.allows([key])[0]
        return replace(trial, **self._placed(key), allowed=allowed, asked=trial.asked or old)

    def _placed(self, key: Key) -> dict[str, Any]:
        """The fields of a trial that follow from its inputs."""
        space = self._space
        return {"x": space.as_inputs(key), "point": space.points([key])[0], "cost": space.cost(key)}

    def _comparable(self, asked: Trial, outcome: Outcome) -> Outcome:
        """The outcome, or a failure if it has another number of residuals than the other runs.

        With fewer residuals, its sum of squares would be smaller although its fit is no better.
        """
        goal = self._goal
        if not goal.measurements or goal.measurements.series:
            return outcome
        peers = (t for t in self.history.trials if t.status == "ok" and t.standing == "counts")
        first, own = next(peers, None), goal.judge(asked, outcome).residuals
        if first is None or first.residuals is None or own is None:
            return outcome
        if len(own) == len(first.residuals):
            return outcome
        reason = f"{len(own):,} residuals, but trial {first.number} had {len(first.residuals):,}"
        return replace(outcome, status="failed", reason=reason)
