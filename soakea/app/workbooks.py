"""A workbook may expand without bound, so a process that can be ended reads it first."""

import subprocess
import sys
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import psutil

from soakea.files.tables.formats import is_workbook
from soakea.files.tables.sheet import MAX_BYTES
from soakea.files.tables.workbook import read_workbook, sheet_names
from soakea.files.text import read_bytes

MAX_MEMORY, MAX_SECONDS = 10**9, 30  # twice what a million cells need, and far more time
_PAUSE = 0.01  # seconds between looks, in which memory grows by some 20 MB at most


def vetted(path: Path) -> Path:
    """The same path, if it is no workbook or can be read within the limits."""
    if is_workbook(path) and (excess := _excess(path, path.stat().st_mtime_ns)):
        raise ValueError(f"the workbook takes over {excess} to read; save its table as CSV")
    return path


@lru_cache(64)
def _excess(path: Path, _changed: int) -> str:
    memory, deadline = f"{MAX_MEMORY // 10**6:,} MB of memory", time.monotonic() + MAX_SECONDS
    command = [sys.executable, "-P", "-m", __name__, str(path)]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as reader:
        while (status := reader.poll()) is None:
            with suppress(psutil.Error):
                if (
                    is_large := reader.memory_info().rss > MAX_MEMORY
                ) or time.monotonic() > deadline:
                    reader.kill()
                    return memory if is_large else f"{MAX_SECONDS} seconds"
            time.sleep(_PAUSE)
    return memory if status else ""


if __name__ == "__main__":
    content = read_bytes(Path(sys.argv[1]), MAX_BYTES)
    for sheet in sheet_names(content):
        with suppress(ValueError):  # whoever reads it next is told why
            read_workbook(content, sheet)
