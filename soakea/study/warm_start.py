"""Reads the earlier results for a warm start: from arrays, a table, a result or a journal."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from soakea.claims.reuse import Intake
from soakea.files.table import Table, read_table
from soakea.files.tables.sheet import folded, listed, position
from soakea.files.variables import read_values
from soakea.problem.goal import Goal
from soakea.problem.outputs import UNNAMED
from soakea.problem.provenance import Provenance
from soakea.problem.space import Key, Space
from soakea.problem.trial import BOOKKEEPING, CONTROL, FOLDER, STANDING, Outcome, Status, Trial
from soakea.study.outages import lost_to_outage
from soakea.study.reuse.earlier_runs import EarlierRun, WarmStart
from soakea.study.reuse.inputs import InputChanges
from soakea.study.rounded_totals import with_totals_kept
from soakea.study.storage.reader import read_journal
from soakea.surrogates.region import REACH
from soakea.values import checks
from soakea.values.display import cell

FAILURE_WORDS = (
    r"(fail|error|crash|abort|cancel|kill|diverg|prun|time.?out|timed.out|invalid|not.conv).*"
)
_WORDS = {"pending": "pending|running|waiting|queued", "failed": FAILURE_WORDS}
_IF_FALSE, _IF_TRUE = {"failed": "false|no|0"}, {"failed": "true|yes|x|1"}
_MARKS = dict.fromkeys(["status", "state"], _WORDS)
_MARKS |= dict.fromkeys(["success", "succeeded", "ok", "converged"], _IF_FALSE)
_MARKS |= dict.fromkeys(["failed", "crashed"], _IF_TRUE)
FAILURE_MARKS = {heading: meanings["failed"] for heading, meanings in _MARKS.items()}
_OUTSIDE = "lie outside the bounds or constraints"
_LEFT_OUT = ("pending", "withdrawn")
_OWN_COLUMNS = ("trial", *BOOKKEEPING, FOLDER, STANDING)  # as `Result.to_frame` writes them


class SourceRow(NamedTuple):
    """One earlier result, as its source has it.

    Attributes:
        x: The inputs, by name or in order.
        provenance: What made the run. Only a trial knows this; a row of a table or an array does
            not.
        is_outdated: Whether the source says that the run no longer counts in full.
    """

    x: Any
    outcome: Outcome
    provenance: Provenance | None = None
    is_outdated: bool = False


def read_warm_start(source: Any, goal: Goal, inputs: InputChanges) -> WarmStart:
    """Read the runs of `source`. Those far outside the space are left out, with a warning."""
    space, runs, placeless = inputs.space, list[EarlierRun](), list[str]()
    with checks.located("earlier"):
        rows = list(_rows(source, goal, inputs))
        worked = [row.outcome.outputs for _, row in rows if row.outcome.status == "ok"]
        if worked and not any(map(goal.has_outputs, worked)):
            goal.require_outputs(max(worked, key=len))
        for number, row in rows:
            try:
                x, made_by = inputs.carried_over(row.x, row.provenance)
                # The row's own provenance decides, if there is a simulator to compare it with.
                if row.is_outdated and not (row.provenance and inputs.present.function):
                    made_by = replace(made_by, is_outdated=True)
                key = within_reach(space.checked_key(x), space)
                runs.append(EarlierRun(key, row.outcome, made_by))
            except ValueError as error:
                placeless.append(f"row {number}, {error}")
            except TypeError as error:
                raise ValueError(f"row {number}, {error}") from None
        if rows:
            inputs.require_all_used()
    if placeless:
        cause = f"the first is {placeless[0]}"
        _warn(len(placeless), f"earlier results lie outside the space and are left out; {cause}")
    keys = with_totals_kept([run.key for run in runs], space)
    moved = sum(key != run.key for key, run in zip(keys, runs, strict=True))
    _warn(moved, "earlier rows miss an equality only by their rounding, and are taken to keep it")
    runs = [run._replace(key=key) for key, run in zip(keys, runs, strict=True)]
    unmade = [run.key for run in runs if run.outcome.status == "pending"]
    planned = list(compress(unmade, space.allows(unmade)))
    barred = len(set(unmade) - set(planned))
    _warn(barred, f"earlier rows without outputs {_OUTSIDE}, and are not run")
    runs = [run for run in runs if run.outcome.status != "pending"]
    forbidden = space.allows([run.key for run in runs]).count(False)
    _warn(forbidden, f"earlier results {_OUTSIDE}; they inform the model, but cannot be the answer")
    left_out = {"they lie outside the space": len(placeless)} if placeless else {}
    assumed = {name: cell(value) for name, value in inputs.assumed.items()}
    is_named = isinstance(source, str | os.PathLike) and is_table(Path(source))
    name = Path(source).name if is_named else ""
    return WarmStart(runs, planned, name, inputs.dropped, Intake(left_out, assumed))


def _warn(count: int, what: str) -> None:
    if count:
        warnings.warn(f"{count} {what}", stacklevel=3)


def within_reach(key: Key, space: Space) -> Key:
    """The key, unless it lies so far outside the bounds that it cannot help a model inside them."""
    for (name, variable), value in zip(space.variables.items(), key, strict=True):
        is_outside = value is not None and not variable.contains(value)
        if is_outside and abs(2 * variable.encode([value]).item() - 1) >= REACH:
            raise ValueError(f"{name}: {value} is far outside the bounds")
    return key


def _rows(source: Any, goal: Goal, inputs: InputChanges) -> Iterable[tuple[int, SourceRow]]:
    """The rows of any kind of source, each with the number by which the user knows it."""
    space = inputs.space
    if isinstance(source, Table):
        return _table_rows(source, goal, inputs)
    if isinstance(source, str | os.PathLike):
        if is_table(Path(source)):
            return _table_rows(read_table(source), goal, inputs)
        source = read_journal(Path(source))
    if hasattr(source, "columns"):
        firsts = (first for _, column in source.items() for first in column.dropna()[:1])
        if any(np.ndim(first) for first in firsts if not isinstance(first, tuple)):
            return enumerate(_rows_with_arrays(source, space), start=1)
        return _table_rows(_frame_table(source, space, goal), goal, inputs) if len(source) else []
    source, stop = getattr(source, "trials", source), getattr(source, "stop", None)
    if isinstance(source, list | tuple) and all(isinstance(trial, Trial) for trial in source):
        return enumerate(_trial_rows(source, stop), start=1)
    if isinstance(source, list | tuple) and len(source) == 2:
        return enumerate(_array_rows(source[0], source[1], goal), start=1)
    raise TypeError("expected (X, y), a data frame, a result or the path of a table or journal")


def _rows_with_arrays(frame: Any, space: Space) -> Iterator[SourceRow]:
    """The rows of a data frame whose cells hold whole curves, as that of a calibration does."""
    for row in frame.rename(columns=str).to_dict("records"):
        x = {name: row.pop(name) for name in space.variables if name in row}
        own = {name: row.pop(name, "") for name in _OWN_COLUMNS if "status" in frame}
        outcome = Outcome.of({n: cell for n, cell in row.items() if cell is not None}, 0, 0)
        if (status := own.get("status", "ok")) in ("failed", "timeout"):
            outcome = Outcome(status=status, reason=str(own["reason"]))
        if status not in _LEFT_OUT:
            yield SourceRow(x, outcome, is_outdated=own.get(STANDING, "") not in ("", "counts"))


def _frame_table(frame: Any, space: Space, goal: Goal) -> Table:
    """A data frame as a table. Its outputs are read like the values that a simulator returns.

    So True is 1, and infinity or text is a failure.
    """
    import pandas as pd

    frame = frame.rename(columns=str)
    others = [name for name in frame if name not in space.variables]
    for name in others:
        is_needed = name in (*goal.sources, *goal.needed) or len(others) == 1
        if is_needed or frame[name].dtype.kind in "bf":
            numbers = pd.to_numeric(frame[name], errors="coerce").astype(float)
            is_kept = np.isfinite(numbers) | frame[name].isna()
            frame[name] = numbers if is_kept.all() else numbers.astype(object).where(is_kept, "nan")
    return Table.from_frame(frame)


def is_table(path: Path) -> bool:
    """Whether the path should be read as a table, and not as a journal."""
    try:
        with path.open("rb") as file:
            return file.read(1) != b"{" and path.suffix != ".jsonl"
    except OSError:
        return False  # it is a run's folder, or the journal's reader will report the fault


def _table_rows(table: Table, goal: Goal, changes: InputChanges) -> list[tuple[int, SourceRow]]:
    """The rows of a table, each with its line. A row without any output is a planned run."""
    space, standing = changes.space, _own_column(table, STANDING)
    reason, states = _own_column(table, "reason"), _statuses(table, space, goal)
    if count := sum(state in _LEFT_OUT for state in states):
        table.notes.append(f"{count} unfinished runs are left out")
        table = table.where([state not in _LEFT_OUT for state in states])
    inputs, dropped = changes.read_from(table, goal)
    standings = table.texts(standing) if standing else ["counts"] * len(table)
    others = [name for name in _other_columns(table, space) if name not in dropped]
    states = [state for state in states if state not in _LEFT_OUT]
    pairs = zip(states, _are_blank(table, others, goal), strict=True)
    states = ["planned" if state == "ok" and is_blank else state for state, is_blank in pairs]
    reasons = table.texts(reason) if reason else [""] * len(table)
    outputs = _outputs(table.where([state == "ok" for state in states]), others, goal)
    rows: list[tuple[int, SourceRow]] = []
    for index, (line, state) in enumerate(zip(table.lines, states, strict=True)):
        if state == "ok":
            outcome = Outcome.of(next(outputs), 0, 0)
        elif state == "planned":
            outcome = Outcome()
        else:
            status: Status = "timeout" if state == "timeout" else "failed"
            outcome = Outcome(status=status, reason=reasons[index])
        x = {name: values[index] for name, values in inputs.items()}
        rows.append((line, SourceRow(x, outcome, is_outdated=standings[index] != "counts")))
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", stacklevel=2)
    return rows


def _are_blank(table: Table, others: list[str], goal: Goal) -> list[bool]:
    """Whether each row lacks all the needed outputs. Remarks in other columns are ignored."""
    if not others:
        return [True] * len(table)
    try:
        columns = _needed_columns(table, others, goal).values()
    except ValueError:  # `_outputs` reports this, if any row has worked
        return [False] * len(table)
    return [not any(texts) for texts in zip(*map(table.texts, columns or others), strict=True)]


def _other_columns(table: Table, space: Space) -> list[str]:
    """The columns that are neither inputs nor bookkeeping."""
    inputs = [name for name in space.variables if position(name, table.names) is not None]
    taken = {*map(table.find, inputs), *(_own_column(table, n) for n in _OWN_COLUMNS)}
    return [name for name in table.names if name not in taken and name not in table.run_numbers]


def _needed_columns(table: Table, others: list[str], goal: Goal) -> dict[str, str]:
    """The column of each output that the goal needs."""
    needed = [name for name in goal.needed if name in table.names or name not in goal.twins]
    has_derived = set(needed) <= set(table.names) and not goal.statistics
    wanted = needed if has_derived else goal.sources
    return {name: _output_column(table, name, others, goal) for name in wanted}


def _statuses(table: Table, space: Space, goal: Goal) -> list[str]:
    """The status of each row, from soakea's own column or from one such as "success"."""
    if own := _own_column(table, "status"):
        return table.texts(own)
    used = set(map(folded, [*space.variables, *goal.sources]))
    results = [n for n in table.names if folded(n) in used - set(map(folded, space.variables))]
    untried = table.are_untried(results or _other_columns(table, space))
    states = ["pending" if is_untried else "ok" for is_untried in untried]
    for name in table.names:
        meanings = _MARKS.get(folded(name), {}) if folded(name) not in used else {}
        for state, pattern in meanings.items():
            texts = map(folded, table.texts(name))
            rows = [row for row, text in enumerate(texts) if re.fullmatch(pattern, text)]
            for row in rows:
                states[row] = state
            if rows and state == "failed":
                lines = listed([table.lines[row] for row in rows])
                table.notes.append(f"{name!r} marks {lines} as failed")
    return states


def table_inputs(table: Table, space: Space) -> dict[str, list[Any]]:
    return {name: read_values(table, name, variable) for name, variable in space.variables.items()}


def _own_column(table: Table, name: str) -> str | None:
    """The bookkeeping column of soakea's trials.csv that has this role, if there is one.

    Its heading differs from `name` if one of the user's inputs or outputs has that name.
    """
    if table.bookkeeping:
        return table.bookkeeping.get(name)
    return name if {name, "origin", "status"} <= set(table.names) else None


def _outputs(table: Table, others: list[str], goal: Goal) -> Iterator[dict[str, Any]]:
    """The outputs of each row. Needed outputs must be numbers or missing; others may be text."""
    if not len(table):
        return iter([])
    for name in others:
        is_needed = goal.measurements or name in goal.sources
        if is_needed and re.fullmatch(r"array of \d+", table.texts(name)[0]):
            raise ValueError(f"{table.source} lacks the array {name!r}; give the run's journal")
    needed = _needed_columns(table, others, goal)
    columns: dict[str, Any] = {}
    for name, column in needed.items():
        columns[name] = table.numbers(column, allow_missing=True)
        if gaps := list(compress(table.lines, np.isnan(columns[name]))):
            fate = "counted as failed" + ", but kept for any other result" * (len(needed) > 1)
            table.notes.append(f"{column!r} has no value in {listed(gaps)}: {fate}")
    for name in others:
        if name not in needed.values():
            try:
                columns[name] = table.column(name, allow_missing=True)
            except ValueError:
                columns[name] = table.texts(name)
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _output_column(table: Table, name: str, others: list[str], goal: Goal) -> str:
    """The column of an output. If there is only one column, it may stand for an unnamed output."""
    if name not in others and f"{name}_" in others:  # as `to_frame` writes a name that is taken
        return f"{name}_"
    is_absent = position(name, others if name == UNNAMED else table.names) is None
    if is_absent and len(goal.sources) == 1:
        others = [other for other in others if folded(other) not in _MARKS] or others
        if len(others) == 1 and UNNAMED in (name, *others):
            return others[0]
        if name == UNNAMED:
            outputs = ", ".join(others) or "none"
            raise ValueError(f"the outputs are {outputs}; name one as the objective")
    return table.find(name)


def _trial_rows(trials: Sequence[Trial], stop: str | None) -> Iterator[SourceRow]:
    """The rows for the trials of another run.

    A trial with outputs is judged again, since it may have failed only because the old goal needed
    other outputs.
    """
    for trial in trials[: len(trials) - len(lost_to_outage(trials, stop))]:
        if trial.status not in _LEFT_OUT and trial.origin != CONTROL:
            outcome = Outcome(**{key.name: vars(trial)[key.name] for key in fields(Outcome)})
            outcome = replace(outcome, status="ok", reason="") if trial.outputs else outcome
            yield SourceRow(trial.x, outcome, trial.provenance, trial.standing != "counts")


def _array_rows(inputs: Any, outputs: Any, goal: Goal) -> Iterator[SourceRow]:
    inputs, outputs = (
        table.to_dict("records") if hasattr(table, "columns") else list(table)
        for table in (inputs, outputs)
    )
    if len(inputs) != len(outputs):
        raise ValueError(f"X has {len(inputs)} rows but y has {len(outputs)}")
    has_plain_objectives = not (goal.measurements or goal.derived)
    for x, y in zip(inputs, outputs, strict=True):
        if np.shape(y) == (len(goal.objectives),) and has_plain_objectives:
            y = dict(zip(goal.objectives, y, strict=True))
        yield SourceRow(x, Outcome() if y is None else Outcome.of(y, 0, 0))
