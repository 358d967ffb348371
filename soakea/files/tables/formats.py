"""Tells a file's format by its content, and hands it to that format's reader."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from soakea import checks
from soakea.files.tables import numerals
from soakea.files.tables.delimited import read_delimited
from soakea.files.tables.npy import MAGIC, read_npy
from soakea.files.tables.sheet import MAX_BYTES, Sheet
from soakea.files.tables.workbook import read_workbook
from soakea.files.text import LAST_RESORT, decode, encoding_of, read_bytes


def read_cells(
    path: Path, sheet: str | None, encoding: str | None, decimal: str | None
) -> Sheet | NDArray[Any]:
    if decimal not in (None, *numerals.MARKS):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    content = read_bytes(path, MAX_BYTES)
    with checks.located(str(path)):
        if content.startswith(b"PK\x03\x04"):
            return read_workbook(content, sheet)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("it is an old or password-protected workbook; save it as xlsx or CSV")
        if sheet is not None:
            raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}")
        if content.startswith(MAGIC):
            return read_npy(content)
    chosen = encoding or encoding_of(content)
    text = decode(content, chosen, path)
    del content
    with checks.located(str(path)):
        cells = read_delimited(text, decimal)
    if not encoding and chosen == LAST_RESORT:
        cells.notes.append(
            "it is not UTF-8, and is read as Windows-1252; see encoding= (--encoding)"
        )
    return cells
