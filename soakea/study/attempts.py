"""One call of the simulator, from its trials to their outcomes in the journal."""

import warnings
from dataclasses import dataclass, replace

from soakea.problem.trial import RETRY, BatchOutcome, Outcome, Trial
from soakea.study.execution.pauses import Pauses
from soakea.study.execution.runners import Runner
from soakea.study.folders import TrialFolders
from soakea.study.proposer import batch_seed
from soakea.study.session import Session


@dataclass(frozen=True)
class Attempts:
    session: Session
    runner: Runner
    folders: TrialFolders
    pauses: Pauses

    def make(self, trials: list[Trial]) -> list[Trial]:
        """The trials as they have ended. There are several only with `batch_size`.

        A call that fails as a whole gives no results. Its halves are tried, and theirs, so that
        only the points at fault fail.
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
            outcome = Outcome(reason=outcome.reason)  # a resume tries again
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
        return self.session.record(trial.number, outcome)
