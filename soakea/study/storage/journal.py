"""Writes a journal, which is the only stored state of a study."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from soakea.claims.reuse import Intake
from soakea.extension.registry import described
from soakea.files.append_only import AppendOnlyFile
from soakea.files.variables import describe_space
from soakea.problem.definition import Problem
from soakea.problem.measured.series import RELEASED_KEYS
from soakea.problem.outputs import UNNAMED
from soakea.problem.provenance import Provenances
from soakea.problem.space import Space
from soakea.problem.trial import CONTROL, Outcome, Trial, outcome_record
from soakea.study.outages import lost_to_outage
from soakea.study.reuse.edits import warn_of_edits
from soakea.study.settings import CLAIM_KEYS, RunSettings
from soakea.study.storage import reader
from soakea.study.storage.reader import GOAL_KEYS, MAX_BYTES, VERSION, Opening, RecordedStudy
from soakea.version import __version__

_ROOM_PER_OUTCOME = 1000  # bytes of disk space to reserve, until a longer outcome has been seen
_MAX_SHOWN = 400  # the most characters of a changed setting that a message shows


class DifferentStudy(ValueError):
    """A journal was begun with other settings. `changes` names them."""

    def __init__(self, message: str, changes: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.changes = changes


class Journal:
    """An open and locked journal.

    A session calls `resume` and then `start` before it adds trials. Most lines are first collected
    in memory, and `flush` writes them. Outcomes, job ids and the stop are written at once.

    Attributes:
        found: The study that the file held when it was opened, if any. `resume` sets it to None if
            the study must begin anew.
    """

    def __init__(self, path: Path, space: Space) -> None:
        self._space, self._file = space, AppendOnlyFile(path.absolute())
        self._unwritten: list[bytes] = []
        self._memory: dict[str, Any] = {}
        self._written_memory = self._memory
        self._source: dict[str, Any] = {}  # the provenance of the last row of `earlier`
        self._room = _ROOM_PER_OUTCOME
        try:
            content = self._file.read(MAX_BYTES)
            self._replay, sound = reader.parse(content, path)
            self.found = self._replay.study()
            self._file.keep(sound)
            if sound and not content.endswith(b"\n", 0, sound):
                self._file.append(b"\n")
        except BaseException:
            self._file.close()
            raise

    def resume(self, problem: Problem, settings: RunSettings, seed: int) -> None:
        """Continue the study that the journal holds, or begin a new one.

        The trials that an outage made fail become pending again.

        Raises:
            DifferentStudy: If the journal holds another study.
        """
        header = _header(problem, settings, seed)
        if self.found:
            self.found = self._continued(self.found, header, problem, settings.budget == 0)
        if self.found is None:
            versions = {"version": VERSION, "soakea": __version__}
            self._note({"format": reader.FORMAT, **versions, "study": header})
        elif lost := lost_to_outage(self.found.trials, self.found.stop):
            kept = sum(trial.origin != CONTROL for trial in lost) + lost[0].number
            latest = {(t.point.tobytes(), t.seed): t.number for t in lost if t.number < kept}
            self._note({"event": "reopen", "trials": sorted(latest.values()), "kept": kept})

    def _continued(
        self, found: RecordedStudy, header: dict[str, Any], problem: Problem, only_ranks: bool
    ) -> RecordedStudy | None:
        """The stored study under the present goal, or None if it must begin anew.

        The constraints may change at any time. The rest of the goal may change only if the runs are
        merely ranked, with a budget of 0, or if none of them worked under the old goal. A study
        that ended without any successful run begins anew, since its simulator has surely been
        repaired.
        """
        altered = {key for key in GOAL_KEYS if found.settings.get(key) != header[key]}
        is_rejudged = altered and _can_be_judged_again(found, altered, problem)
        if altered == {"measurements"}:  # release 0.2 stored less about the measurements
            is_rejudged = found.settings["measurements"] in _as_released(header["measurements"])
        if altered and (only_ranks or _is_fruitless(found) or is_rejudged):
            self._note({"event": "goal"} | {key: header[key] for key in GOAL_KEYS})
            found = replace(self._study(), stop=found.stop, detail=found.detail)
        changes = list(_changes(found.settings, header))
        has_ended = found.stop not in (None, "unavailable")
        if _is_fruitless(found) and (has_ended or (changes and not found.trials)):
            return None
        if changes:
            is_goal = all(change.startswith((*GOAL_KEYS, "the objectives")) for change in changes)
            ranking = " A budget of 0 ranks its runs under another goal." if is_goal else ""
            raise DifferentStudy(
                f"{self._file.path} belongs to a different study: {'; '.join(changes)}. Undo that, "
                "or use a new journal or folder (--out) and name this one as `earlier` (--earlier) "
                f"to keep its results.{ranking}",
                changes,
            )
        if is_rejudged and not only_ranks and "measurements" not in altered:
            said = "the constraints have changed; the journal's runs are judged by the new ones"
            warnings.warn(said, stacklevel=3)
        return found

    def start(
        self, opening: Opening, problem: Problem, provenances: Provenances, intake: Intake | None
    ) -> RecordedStudy:
        """Note a start of the study, and return the study as the present code judges it."""
        start: dict[str, Any] = {"event": "start", "budget": opening.budget, "version": VERSION}
        start |= {name: value for name, value in vars(opening).items() if value}
        start |= {"x0": problem.baseline} if problem.baseline else {}
        stated = (key for key in CLAIM_KEYS if getattr(problem, key) != getattr(Problem, key))
        start |= {key: getattr(problem, key) for key in stated}
        start |= {"reversed": True} if problem.is_reversed else {}
        start |= {"earlier": vars(intake)} if intake else {}
        self._note(start | provenances.record())
        study = self._study()
        if self.found:
            own = [trial for trial in study.trials if trial.number not in study.supplied]
            warn_of_edits(self.found.provenances, study.provenances, own, self.found.problem)
        self._memory = study.memory
        return study

    def rewind(self, kept: int) -> None:
        """Take back all but the first `kept` trials. The search continues from those."""
        self._note({"event": "reopen", "trials": [], "kept": kept})
        self.flush()

    def forbid(self, numbers: list[int]) -> None:
        """Note that exactly these trials break the present input constraints."""
        self._note({"event": "forbidden", "trials": numbers})

    def _note(self, record: dict[str, Any]) -> None:
        """Keep a line for the next `flush`, and apply it to the replayed study."""
        self._unwritten.append(_line(record))
        self._replay.take(json.loads(self._unwritten[-1]))

    def _study(self) -> RecordedStudy:
        study = self._replay.study()
        assert study is not None
        return study

    def asked(
        self, trial: Trial, memory: Mapping[str, Any], told: Outcome | None = None, source: str = ""
    ) -> None:
        """Note a new trial for the next `flush`. A row of `earlier` has a `source`."""
        x = self._space.by_name(trial.x)
        line = {"event": "ask", "trial": trial.number, "x": x, "seed": trial.seed}
        line |= {} if trial.allowed else {"allowed": False}
        line |= {"origin": trial.origin, "started": trial.started, "overhead": trial.overhead}
        line |= {"overhead_cpu": trial.overhead_cpu} if trial.overhead else {}
        line |= {"diagnostics": trial.diagnostics} if trial.diagnostics else {}
        if source:
            made_by = trial.provenance.record()
            line |= {"source": source, "provenance": reader.difference(self._source, made_by)}
            self._source = made_by
        stored = json.loads(_line(dict(memory)))
        changes, self._memory = reader.difference(self._memory, stored), stored
        self._unwritten.append(_line(line | ({"memory": changes} if changes else {})))
        if told is not None:
            self._unwritten.append(_outcome_line(trial.number, told))

    def flush(self, running: int = 0) -> None:
        """Write the noted lines, if the disk also has room for the running trials' outcomes."""
        content = b"".join(self._unwritten)
        if content:
            self._file.require_room(len(content) + running * self._room, MAX_BYTES)
            size = self._file.size
            try:
                self._file.append(content)
            finally:  # an interrupt may come just after the lines were written
                if self._file.size > size:
                    self._unwritten, self._written_memory = [], self._memory

    def forget_unwritten(self) -> bool:
        """Drop the lines that were noted but not written, and return whether there were any."""
        had, self._unwritten, self._memory = bool(self._unwritten), [], self._written_memory
        return had

    def gone(self, trial: Trial) -> None:
        """Note that a trial is withdrawn, since its row is no longer among the earlier results."""
        self._unwritten.append(_outcome_line(trial.number, trial, event="revise", gone=True))
        self._memory = {}

    def spool_file(self, trial: Trial) -> Path:
        """Where a worker leaves a trial's outcome until it is in the journal."""
        return self._file.path.with_name(f".{self._file.path.name}.{trial.number}-{trial.seed}")

    def discard_spool_files(self, pending: Iterable[Trial]) -> None:
        """Remove the spool files that are no longer needed.

        One is left over if the process was killed just after it wrote the outcome to the journal.
        The files of the `pending` trials stay, because their batch jobs may write them at any time.
        """
        ours = re.compile(rf"\.{re.escape(self._file.path.name)}\.\d+-\d+")
        for path in {*self._file.path.parent.glob(".*-*")} - {*map(self.spool_file, pending)}:
            if ours.fullmatch(path.name):
                path.unlink(missing_ok=True)

    def submitted(self, trial: Trial) -> None:
        """Write which batch job runs a trial. Any thread may call this."""
        line = {"event": "job", "trial": trial.number, "job": trial.job}
        self._file.append(_line(line | self._folder_of(trial)))

    def _folder_of(self, outcome: Outcome) -> dict[str, str]:
        """The `folder` entry of a line.

        The path is relative if it lies inside the journal's folder, so that both can be moved
        together.
        """
        if not outcome.folder:
            return {}
        folder, home = Path(outcome.folder), self._file.path.parent.resolve()
        place = folder.relative_to(home) if folder.is_relative_to(home) else folder
        return {"folder": place.as_posix()}

    def revised(self, trial: Trial, outcome: Outcome) -> None:
        """Write an outcome that replaces an older one. This clears the strategy's memory."""
        self.told(trial, outcome, event="revise")
        self._memory = self._written_memory = {}

    def told(self, trial: Trial, outcome: Outcome, **marks: Any) -> None:
        """Write an outcome, with the inputs if they are not those asked for.

        Any thread may call this.
        """
        moved = {"x": self._space.by_name(trial.x), "allowed": trial.allowed} if trial.asked else {}
        line = _outcome_line(trial.number, outcome, **marks, **moved, **self._folder_of(outcome))
        self._room = max(self._room, 2 * len(line))
        try:
            self._file.append(line)
        except OSError as error:
            rescue = f"{error.strerror}; to keep the last result, append: {line.decode().strip()}"
            raise OSError(error.errno, rescue, error.filename) from None
        with suppress(OSError):  # the outcome is safe, so the call must not seem to have failed
            self.spool_file(trial).unlink()

    def stopped(self, reason: str, detail: str) -> None:
        self._file.append(_line({"event": "stop", "reason": reason, "detail": detail}))

    def close(self) -> None:
        try:
            self._file.secure()
        finally:
            self._file.close()


def _header(problem: Problem, settings: RunSettings, seed: int) -> dict[str, Any]:
    """The header's `study`: the settings that a resumed run must share. Its keys are released."""
    search = {
        "strategy": settings.strategy,
        "strategy_options": settings.strategy_options or {},
        "optimizer": settings.optimizer,
        "optimizer_options": settings.optimizer_options or {},
    }
    header = describe_space(problem.space) | problem.goal.description()
    header |= {"candidates": list(map(list, problem.space.listed))} if problem.space.listed else {}
    header |= {"rules": problem.space.constraints, "noisy": problem.noisy}
    header |= {"replications": settings.replications, "seed": seed}
    return header | described(search) | {"simulator": problem.simulator}


def _is_fruitless(study: RecordedStudy) -> bool:
    """Whether none of the study's trials has worked."""
    return all(trial.status != "ok" for trial in study.trials)


def _can_be_judged_again(study: RecordedStudy, altered: set[str], problem: Problem) -> bool:
    """Whether only the constraints have changed, and some runs have the outputs that they need."""
    judged = (t for t in study.trials if t.status == "ok" and problem.goal.has_outputs(t.outputs))
    return altered <= {"constraints", "rules"} and any(judged)


def _as_released(measurements: dict[str, Any] | None) -> list[dict[str, Any]]:
    """How release 0.2 may have stored these measurements. It left a lone column unnamed."""
    if not measurements:
        return []
    series = [{key: each[key] for key in RELEASED_KEYS} for each in measurements["series"]]
    forms = [series, [series[0] | {"output": UNNAMED}]] if len(series) == 1 else [series]
    kept = {key: measurements[key] for key in ("time", "loss", "sigma")}
    return [kept | {"series": form} for form in forms]


def _outcome_line(number: int, outcome: Outcome, **more: Any) -> bytes:
    return _line({"event": "tell", "trial": number} | outcome_record(outcome) | more)


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":"), default=_listed).encode() + b"\n"


def _listed(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a strategy's memory must be JSON data, which {value!r} is not")
    return value.tolist()


def _changes(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """The differences between two headers, each in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        if path in ("variables", "objectives") and old.keys() == new.keys() and [*old] != [*new]:
            yield f"the {path} were in the order {', '.join(old)}"
        for key in old | new:
            if path or key != "simulator":
                yield from _changes(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif old != new:
        was, now = ("not set" if value is None else json.dumps(value) for value in (old, new))
        is_too_long = len(was + now) > _MAX_SHOWN
        yield f"{path} changed" if is_too_long else f"{path} was {was} and is now {now}"
