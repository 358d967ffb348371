"""The versions of soakea that can be measured: this checkout, a commit, or an edited copy."""

import hashlib
import io
import shutil
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
WORK = ROOT / "benchmarks" / ".work"  # not tracked: copies of versions, and comparisons' rows
PACKAGES = ("soakea", "plugins/soakea_plugins", "simulators/soakea_simulators")

Edit = tuple[str, str, str]  # a file, a text that stands in it exactly once, and its replacement


@dataclass(frozen=True)
class Version:
    """A git revision, or else the files as they are now, with some edits."""

    revision: str | None = None
    edits: tuple[Edit, ...] = ()

    @property
    def label(self) -> str:
        """The last commit that changed the product, and a digest of any changes since."""
        return _label(self.revision)

    def paths(self) -> list[str]:
        """What to import from. It is a copy, so that work can go on while an experiment runs."""
        folder = WORK / "versions" / (self.label + _digest(repr(self.edits)) * bool(self.edits))
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(dir=folder.parent))
            self._copy_to(draft)
            for name, text in edited(draft, self.edits).items():
                (draft / name).write_text(text, encoding="utf-8")
            try:
                draft.rename(folder)
            except OSError:
                if not folder.exists():  # or else another experiment has just made the same copy
                    raise
                shutil.rmtree(draft)
        return [str((folder / package).parent) for package in PACKAGES]

    def _copy_to(self, folder: Path) -> None:
        if self.revision:
            archive = io.BytesIO(_git("archive", self.revision, *PACKAGES))
            with tarfile.open(fileobj=archive) as files:
                files.extractall(folder, filter="data")
            return
        for package in PACKAGES:
            shutil.copytree(ROOT / package, folder / package)


def edited(root: Path, edits: tuple[Edit, ...]) -> dict[str, str]:
    """The new text of each file that the edits change."""
    texts: dict[str, str] = {}
    for name, old, new in edits:
        text = texts.get(name) or (root / name).read_text(encoding="utf-8")
        if text.count(old) != 1:
            raise ValueError(f"{old!r} stands {text.count(old)} times in {name}, not once")
        texts[name] = text.replace(old, new)
    return texts


@cache
def _label(revision: str | None) -> str:
    commit = _git("log", "-1", "--format=%h", revision or "HEAD", "--", *PACKAGES).decode().strip()
    if revision or not _git("status", "--porcelain", "--", *PACKAGES):
        return commit
    files = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return commit + _digest("".join(path.read_text(encoding="utf-8") for path in files))


def _digest(text: str) -> str:
    return "+" + hashlib.sha256(text.encode()).hexdigest()[:6]


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        raise ValueError(f"git {arguments[0]} failed: {done.stderr.decode().strip()}")
    return done.stdout
