"""The rows of one experiment, in a CSV file. A job that is run again replaces its old rows."""

import csv
import io
from collections import defaultdict
from pathlib import Path

import pandas as pd

from benchmarks.instrument.experiment import Row
from benchmarks.instrument.versions import ROOT

RESULTS = ROOT / "benchmarks" / "results"
_DIGITS = 15  # of a stored number: BBOB's finest target is 1e-8, beside optima of up to 1e3


class Store:
    """`columns` are those that tell one job from another."""

    def __init__(self, path: Path, columns: list[str]) -> None:
        self.path, self._columns = path, columns
        self._rows: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        for row in csv.DictReader(io.StringIO(text)):
            self._rows[self._place(row)].append(row)

    def version_of(self, key: Row) -> str | None:
        """That with which the job was run; None if it has not been."""
        rows = self._rows.get(self._place(key))
        return rows[0]["version"] if rows else None

    def put(self, key: Row, version: str, rows: list[Row]) -> None:
        self._rows[self._place(key)] = [
            {name: _text(value) for name, value in (key | {"version": version} | row).items()}
            for row in rows
        ]

    def save(self) -> None:
        """In one step, so that an interrupt loses nothing."""
        rows = [row for place in sorted(self._rows) for row in self._rows[place]]
        columns = dict.fromkeys([*self._columns, *(name for row in rows for name in row)])
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_suffix(".draft")
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        draft.replace(self.path)

    def _place(self, key: Row) -> tuple[str, ...]:
        return tuple(_text(key.get(column)) for column in self._columns)


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"version": str}, float_precision="round_trip", low_memory=False)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.{_DIGITS}g}"
    return "" if value is None else str(value)
