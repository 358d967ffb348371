"""The file that `--plot` names."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from soakea import checks
from soakea.files.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(path: Path | None) -> None:
    if path:
        checks.one_of("ending of --plot", path.suffix.lower(), [".png", ".svg", ".pdf"])


def save_picture(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
