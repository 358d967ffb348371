"""An experiment is a list of jobs, each of which gives raw rows, and tables made of such rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import pandas as pd

from benchmarks.instrument.versions import Version

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """One call of an experiment's `measure`.

    Attributes:
        key: The arguments of the call, as text or numbers. They become the row's first columns.
        version: The soakea that the call imports.
        peer: The package that is measured in its place, if any. The row has that one's version,
            and so stays current when soakea changes.
    """

    key: Row
    version: Version = field(default_factory=Version)
    peer: str | None = None


@dataclass(frozen=True)
class Experiment:
    """Its rows are stored in `results/`, under its name.

    Attributes:
        summary: One line that says what it measures.
        jobs: Lists the jobs.
        measure: Takes a job's key, and returns one row of raw values or a list of rows. It runs in
            another process, so it must be a function at the top of a module.
        tables: For each table of the manual, a function of the stored rows that returns its cells.
        alone: Whether it measures the clock or the memory. Each job then gets a fresh process, and
            no other runs beside it.
    """

    summary: str
    jobs: Callable[[], Iterable[Job]]
    measure: Callable[..., Row | list[Row]]
    tables: Mapping[str, Callable[[pd.DataFrame], pd.DataFrame]] = field(default_factory=dict)
    alone: bool = False


def grid(peer: str | None = None, **values: Iterable[Any]) -> list[Job]:
    """A job for each combination of the values."""
    combinations = product(*values.values())
    return [Job(dict(zip(values, each, strict=True)), peer=peer) for each in combinations]
