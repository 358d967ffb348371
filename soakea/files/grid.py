"""A file that holds a matrix, in which a number's place is its coordinates."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from soakea import checks
from soakea.arrays import Array
from soakea.files.table import Table
from soakea.files.tables import numerals
from soakea.files.tables.formats import read_cells
from soakea.files.tables.layout import is_comment
from soakea.files.tables.sheet import Cell, Sheet, listed


def read_grid(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Array:
    """A matrix of numbers with no header, NaN where one is missing. Notes come as warnings."""
    content = read_cells(Path(path), sheet, encoding, decimal)
    if not isinstance(content, Sheet):
        if content.ndim not in (2, 3) or content.dtype.names:
            raise ValueError(f"{path}: expected a 2-D or 3-D array, not shape {content.shape}")
        if len(infinite := np.argwhere(np.isinf(content))):
            raise ValueError(f"{path}: the value at index {infinite[0].tolist()} is infinite")
        return content.astype(float)
    with checks.located(str(path)):
        lines, rows = _matrix(content)
    columns = list(zip(*rows, strict=True))
    headings = [str(number) for number in range(1, len(columns) + 1)]
    table = Table(str(path), headings, columns, lines, content.notes, decimal, content.separator)
    grid = np.column_stack([table.numbers(name, allow_missing=True) for name in headings])
    for note in dict.fromkeys(re.sub(r"^column '\d+': ", "", note) for note in table.notes):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return grid


def _matrix(sheet: Sheet) -> tuple[list[int], list[list[Cell]]]:
    """The rows of a grid. One of empty cells keeps its place, since places have a meaning."""
    lines: list[int] = []
    rows: list[list[Cell]] = []
    skipped = []
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        is_title = not rows and not any(map(numerals.is_number, cells))
        if is_comment(cells) or (is_title and not all(map(numerals.is_missing, cells))):
            skipped.append(line)
        elif rows and len(cells) != len(rows[0]):
            raise ValueError(
                f"row {line} has {len(cells)} cells, but row {lines[0]} has {len(rows[0])}"
            )
        else:
            lines.append(line)
            rows.append(cells)
    if not rows:
        raise ValueError("it holds no rows of numbers")
    if skipped:
        sheet.notes.append(f"skipped {listed(skipped)}: text")
    if len(rows[0]) > 1 and all(row[-1] == "" for row in rows):
        sheet.notes.append("every row ends in a separator, which is not counted as a column")
        rows = [row[:-1] for row in rows]
    return lines, rows
