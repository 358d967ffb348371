"""A slip on the command line must not overwrite what the command reads."""

from collections.abc import Iterable
from pathlib import Path


def check_destinations(sources: Iterable[Path | None], **options: Path | None) -> None:
    taken = {path.resolve() for path in sources if path}
    for option, path in options.items():
        if path is None:
            continue
        if path.is_dir():
            raise ValueError(f"--{option} must be a file, but {path} is a folder")
        if path.resolve() in taken:
            raise ValueError(f"--{option} would overwrite {path}, which this command uses")
        taken.add(path.resolve())


def check_folder(folder: Path) -> None:
    for path in (folder, *folder.parents):
        if path.is_file():
            raise ValueError(f"{path} is a file, but a folder is needed")
