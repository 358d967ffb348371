"""The columns of a table that a program wrote, and their integrals over time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from soakea.files.tables.delimited import cells_of, split
from soakea.files.tables.numerals import BadCell, proven_marks, read_numbers
from soakea.files.tables.sheet import WHITESPACE, find, position
from soakea.problem.measured.dates import as_dates, days_of, is_date
from soakea.values import checks
from soakea.values.arrays import Array
from soakea_simulators.external.numerals import COMMENTS, rows_of_numbers

Column = str | int  # a heading, or a place counted from 1
Row = tuple[int, list[Any]]  # the number of its line, and its cells

# The share of the weight that a plain mean may misplace. Rounded time stamps misplace less.
_UNEVEN = 0.01
_HEADING = re.compile(r"\W*(?!nan\b|inf(inity)?\b)[^\W\d]", re.IGNORECASE)
_TIME = re.compile(  # a capital T is a temperature, unless its unit says otherwise
    r"^\W*(?:t(?:$|[\W_])|T[\W_]+(?:[mµun]?s|min|h)\W*$)|[a-z]Time"
    r"|(?i:(?<![a-z])(?:(?:sim)?time(?:stamp)?|zeit|temps|tiempo|seconds|minutes|hours|days)"
    r"(?![a-z]))"
)


class BareTable:
    """A table of numbers without a header. By custom, its first column is the time."""

    def __init__(self, text: str) -> None:
        self._rows = rows_of_numbers(text)
        if len(widths := {len(row) for row in self._rows}) > 1:
            raise ValueError(f"its rows have from {min(widths)} to {max(widths)} numbers")

    def numbers(self, column: Column) -> list[float]:
        place = _place(int(column), len(self._rows[0]))
        return [row[place] for row in self._rows]

    def possible_times(self) -> list[Column]:
        return [1]


class HeadedTable:
    """The table under the first line that has the given heading.

    Any log may come before that line. No row is skipped, because the last may tell of a crash. With
    `last_only`, only the last row is checked and read.
    """

    def __init__(self, text: str, heading: str, last_only: bool = False) -> None:
        lines = text.split("\n")
        skipped, separator, header = _header(lines, heading)
        sheet = split(lines[skipped:], separator, first=skipped + 1)
        rows = [(line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if any(row)]
        rows = _up_to_the_next_table(rows, header)
        if not rows:
            raise ValueError("there are no rows under the header")
        self._header, self._sample = header, [row for _, row in rows[-1000:]]
        self._rows = rows[-1:] if last_only else rows
        for line, row in self._rows:
            if len(row) < len(header) - (header[-1] == "") or any(row[len(header) :]):
                sizes = f"{len(row)} cells, and the header {len(header)}"
                raise ValueError(f"line {line}: it has {sizes}")

    def _find(self, column: Column) -> int:
        if isinstance(column, int):
            return _place(column, len(self._header) - (self._header[-1] == ""))
        return self._header.index(find("column", column, self._header))

    def dates(self, column: Column) -> Array | None:
        """The column as dates, or None if it holds anything else."""
        place = self._find(column)
        texts = tuple(str(row[place]).strip() for _, row in self._rows)
        return as_dates(days_of(texts)) if is_date(texts[0]) and all(texts) else None

    def numbers(self, column: Column) -> list[float]:
        place = self._find(column)
        marks = proven_marks(row[place] for row in self._sample if len(row) > place)

        def usual_mark(digits: str) -> str | None:
            if marks == {","}:
                return ","
            return "." if marks or "." in digits else None  # programs do not group with points

        try:
            numbers, _ = read_numbers([row[place] for _, row in self._rows], usual_mark=usual_mark)
        except BadCell as error:
            raise ValueError(f"line {self._rows[error.index][0]}: {error}") from None
        return list(map(float, numbers))

    def possible_times(self) -> list[Column]:
        """The columns whose headings look like a time."""
        return [heading for heading in self._header if _TIME.search(heading)]


def over_time(table: BareTable | HeadedTable, column: Column, time: Column) -> tuple[float, float]:
    """A column's integral over time by the trapezoidal rule, and the span of the time.

    A repeated time stamp stands for a jump in the values.
    """
    values, times = np.array(table.numbers(column)), np.array(table.numbers(time))
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0))
        raise ValueError(f"the time goes back from {times[row]} to {times[row + 1]}")
    if not steps.any():
        raise ValueError(f"no time passes: every row is at {times[0]}")
    return float(steps @ (values[:-1] + values[1:]) / 2), float(times[-1] - times[0])


def refuse_uneven_time(table: BareTable | HeadedTable, column: Column) -> None:
    """Refuse the plain mean of a column whose rows are unevenly spaced in time.

    A solver takes more steps where things change, so a plain mean would give those times too much
    weight.
    """
    values = table.numbers(column)
    for time in table.possible_times():
        try:
            times = table.numbers(time)
            integral, span = over_time(table, column, time)
        except ValueError:
            continue  # this column is not a time after all
        misplaced = np.abs(np.diff(times) / span - 1 / (len(times) - 1)).sum() / 2
        if misplaced > _UNEVEN and times != values:
            raise ValueError(
                f"its column {time!r} looks like time in uneven steps; add time = {time!r} for "
                f"the mean over time ({integral / span:.4g}), or time = false for the mean of "
                f"the rows ({np.mean(values):.4g})"
            )


def first_heading(text: str) -> str:
    """The first word of a table whose first line is a header, and otherwise ""."""
    words = re.findall(r'[^\s,;|"]+', text.lstrip().partition("\n")[0])
    return words[0] if _are_headings(words) and not words[0].startswith(COMMENTS) else ""


def _are_headings(cells: Sequence[Any]) -> bool:
    return len(cells) > 1 and all(_HEADING.match(str(cell)) for cell in cells)


def _up_to_the_next_table(rows: list[Row], header: list[str]) -> list[Row]:
    """The rows before another table with the same first heading, unless this one goes on later."""
    starts = [at for at, (_, row) in enumerate(rows[:-1]) if row[0] == header[0]]
    last = max((at for at in starts if list(rows[at][1]) == header), default=-1)
    return rows[: next((at for at in starts if at > last and _are_headings(rows[at][1])), None)]


def _place(column: int, count: int) -> int:
    if column > count:
        raise ValueError(f"it has {count} columns, not {column}")
    return column - 1


def _header(lines: list[str], name: str) -> tuple[int, str, list[str]]:
    """The number, the separator and the cells of the first line that has the heading `name`."""
    for separators in (",;\t|", WHITESPACE):  # whitespace last, as a title may hold the word too
        for number, line in enumerate(lines[:100], start=1):
            for separator in separators:
                if position(name, header := cells_of(line, separator)) is not None:
                    return number, separator, header
    headings = re.findall(r'[^,;\t|"]+', next(filter(str.strip, lines), ""))
    raise ValueError(checks.unknown("column", name, map(str.strip, headings)))
