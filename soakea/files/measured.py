"""Reads the measurements that a study file's goal names, for calibration."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from soakea.files.study_schema import GoalSection, SeriesSection
from soakea.files.table import Table, read_table
from soakea.files.tables.numerals import is_number
from soakea.files.text import read_text
from soakea.problem.measured.axes import OTHER_AXES, TIMES, named, plain
from soakea.problem.measured.dates import as_dates
from soakea.problem.measured.measurements import Measurements
from soakea.problem.measured.observed import long_roles, long_series, without_role
from soakea.problem.measured.series import Series, split_limit
from soakea.problem.outputs import UNNAMED
from soakea.values import checks

MAX_SINGLES = 200  # in a laboratory study, each measurement becomes a column of the sheet
_DIGITS = 15  # of a time in a column's name, so that two times never share one
_MAX_DAKOTA_BYTES = 20 * 10**6


def read_measurements(
    goal: GoalSection, folder: Path, outputs: Sequence[str] = (), is_dakota: bool = False
) -> Measurements:
    """Read the file that `goal.measured` names.

    The file may be Dakota's calibration data, a long table with a row for each measurement, or a
    wide table with a column for each output. `outputs` are the simulator's outputs, if it declares
    them.
    """
    assert goal.measured
    path = folder / Path(goal.measured).expanduser()
    if is_dakota and not goal.series and (values := _dakota_data(path, outputs)) is not None:
        own = partial(Series.checked, sigma=goal.sigma, missing=goal.missing, replicates=True)
        return Measurements(list(map(own, outputs, values.T)), loss=goal.loss)
    table = read_table(path, sheet=goal.sheet, encoding=goal.encoding, decimal=goal.decimal)
    clock = goal.simulated_time or named(goal.time or "", outputs) or "time"
    columns: dict[str, Any] = {name: table.texts(name) for name in table.names}
    roles = {} if goal.series else long_roles(columns, goal.time or "time")
    if roles and not all(map(is_number, columns[roles["output"]])):
        if isinstance(goal.sigma, str):
            roles["sigma"] = table.find(goal.sigma)
            if not any(columns[roles["sigma"]]):
                raise ValueError(f"{table.source}: the column {goal.sigma!r} for sigma is empty")
        numeric = [name for role, name in roles.items() if role not in ("output", "experiment")]
        columns |= {name: _column(table, name) for name in numeric}
        settings = {"sigma": None if isinstance(goal.sigma, str) else goal.sigma}
        series = list(long_series(columns, roles, settings, goal.missing))
        unused = [name for name in without_role(columns, roles) if name not in table.run_numbers]
    else:
        series, unused = _wide_series(table, goal, outputs, clock)
        if is_dakota and len(table) > 1:  # its responses are numbers, so each row is an experiment
            series = [replace(each, replicates=each.places is None) for each in series]
    for each in series if outputs else ():
        if goal.series:
            checks.one_of("output", named(each.output, outputs) or each.output, outputs)
        if each.times is not None:
            checks.one_of("output", clock, outputs)
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", stacklevel=2)
    return Measurements(series, clock, goal.loss, unused=unused)


def one_by_one(measured: Measurements) -> Measurements:
    """Split the series into single measurements, so that a person can enter a number for each."""
    singles = []
    for series in measured.series:
        if series.dated and series.index is None:  # a column of dates is only an axis
            continue
        parts = {key: getattr(series, key) for key in ("observed", "sigma", "weight", "sides")}
        for row in np.flatnonzero(series.present):
            place = row + 1 if series.places is None else series.place(series.places[row], _DIGITS)
            name = f"{series.output} at {place}" if len(series.observed) > 1 else series.output
            own = {key: part[row : row + 1] for key, part in parts.items() if np.ndim(part)}
            singles.append(Series(name, log=series.log, **parts | own))
    checks.whole_number("the number of a laboratory's measurements", len(singles), 1, MAX_SINGLES)
    return Measurements(singles, loss=measured.loss)


def _wide_series(
    table: Table, goal: GoalSection, outputs: Sequence[str], clock: str
) -> tuple[list[Series], list[str]]:
    """The series in a table with a column for each output, and the names of the unused columns.

    `clock` is the name of the simulator's output that holds the times.
    """
    settings = [value for own in goal.series.values() for value in (own.sigma, own.weight)]
    used = {table.find(n) for n in (goal.time, goal.sigma, *settings) if isinstance(n, str)}
    spare = [name for name in table.names if name not in (*used, *table.run_numbers)]
    claimed = {table.find(own.column or name) for name, own in goal.series.items()}
    axis = goal.time or _axis(table, [name for name in spare if name not in claimed], outputs, goal)
    spare = [name for name in spare if name != axis]
    measurable = [name for name in outputs if name not in (clock, named(axis, outputs))]
    chosen = goal.series or _usual_series(table, spare, measurable)
    shared: dict[str, Any] = {"missing": goal.missing}
    if axis:
        shared["times" if goal.time else "index"] = _column(table, axis)
    if axis and not (goal.time and (outputs or goal.simulated_time)):
        shared["axis"] = axis
    series = []
    for output, own in chosen.items():
        with checks.located(f"series {output!r}"):
            sigma = _setting(table, goal.sigma if own.sigma is None else own.sigma)
            weight = _setting(table, own.weight)
            observed = _column(table, own.column or output)
            found = Series.checked(output, observed, sigma, weight, own.log, **shared)
            is_required = goal.series or outputs or output == UNNAMED
            series.append(replace(found, optional=not is_required))
    taken = {table.find(own.column or name) for name, own in chosen.items()}
    return series, [name for name in spare if name not in taken and not goal.series]


def _axis(table: Table, names: list[str], outputs: Sequence[str], goal: GoalSection) -> str:
    """The column along which the measurements were taken, or "" if there is none.

    A column named like a time comes first, then a column of dates, and then another axis such as a
    depth. A depth may also be a measured output. If the simulator's outputs are not known yet, it
    is left for the first run to decide.
    """
    others = [n for n in OTHER_AXES if goal.series or (outputs and not named(n, outputs))]
    for wanted in (*TIMES, None, *others) if len(table) > 1 and len(table.names) > 1 else ():
        for name in names:
            if plain(name) == wanted or (wanted is None and table.days(name) is not None):
                return name
    return ""


def _usual_series(table: Table, spare: list[str], outputs: list[str]) -> dict[str, SeriesSection]:
    """The series to use when the study file lists none.

    They are the columns that are named like outputs, or the only spare column for the only output.
    If the outputs are not known yet, they are all the numeric columns.
    """
    if matched := {name: column for name in outputs if (column := named(name, spare))}:
        return {name: SeriesSection(column=column) for name, column in matched.items()}
    if len(spare) == 1 and len(outputs) == 1:
        return {outputs[0]: SeriesSection(column=spare[0])}
    numeric = [
        n for n in spare if any(is_number(split_limit(text)[1]) for text in table.texts(n)[:1000])
    ]
    if numeric and not outputs:
        return {name: SeriesSection() for name in numeric}
    listed = ", ".join(spare) or "none"
    raise ValueError(
        f'say under [goal.series] which output matches which column ({listed}): output = "column"'
    )


def _setting(table: Table, given: float | str | None) -> Any:
    """A setting's number, or the numbers in the column that it names."""
    return table.numbers(given, allow_missing=True) if isinstance(given, str) else given


def _column(table: Table, name: str) -> Any:
    """A column as dates or numbers. If it has detection limits, it is texts such as "<0.2"."""
    if (days := table.days(name)) is not None:
        return np.where(np.isnan(days), np.datetime64("NaT"), as_dates(np.nan_to_num(days)))
    sides, limits = zip(*map(split_limit, table.texts(name)), strict=True)
    if not any(sides):
        return table.numbers(name, allow_missing=True)
    values = table.with_cells({table.find(name): limits}).numbers(name, allow_missing=True)
    return [f"{['', '>', '<'][side]}{value}" for side, value in zip(sides, values, strict=True)]


def _dakota_data(path: Path, responses: Sequence[str]) -> Any:
    """The values (experiments, responses) of a `calibration_data_file`; None for another table."""
    text = read_text(path, _MAX_DAKOTA_BYTES)
    lines = [line.split() for line in text.splitlines() if line.strip()]
    header, count = lines[0] if lines else [""], len(responses)
    # A header that names no response says nothing, so the order decides.
    is_mute = not any(is_number(word) or named(word, responses) for word in header)
    is_annotated = header[0].startswith("%") or (is_mute and header[0] == "exp_id")
    rows = [row[1:] for row in lines[1:]] if is_annotated else lines
    if is_mute and not is_annotated and len(header) == count:
        rows = lines[1:]
    try:
        values = [float(cell) for row in rows for cell in row]
    except ValueError:
        return None
    has_whole_rows = {len(row) for row in rows} == {count}
    is_one_experiment = len(values) == count and not is_annotated  # which may be on several lines
    if not (has_whole_rows or is_one_experiment):
        raise ValueError(
            f"{path} must have one value for each of the {count} responses, or a row of them for "
            "each experiment; configuration variables and variances are not read from it"
        )
    return np.reshape(values, (-1, count))
