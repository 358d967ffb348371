"""Writes the tables of the manual from the stored rows.

A page asks for one with `<!-- table: EXPERIMENT/NAME -->` on a line of its own. The table stands
between that and `<!-- /table -->`.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.instrument.experiment import Experiment
from benchmarks.instrument.store import RESULTS, read
from benchmarks.instrument.versions import ROOT

BLOCK = re.compile(r"^<!-- table: (\w+)/(\w+) -->\n.*?^<!-- /table -->$", re.DOTALL | re.MULTILINE)


def pages() -> list[Path]:
    found = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    return [page for page in found if "<!-- table: " in page.read_text(encoding="utf-8")]


def renewed(text: str, experiments: Mapping[str, Experiment], results: Path = RESULTS) -> str:
    """A page with each of its tables made afresh."""

    def block(match: re.Match[str]) -> str:
        name, table = match.groups()
        cells = experiments[name].tables[table](read(results / f"{name}.csv"))
        return f"<!-- table: {name}/{table} -->\n\n{markdown(cells)}\n\n<!-- /table -->"

    return BLOCK.sub(block, text)


def markdown(cells: pd.DataFrame) -> str:
    """The index is the first column if it has a name. Numbers get two significant digits."""
    cells = cells.reset_index() if any(cells.index.names) else cells
    rows = [cells.columns, *cells.astype(object).itertuples(index=False)]
    lines = ["| " + " | ".join(map(cell, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * cells.shape[1], *lines[1:]]).replace("|  ", "| ")


def cell(value: object, digits: int = 2) -> str:
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if np.isnan(value):
        return ""
    if 10**digits <= abs(rounded := float(f"{value:.{digits}g}")) < 1e6:
        return f"{value:,.0f}" if abs(value) < 1000 else f"{rounded:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def with_best_in_bold(
    values: pd.DataFrame, axis: str = "columns", greatest: bool = False, digits: int = 2
) -> pd.DataFrame:
    """As text, with the least or greatest of each row in bold; of each column for "index"."""
    if axis == "index":
        return with_best_in_bold(values.T, "columns", greatest, digits).T
    texts = values.map(lambda value: cell(float(value), digits))
    bests = (values.max if greatest else values.min)(axis=1).map(lambda v: cell(float(v), digits))
    return texts.mask(texts.eq(bests, axis=0) & texts.ne(""), "**" + texts + "**")
