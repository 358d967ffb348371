"""Asking and telling for a laboratory. Its journal is held only for a moment, by each in turn."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeVar, get_args

from soakea import checks
from soakea.files.append_only import FileInUse
from soakea.files.laboratory_file import LaboratoryFile
from soakea.files.table import TableFile
from soakea.problem.trial import EARLIER, Trial
from soakea.registry import Registry
from soakea.study.laboratory.entries import Entry
from soakea.study.laboratory.filled_sheet import read_sheet
from soakea.study.laboratory.reconciling import Change, Kind, reconcile
from soakea.study.session import Session
from soakea.study.storage.journal import DifferentStudy
from soakea.study.storage.reader import read_journal

MAX_COUNT = 1000  # runs asked for at once
PATIENCE = 120.0  # seconds to wait for the journal; another's large batch may take a minute
_PAUSE = 0.05  # seconds between tries
_SHORTFALLS = {
    "budget": "the budget is used up; raise `budget` under [run] to go on",
    "exhausted": "every combination of settings has been asked for",
    "selected": "the best alternative has been selected",
    "converged": "the search has converged",
    "stalled": "the search has stalled; remove `tolerance` under [run] to go on",
}

T = TypeVar("T")


class Asked(NamedTuple):
    """The `runs` to make, of which the first `again` were open already."""

    runs: list[Trial]
    again: int
    notes: list[str]


@dataclass
class Receipt:
    """What came of telling: the numbers of the runs by what happened to them.

    Attributes:
        failed: Those among the others that count as failed.
        known: How many had been told before.
        remarks: On settings that were changed, and on what was corrected.
        notes: Warnings.
    """

    told: list[int] = field(default_factory=list)
    added: list[int] = field(default_factory=list)
    corrected: list[int] = field(default_factory=list)
    withdrawn: list[int] = field(default_factory=list)
    failed: list[int] = field(default_factory=list)
    known: int = 0
    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def has_changes(self) -> bool:
        return any(self.by_kind.values())

    @property
    def by_kind(self) -> dict[str, list[int]]:
        return {kind: vars(self)[kind] for kind in get_args(Kind)}

    def __str__(self) -> str:
        counts = {kind: len(numbers) for kind, numbers in self.by_kind.items()}
        counts["told before"] = self.known
        parts = [f"{runs_in_words(count)} {what}" for what, count in counts.items() if count]
        failed = f"; {len(self.failed)} failed" * bool(self.failed)
        return f"{', '.join(parts) or 'No results'}{failed}." + " Nothing has changed." * (
            not self.has_changes
        )


def runs_in_words(count: int) -> str:
    return f"{count} run{'s' * (count != 1)}"


def open_runs(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.status == "pending" and trial.origin != EARLIER]


class Laboratory:
    """The study of a file without a simulator. It keeps no state but the journal."""

    def __init__(self, file: LaboratoryFile, patience: float = PATIENCE) -> None:
        self.file, self.problem, self._patience = file, file.problem, patience

    @property
    def has_begun(self) -> bool:
        return self.file.journal.is_file() and bool(self.file.journal.stat().st_size)

    def trials(self) -> list[Trial]:
        """As they stand, without waiting for anybody."""
        if not self.has_begun:
            return []
        recorded = read_journal(self.file.journal)
        was, now = recorded.problem.space, self.problem.space
        if was.variables != now.variables or not was.named:
            return self._in_turn(lambda session: session.history.trials)  # which names the change
        return recorded.trials

    def ask(self, count: int | None = None, *, new: bool = False) -> Asked:
        """So many runs, the open ones first unless only `new` ones are wanted.

        Without a count they are all the open ones, or else one.
        """
        checks.optional(checks.whole_number, "count", count, 1, MAX_COUNT)

        def ask(session: Session) -> Asked:
            waiting = open_runs(session.history.trials)
            wanted = count or (1 if new else len(waiting) or 1)
            again = [] if new else waiting[:wanted]
            session.interrupted.clear()  # they stay charged, and are not handed out twice
            runs = again + session.ask(wanted - len(again))
            notes = [f"{key} has no effect without a simulator" for key in self.file.idle]
            if not new and len(again) < len(waiting):
                notes.append(f"only {len(again)} of the {len(waiting)} open runs are listed")
            if len(runs) < wanted:
                notes.append(_shortfall(session))
            return Asked(runs, len(again), notes)

        return self._in_turn(ask)

    def tell(self, entries: Sequence[Entry], *, correct: bool = False) -> Receipt:
        """All of them, or none if one is at fault. What changes nothing leaves no trace."""
        found = reconcile(entries, self.trials(), self.problem, correct)
        if not found.changes:
            return Receipt(known=found.known, notes=found.notes)

        def tell(session: Session) -> Receipt:
            # Somebody else may have told some meanwhile.
            found = reconcile(entries, session.history.trials, self.problem, correct)
            receipt = Receipt(known=found.known, notes=found.notes)
            for change in found.changes:
                session.announce(trial := _apply(change, session))
                _enter(change, trial, receipt)
            return receipt

        return self._in_turn(tell)

    def tell_sheet(
        self, sheet: TableFile, *, correct: bool = False, name: str | None = None
    ) -> Receipt:
        filled = read_sheet(sheet, self.problem, name)
        receipt = self.tell(filled.entries, correct=correct)
        return replace(receipt, notes=filled.notes + receipt.notes)

    def require_told(self, sheet: TableFile) -> None:
        """Refuse a file that holds anything which the journal does not."""
        path = Path(sheet)
        if not path.is_file() or not path.stat().st_size:
            return
        try:
            found = reconcile(read_sheet(sheet, self.problem).entries, self.trials(), self.problem)
        except ValueError as error:
            raise ValueError(
                f"{path} is not overwritten, since it may hold results that were never told "
                f"({error}); name another file, or remove it"
            ) from None
        if found.changes:
            raise ValueError(
                f"{path} holds results that have not been told; first run "
                f"`soakea tell {self.file.path} {path}`, or name another file"
            )
        if found.untold:
            raise ValueError(
                f"{found.untold[0]} holds entries that have not been told, and is not "
                "overwritten; complete and tell it, or name another file"
            )

    def _in_turn(self, work: Callable[[Session], T]) -> T:
        session = self._opened()
        try:
            return work(session)
        finally:
            try:
                _note_ending(session)
            finally:
                session.close()

    def _opened(self) -> Session:
        file, registry, deadline = self.file, Registry(), time.monotonic() + self._patience
        while True:
            try:
                return Session(self.problem, file.settings, registry)
            except FileInUse:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_PAUSE)
            except DifferentStudy as error:
                raise ValueError(
                    f"{file.path} has changed since its first runs: {'; '.join(error.changes)}. "
                    "Undo that, or save it under a new name, and keep the results with "
                    f'earlier = "{file.folder.name}" under [run]'
                ) from None


def _apply(change: Change, session: Session) -> Trial:
    old, outcome = change.old, change.outcome
    if old is None:
        return session.add(change.key, replace(outcome, started=time.time()))
    if change.kind != "told":
        outcome = replace(outcome, started=old.started, seconds=old.seconds)
        return session.revise(old.number, outcome, change.key)
    outcome = replace(outcome, started=old.started, seconds=time.time() - old.started)
    return session.record(old.number, outcome, change.key)


def _enter(change: Change, trial: Trial, receipt: Receipt) -> None:
    receipt.by_kind[change.kind].append(trial.number)
    if change.remark:
        receipt.remarks.append(f"Run {trial.number} {change.remark}.")
    if trial.status == "failed":
        receipt.failed.append(trial.number)
    if trial.status != change.outcome.status:
        receipt.notes.append(f"run {trial.number} counts as failed: {trial.reason}")


def _shortfall(session: Session) -> str:
    waits = "the strategy needs the results of the open runs before it can choose more"
    otherwise = waits if session.history.pending else "the strategy has finished"
    return _SHORTFALLS.get(session.ending() or "", otherwise)


def _note_ending(session: Session) -> None:
    """A journal that has ended without a good run would be begun anew, so that one stays open."""
    history, ending = session.history, session.ending()
    has_worked = any(trial.status == "ok" for trial in history.trials)
    if session.journal and ending and has_worked and not history.pending:
        session.journal.stopped(ending, "")
