"""A finite list of candidate designs, which stands in place of the variables."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from soakea.files.table import Table, read_table
from soakea.problem.space import Key
from soakea.problem.variables import MAX_LABELS, Choice, Integer, Ordered, Real, Variable
from soakea.values import checks

MAX_CANDIDATES = 100_000


class Candidates(Mapping[str, Variable]):
    """A list of alternatives, of which only these may be run. Give it in place of the variables.

    The simulator gets a row's columns as keyword arguments, and `result.x` is a row. The columns
    are the model's inputs, so that similar rows inform each other. A file's column that only
    numbers the rows, such as `case`, is left out unless the simulator has such a parameter.

    Args:
        rows: A data frame, a list of dicts, or a table or its path. It has up to 100,000 rows of
            numbers and texts, no two of them alike.

    Raises:
        ValueError: If a row is repeated or has an empty cell, or there are none or too many.
        TypeError: If `rows` is of another kind.

    Example:
        >>> import soakea
        >>> plans = soakea.Candidates([{"pumps": 2, "bore": 0.1}, {"pumps": 1, "bore": 0.3}])
        >>> soakea.minimize(lambda pumps, bore: pumps + bore, plans).x
        {'pumps': 1, 'bore': 0.3}
    """

    def __init__(self, rows: Any) -> None:
        with checks.located("candidates"):
            self._table = read_table(rows) if isinstance(rows, str | os.PathLike) else rows
            columns, lines = _read(self._table, ())
            places = [f"row {line}" for line in lines]
            checks.whole_number("the number of rows", len(places), 1, MAX_CANDIDATES)
            self._variables = {
                name: _variable(name, values, places, len(columns))
                for name, values in columns.items()
            }
            own = (map(self._variables[name].accept, each) for name, each in columns.items())
            first: dict[Key, str] = {}
            for key, place in zip(zip(*own, strict=True), places, strict=True):
                if first.setdefault(key, place) != place:
                    raise ValueError(f"{place} is the same as {first[key]}")
        self.listed = list(first)

    def for_parameters(self, names: Collection[str]) -> "Candidates":
        """The same list, with any column that numbers the rows and is among these names."""
        if not isinstance(self._table, Table) or set(self._table.run_numbers).isdisjoint(names):
            return self
        columns, lines = _read(self._table, names)
        return Candidates(
            [{n: own[row] for n, own in columns.items()} for row in range(len(lines))]
        )

    def __getitem__(self, name: str) -> Variable:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return f"Candidates({len(self.listed):,} rows of {', '.join(self)})"


def _read(rows: Any, wanted: Collection[str]) -> tuple[dict[str, list[Any]], Sequence[Any]]:
    """The values of each column, and the number by which a message names each row."""
    if isinstance(rows, Table):
        names = [n for n in rows.names if n in wanted or n not in rows.run_numbers] or rows.names
        return {name: _whole(np.asarray(rows.column(name)).tolist()) for name in names}, rows.lines
    if hasattr(rows, "columns"):
        if len(repeated := rows.columns[rows.columns.duplicated()]):
            raise ValueError(f"the column {repeated[0]!r} is repeated")
        frame = rows.astype(object).where(rows.notna(), None)
        return {str(name): list(frame[name]) for name in frame}, range(len(rows))
    if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("expected a data frame, a list of dicts or the path of a table")
    keys = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in keys}, range(len(rows))


def _whole(values: list[Any]) -> list[Any]:
    """The values as integers if all are whole, and otherwise unchanged.

    A file does not distinguish 2 from 2.0, but a count must reach the simulator as an integer.
    """
    is_whole = all(isinstance(value, float) and value.is_integer() for value in values)
    return list(map(int, values)) if is_whole else values


def _variable(name: str, values: list[Any], places: list[str], columns: int) -> Variable:
    """The variable that spans a column's values. NumPy's scalars in `values` become Python's."""
    values[:] = [value.item() if isinstance(value, np.generic) else value for value in values]
    for value, place in zip(values, places, strict=True):
        if value is None or value != value or (isinstance(value, str) and not value.strip()):
            raise ValueError(f"{place} has no value for {name!r}")
        if not isinstance(value, str | int | float) or value in (np.inf, -np.inf):
            raise ValueError(f"{place} has {value!r} for {name!r}, which is no number or text")
    if all(type(value) in (int, float) for value in values):
        is_whole = all(isinstance(value, int) for value in values)
        return (Integer if is_whole else Real)(min(values), max(values))
    labels = list(dict.fromkeys(values))
    # A column that names the rows tells the model nothing about which rows are similar. It gets
    # one coordinate, as an ordered variable, and not one for each label.
    is_of_names = len(labels) > MAX_LABELS or (len(labels) == len(values) > 2 and columns > 1)
    return (Ordered if is_of_names else Choice)(labels)
