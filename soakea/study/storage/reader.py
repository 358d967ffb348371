"""Reads a journal. `docs/formats.md` describes its lines."""

import io
import json
import math
import os
import platform
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from soakea.claims.reuse import Intake
from soakea.extension.discrepancies import completed
from soakea.files.text import read_bytes
from soakea.files.variables import read_space
from soakea.problem.declaration import flattened
from soakea.problem.definition import Problem
from soakea.problem.equalities import Equalities
from soakea.problem.goal import Goal
from soakea.problem.inequalities import parse_stored
from soakea.problem.open_ends import is_open
from soakea.problem.provenance import Provenance, Provenances
from soakea.problem.space import Key, Variables
from soakea.problem.spaces.listed import ListedSpace
from soakea.problem.spaces.restricted import RestrictedSpace
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import CONFIRM, EARLIER, RACE, Outcome, Trial, recorded_outcome
from soakea.study.reuse.earlier_runs import EarlierRun
from soakea.study.reuse.standing import judged
from soakea.study.settings import CLAIM_KEYS, RunSettings

FORMAT, VERSION = "soakea-journal", 2
MAX_BYTES = 4 * 10**9
GOAL_KEYS = ("objectives", "constraints", "rules", "formulas", "measurements")
_ASK_KEYS = {"seed": int, "origin": str, "started": float, "overhead": float}
# A row of `earlier` stores only how its provenance differs from that of the row before. This is the
# provenance before the first row, as it is stored and as it is read.
_NO_SOURCE: tuple[dict[str, Any], Provenance] = {}, Provenance()
_OPENING = json.dumps({"format": FORMAT}, separators=(",", ":"))[:-1].encode()


@dataclass(frozen=True)
class Opening:
    """The latest start or resume of a study.

    Attributes:
        host, pid: The process that calls the simulator, so that a watcher can see whether it is
            alive. They are empty for a `Study`, and in a journal of release 0.1.
    """

    time: float = 0.0
    budget: int | None = None
    workers: int | None = None
    time_limit: float | None = None
    host: str = ""
    pid: int = 0
    common_random_numbers: bool = False

    @classmethod
    def now(cls, settings: RunSettings, is_driven: bool, shares_seeds: bool) -> Self:
        """A start at this moment. The study `is_driven` if this process calls the simulator."""
        host, pid = (platform.node(), os.getpid()) if is_driven else ("", 0)
        limits = settings.budget, settings.workers, settings.time_limit
        return cls(time.time(), *limits, host, pid, shares_seeds)


@dataclass(frozen=True)
class RecordedStudy:
    """A study as its journal records it.

    Attributes:
        settings: The header's settings, which a resumed run must share.
        provenances: The provenances at the last start, by which the trials are judged.
        supplied: The rows of `earlier` as they were first read, by the numbers of their trials. A
            row that has since left its source is withdrawn.
        first_x0: The known designs of the first start, which gave any open end its scale.
        stop, detail: Why the study ended, if it has.
        checked: Whether the earlier results were checked against the constraint functions.
    """

    settings: dict[str, Any]
    problem: Problem
    trials: list[Trial]
    memory: dict[str, Any]
    provenances: Provenances
    supplied: dict[int, EarlierRun]
    intake: Intake
    stop: str | None
    detail: str
    checked: bool
    opening: Opening
    first_x0: tuple[Key, ...]


def read_journal(path: Path) -> RecordedStudy:
    """The study in a journal, or in a run's folder. It may be read while a run writes it."""
    path = path / "journal.jsonl" if path.is_dir() else path
    recorded = parse(read_bytes(path, MAX_BYTES), path)[0].study()
    if recorded is None:
        raise ValueError(f"{path} holds no study yet")
    return recorded


def designs_for_scale(variables: Variables, settings: RunSettings) -> Any:
    """The known designs that give open ends their scale. A resumed study keeps its first ones."""
    if isinstance(variables, Iterator):  # a zip can be read only once
        return settings.x0
    declared = flattened(variables)[0]
    if settings.journal and any(map(is_open, declared.values())):
        with suppress(OSError, ValueError):  # the study reports a damaged journal when it opens it
            found = read_journal(Path(settings.journal))
            has_worked = any(trial.status == "ok" for trial in found.trials)
            if has_worked and [*found.problem.space.variables] == [*declared]:
                pairs = (zip(declared.values(), key, strict=True) for key in found.first_x0)
                if all(x is None or each.contains(x) for pair in pairs for each, x in pair):
                    return found.first_x0 or settings.x0
    return settings.x0


def parse(content: bytes, path: Path) -> tuple["Replay", int]:
    """Replay a journal's content. Returns the replay, and the number of bytes in whole lines."""
    if not (content.startswith(_OPENING) or _OPENING.startswith(content.rstrip(b"\0"))):
        raise ValueError(f"{path} is not a soakea journal")
    reader = Replay(path.parent.resolve())
    return reader, take_lines(reader, content, path)


def is_journal(path: Path) -> bool:
    """Whether the file begins as a journal does."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING
    return False


def take_lines(reader: "Replay", content: bytes, path: Path, first: int = 1) -> int:
    """Replay all lines except a half-written last one, and return how many bytes they have."""
    sound, last = len(content), content[content.rfind(b"\n") + 1 :]
    try:
        json.loads(last)  # only its newline is missing
    except (ValueError, RecursionError):
        sound -= len(last)
    for number, line in enumerate(io.BytesIO(content[:sound]), start=first):
        try:
            if line.strip():
                reader.take(json.loads(line))
        except _Newer as newer:
            raise ValueError(f"{path} has version {newer}, which needs a newer soakea") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"{path}: line {number} is damaged ({error!r})") from None
    return sound


class _Newer(Exception):
    """A line has a version of the format that this release does not know."""


@dataclass
class _Entry:
    """What the lines so far say about one trial."""

    key: Key
    fields: dict[str, Any]
    memory: dict[str, Any]
    provenance: Provenance
    source: str | None  # the source's name, if the trial is a row of `earlier`
    outcome: Outcome | None = None
    asked: Key | None = None
    trial: Trial | None = None  # a cache, which is cleared when a line changes the entry

    def as_earlier_run(self) -> EarlierRun:
        return EarlierRun(self.key, self.outcome or Outcome(), self.provenance, self.source or "")


class Replay:
    """Rebuilds a study from its lines, one line at a time.

    It gets the lines that are read from the file, and also those that a resume is about to write.
    """

    def __init__(self, home: Path) -> None:
        self._home = home
        self._settings: dict[str, Any] = {}

    def take(self, line: dict[str, Any]) -> None:
        if line.get("version", VERSION) not in range(1, VERSION + 1):
            raise _Newer(line["version"])
        if "format" in line:
            self._settings, self._space = line["study"], read_space(line["study"])
            self._entries, self._memory = list[_Entry](), dict[str, Any]()
            self._present = Provenances(Provenance(self._settings["simulator"]))
            self._supplied, self._intake = dict[int, EarlierRun](), Intake()
            self._source, self._stop, self._checked = _NO_SOURCE, {}, False
            self._baseline: tuple[Key, ...] = ()
            self._first_x0: tuple[Key, ...] = ()
            self._opening, self._claims, self._inherited = Opening(), dict[str, Any](), 0
            self._noisy = self._settings["noisy"]
            self._define()
            return
        self._stop = line if line["event"] == "stop" else {}
        if "folder" in line:
            line = line | {"folder": str(self._home / line["folder"])}
        match line["event"]:
            case "start":
                self._start(line)
            case "ask":
                self._ask(line)
            case "tell":
                self._tell(line)
            case "job":
                job = {"job": line["job"], "folder": line.get("folder", "")}
                self._entries[line["trial"]].fields |= job
                self._entries[line["trial"]].provenance = self._present.simulator
            case "revise":
                self._tell(line)
                self._memory = {}
            case "forbidden":
                forbidden = set(line["trials"])
                for number, entry in enumerate(self._entries):
                    entry.fields["allowed"] = number not in forbidden
            case "goal":
                self._change_goal(line)
            case "reopen":
                self._reopen(line)
        if line["event"] in ("forbidden", "goal", "reopen"):
            for entry in self._entries:
                entry.trial = None
        elif line["event"] in ("tell", "job", "revise"):
            self._entries[line["trial"]].trial = None

    def study(self) -> RecordedStudy | None:
        """The study after the lines so far, or None if there has been no header."""
        if not self._settings:
            return None
        space, entries = self._space, self._entries
        new = [number for number, entry in enumerate(entries) if entry.trial is None]
        for number, point in zip(new, space.points([entries[n].key for n in new]), strict=True):
            entry = entries[number]
            trial = Trial(
                number=number,
                x=space.as_inputs(entry.key),
                point=point,
                cost=space.cost(entry.key),
                asked=entry.asked,
                provenance=entry.provenance,
                **entry.fields,
            )
            entry.trial = self._goal.judge(trial, entry.outcome) if entry.outcome else trial
        trials = [entry.trial for entry in entries if entry.trial]
        problem = Problem(
            space,
            self._goal,
            self._noisy,
            self._settings["simulator"],
            self._baseline,
            inherited=min(self._inherited, len(trials)),
            **self._claims,
        )
        return RecordedStudy(
            self._settings,
            problem,
            judged(trials, self._present.simulator, problem),
            self._memory,
            self._present,
            {number: run for number, run in self._supplied.items() if number < len(trials)},
            self._intake,
            stop=self._stop.get("reason"),
            detail=self._stop.get("detail", ""),
            checked=self._checked or not self._has_functions,
            opening=self._opening,
            first_x0=self._first_x0,
        )

    def _define(self) -> None:
        """Rebuild the input constraints and the goal from the stored settings."""
        space = self._space
        space.constraints = list(self._settings["rules"])
        named = space.formulas(self._settings.get("formulas"))
        parsed, functions = parse_stored(space.constraints, named)
        if isinstance(space, UncertainSpace):  # the constraints apply to designs, and not to runs
            space.design = RestrictedSpace(space.design, parsed, ()) if parsed else space.design
            parsed = []
        self._inequalities = [each for each in parsed if not each.is_equality]
        equal = [each for each in parsed if each.is_equality]
        space.equalities = Equalities(equal, space.variables, space.columns) if equal else None
        if listed := self._settings.get("candidates"):
            self._space = ListedSpace(read_space(self._settings), list(map(tuple, listed)), parsed)
            self._space.constraints = space.constraints
        self._has_functions = bool(functions)
        self._goal = Goal.described(self._settings, self._space)

    def _start(self, line: dict[str, Any]) -> None:
        self._checked = "version" in line
        self._opening = Opening(**{f.name: line[f.name] for f in fields(Opening) if f.name in line})
        self._baseline = tuple(map(self._space.checked_key, line.get("x0", ())))
        self._first_x0 = self._first_x0 or self._baseline
        self._claims = {key: float(line[key]) for key in CLAIM_KEYS if key in line}
        self._claims["is_reversed"] = "reversed" in line
        self._intake = Intake(**line["earlier"]) if "earlier" in line else self._intake
        self._source = _NO_SOURCE
        stated, before = Provenances.recorded(line), self._present.simulator
        now = stated.simulator
        if not now.function:  # a `Study` has no simulator, and older releases stored less
            now = replace(before, **now.record())
            now = replace(now, function=(), code={}) if stated.simulator.fingerprint else now
        self._present = stated._replace(simulator=now)
        made_by = {id(entry.provenance): entry.provenance for entry in self._entries}
        made_by = {key: completed(each, now) for key, each in made_by.items()}
        for entry in self._entries:
            if (known := made_by[id(entry.provenance)]) is not entry.provenance:
                entry.provenance, entry.trial = known, None

    def _ask(self, line: dict[str, Any]) -> None:
        if line["trial"] != len(self._entries):
            raise ValueError(f"trial {len(self._entries)} is missing")
        self._memory = merged(self._memory, line.get("memory", {}))
        key, allowed = self._key(line["x"]), line.get("allowed", True)
        if not self._checked:  # version 1 took earlier runs that break a constraint for allowed
            allowed = all(each.violation(line["x"]) <= 0 for each in self._inequalities)
        fields = {name: kind(line[name]) for name, kind in _ASK_KEYS.items()} | {"allowed": allowed}
        fields["overhead_cpu"] = line.get("overhead_cpu", math.nan if line["overhead"] else 0.0)
        fields["diagnostics"] = dict(line.get("diagnostics", {}))
        entry = _Entry(key, fields, self._memory, self._present.simulator, line.get("source"))
        # a trial that was taken back may have had this number
        self._supplied.pop(line["trial"], None)
        if entry.source is not None:
            if changes := line.get("provenance"):
                record = merged(self._source[0], changes)
                self._source = record, Provenance.recorded(record)
            entry.provenance = self._source[1]
            self._supplied[line["trial"]] = entry.as_earlier_run()
        self._entries.append(entry)

    def _tell(self, line: dict[str, Any]) -> None:
        entry = self._entries[range(len(self._entries))[line["trial"]]]
        entry.outcome, is_first = recorded_outcome(line), line["event"] == "tell"
        # Older releases stored no source. A row of a table is known by its lack of a start time.
        if is_first and entry.fields["origin"] == EARLIER and not entry.outcome.started:
            entry.source = entry.source or "#0"
        if is_first and entry.source is not None:
            self._supplied[line["trial"]] = entry.as_earlier_run()
        elif is_first and not line.get("collected"):
            entry.provenance = self._present.simulator
        elif line.get("gone"):
            self._supplied[line["trial"]] = EarlierRun(entry.key, entry.outcome)
        if "x" in line:
            entry.key, entry.asked = self._key(line["x"]), entry.asked or entry.key
            entry.fields["allowed"] = line.get("allowed", True)

    def _change_goal(self, line: dict[str, Any]) -> None:
        """Switch to a new goal.

        The runs that selected and confirmed the old answer become ordinary replications.
        """
        self._settings = self._settings | {key: line[key] for key in GOAL_KEYS}
        self._memory, self._inherited = {}, len(self._entries)
        self._define()
        for entry in self._entries:
            entry.memory = {}
            if entry.fields["origin"] in (RACE, CONFIRM):
                entry.fields["origin"] = "replicate"

    def _reopen(self, line: dict[str, Any]) -> None:
        """Forget the failures of an outage, and all that the search has learned from them."""
        del self._entries[line["kept"] :]
        reopened = [self._entries[number] for number in line["trials"]]
        for entry in reopened:
            entry.outcome = None
            entry.fields |= {"job": "", "folder": ""}
        if not reopened:
            self._memory = self._entries[-1].memory if self._entries else {}
        elif not any(entry.fields["origin"] in (RACE, CONFIRM) for entry in reopened):
            self._memory = reopened[0].memory

    def _key(self, x: dict[str, Any]) -> Key:
        variables = self._space.variables.items()
        return tuple(None if v.when and x[n] is None else v.locate(x[n]) for n, v in variables)


# Each line stores only the changes of the strategy's memory, so an unchanged model takes no space.


def difference(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The entries of `new` that differ from `old`, with nested dicts compared in the same way.

    If an entry has been removed, the result is `{"": new}`, which replaces everything.
    """
    if old.keys() - new.keys() or "" in new:
        return {"": new}
    return {
        key: difference(_as_dict(old.get(key)), value) if isinstance(value, dict) else value
        for key, value in new.items()
        if key not in old or old[key] != value
    }


def merged(old: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `difference`: `old` with the changes applied."""
    if "" in changes:
        return changes[""]
    return old | {
        key: merged(_as_dict(old.get(key)), change) if isinstance(change, dict) else change
        for key, change in changes.items()
    }


def _as_dict(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
