"""How an output is read from what a program printed or wrote."""

import json
import math
import re
import statistics
from collections import deque
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator

from soakea.files.settings import Section
from soakea.files.tables.sheet import position
from soakea.problem.trial import SimulatorError
from soakea.values import checks
from soakea.values.arrays import Array
from soakea_simulators.external import numerals
from soakea_simulators.external.columns import (
    BareTable,
    HeadedTable,
    first_heading,
    over_time,
    refuse_uneven_time,
)
from soakea_simulators.external.decoding import tail
from soakea_simulators.external.process import STDOUT

MAX_BYTES = 100 * 10**6

_STATISTICS: dict[str, Callable[[list[float]], Any]] = {
    "final": lambda numbers: numbers[-1],
    "mean": statistics.fmean,
    "min": min,
    "max": max,
    "sum": math.fsum,
    "all": np.array,
}


class Reading(Section):
    """How one output is read: an entry of a `Program`'s `outputs`, or of `[simulator.outputs]`.

    It is written as a dict with these keys, and at most one of `regex`, `key` and `column`. With
    none of the three, the value is the last line that holds only a number.

    Attributes:
        file: A path within the trial's folder; by default standard output is read.
        regex: A regular expression that captures the number. The last match counts.
        key: The path to a value in a JSON document, with dots between its parts.
        column: A table's column, by its heading or its number from 1.
        statistic: What to take of a column: "final" (the default), "mean", "integral", "min", "max"
            or "sum". "all" reads an array, of a column or of every match.
        time: The column of times over which "mean" and "integral" are taken. False asks for the
            plain mean of the rows.
    """

    file: str | None = None
    regex: str | None = None
    key: str | None = None
    column: str | PositiveInt | None = None
    statistic: Literal["final", "mean", "integral", "min", "max", "sum", "all"] = "final"
    time: str | PositiveInt | bool | None = None  # false asks for the plain mean of the rows

    @model_validator(mode="after")
    def _one_way_to_read(self) -> Self:
        ways = [way for way in (self.regex, self.key, self.column) if way is not None]
        if len(ways) > 1 or "" in ways:
            raise ValueError("give one of regex, key and column, and do not leave it empty")
        if self.statistic not in ("final", "all") and self.column is None:
            raise ValueError("a statistic needs a column")
        if self.time is True or self.time == "" or (self.statistic == "integral" and not self.time):
            raise ValueError('give the heading or number of the time column, as in time = "t"')
        if self.time is not None and self.statistic not in ("mean", "integral"):
            raise ValueError('time needs statistic = "mean" or "integral"')
        if self.regex is not None:
            _check_regex(self.regex)
        path = PurePath(self.file or STDOUT)
        if path.anchor or ".." in path.parts or "{{" in str(path):
            raise ValueError(
                f"file must be a fixed path within the trial's folder, not {self.file}"
            )
        return self

    def identity(self) -> dict[str, Any]:
        """The settings that decide the value, for a fingerprint.

        `time = false` is left out, since adding it changes no value that could be read without it.
        """
        return self.model_dump(exclude_defaults=True, exclude=None if self.time else {"time"})

    def read(self, name: str, folder: Path) -> float | Array:
        """Read the output called `name` in a trial's folder, or raise a `SimulatorError`."""
        try:
            return self._value(folder / (self.file or STDOUT))
        except FileNotFoundError:
            cause = "the program did not write it"
        except OSError as error:
            cause = error.strerror or str(error)
        except (ValueError, OverflowError) as error:
            cause = str(error)
        source = self.file or "standard output"
        raise SimulatorError(f"cannot read the output {name!r} from {source}: {cause}")

    def _value(self, path: Path) -> float | Array:
        too_large, is_array = path.stat().st_size > MAX_BYTES, self.statistic == "all"
        if too_large and (self.key or self.column or is_array):
            raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        text = tail(path, MAX_BYTES)
        if self.key:
            return _at_key(text, self.key)
        if self.column:
            return self._of_column(text, self.column)
        if not self.regex and is_array:
            return np.concatenate(numerals.rows_of_numbers(text))
        if not self.regex:
            return numerals.last_lone_number(text)
        matches = re.finditer(self.regex, text, re.MULTILINE)
        if found := deque(matches, maxlen=None if is_array else 1):
            return _STATISTICS[self.statistic](list(map(numerals.captured_number, found)))
        searched = f" in the last {MAX_BYTES // 10**6} MB" * too_large
        raise ValueError(f"nothing{searched} matches {self.regex}")

    def _of_column(self, text: str, column: str | int) -> float | Array:
        headings = [name for name in (column, self.time) if isinstance(name, str)]
        heading = headings[0] if headings else first_heading(text)
        last_only = self.statistic == "final"
        table = HeadedTable(text, heading, last_only) if heading else BareTable(text)
        if isinstance(table, HeadedTable) and self.statistic == "all":
            dates = table.dates(column)
            return np.array(table.numbers(column)) if dates is None else dates
        if self.time:
            integral, span = over_time(table, column, self.time)
            return integral / span if self.statistic == "mean" else integral
        if self.statistic == "mean" and self.time is None:
            refuse_uneven_time(table, column)
        return _STATISTICS[self.statistic](table.numbers(column))


def _check_regex(regex: str) -> None:
    try:
        groups = re.compile(regex).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{regex} is not a valid regex: {error}") from None
    if groups > 1:
        raise ValueError(
            f"{regex} has {groups} groups; keep the number's, and write (?:...) others"
        )


def _at_key(text: str, key: str) -> float | Array:
    """The number or the array at a dotted path in a JSON document."""
    try:
        value = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    steps = key.split(".")
    while steps:
        value, steps = _descend(value, steps)
    if isinstance(value, list) and len(value) == 1:  # as R and Octave write a scalar
        value = value[0]
    cells = np.array(value, dtype=object)
    if not cells.size or any(isinstance(cell, list | dict) for cell in cells.flat):
        raise ValueError(f"{key} holds several values, not a number or a list of numbers")
    numbers = [numerals.read_number(c if isinstance(c, str) else json.dumps(c)) for c in cells.flat]
    return np.reshape(numbers, cells.shape) if cells.ndim else numbers[0]


def _descend(value: Any, steps: list[str]) -> tuple[Any, list[str]]:
    """The value that the first parts of a path lead to, and the parts that are left.

    A key may hold dots itself, so the longest key that matches is taken.
    """
    if isinstance(value, list):
        if steps[0] not in map(str, range(-len(value), len(value))):
            raise ValueError(f"a list of {len(value)} has no item {steps[0]!r}")
        return value[int(steps[0])], steps[1:]
    names = list(value) if isinstance(value, dict) else []
    for taken in range(len(steps), 0, -1):
        if (place := position(".".join(steps[:taken]), names)) is not None:
            return value[names[place]], steps[taken:]
    raise ValueError(checks.unknown("key", steps[0], names))
