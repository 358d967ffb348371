"""What is kept of a run, and where. `docs/formats.md` describes the files."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from soakea.files.atomic import replacing
from soakea.problem.fingerprints import differ, of_code
from soakea.problem.trial import EARLIER
from soakea.registry import described
from soakea.study.outages import lost_to_outage
from soakea.study.storage.reader import read_journal

_FINGERPRINTS = "fingerprints.json"
Step = tuple[int, list[float] | None]


class Run(BaseModel):
    """All that a comparison needs of one run, so that its trials need not be held or read again.

    Attributes:
        steps: (calls, objectives) for each feasible trial that no earlier one was as good as.
            Under noise, the score of the answer at each checkpoint, or None if it has none.
        scoring: Under noise, the fresh runs per answer and the number of checkpoints.
        calls, failed: The calls of the search, and how many of them failed.
        scoring_calls: The calls that scored its answers.
        x: The inputs of its answer.
        remark: Why it has no feasible answer.
    """

    model_config = ConfigDict(frozen=True)

    format: Literal["soakea-comparison-run"] = "soakea-comparison-run"
    version: Literal[1] = 1
    steps: list[Step]
    scoring: tuple[int, int] | None = None
    calls: int
    failed: int
    scoring_calls: int = 0
    simulator_seconds: float
    overhead_seconds: float
    x: dict[str, Any] | None
    remark: str = ""


class RunStore:
    """The files of one variant on one study."""

    def __init__(
        self, folder: Path, study: str, variant: str, settings: Any, fingerprints: dict[str, str]
    ) -> None:
        # Other settings or other code lead to another folder, so that unlike runs are never pooled.
        self.path = folder / "runs" / _file_name(study) / _file_name(variant, settings)
        self._fingerprints = fingerprints
        stored = _read_fingerprints(self.path)
        was, now = _certain(stored), _certain(fingerprints)
        if any(differ(was.get(part), now[part]) for part in now):
            self.path = self.path.with_name(_file_name(variant, [settings, now]))
            stored = _read_fingerprints(self.path)
        self.is_doubtful = differ(stored.get("simulator"), fingerprints["simulator"])

    def claim(self) -> None:
        """Note the code that the folder's runs come from. Release 0.1 did not."""
        if not (self.path / _FINGERPRINTS).exists():
            with replacing(self.path / _FINGERPRINTS) as file:
                file.write(json.dumps(self._fingerprints).encode() + b"\n")

    def journal(self, seed: int) -> Path:
        return self.path / f"seed-{seed}.jsonl"

    def scoring_journal(self, seed: int, calls: int, answer: Any) -> Path:
        return self.path / f"seed-{seed}.at-{calls}-{_digest(answer)}.jsonl"

    def load(self, seed: int) -> Run | None:
        """A summary that cannot be read is no loss, since the journals give it again."""
        with suppress(OSError, ValueError):
            return Run.model_validate(json.loads(self._summary(seed).read_bytes()))
        return None

    def save(self, seed: int, run: Run) -> None:
        with replacing(self._summary(seed)) as file:
            file.write(json.dumps(run.model_dump()).encode() + b"\n")

    def search_calls(self, seed: int) -> int:
        return _calls_in(self.journal(seed))

    def scoring_calls(self, seed: int, calls: int) -> int:
        if not self.journal(seed).exists():
            return 0
        return min(map(_calls_in, self.path.glob(f"seed-{seed}.at-{calls}-*.jsonl")), default=0)

    def has_other_settings(self) -> bool:
        """Whether the variant is yet to be run, but was run before in another form."""
        pattern = f"{self.path.name.rpartition('-')[0]}-{'?' * 8}"
        return not self.path.exists() and any(self.path.parent.glob(pattern))

    def _summary(self, seed: int) -> Path:
        return self.path / f"seed-{seed}.json"


def _read_fingerprints(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / _FINGERPRINTS).read_bytes()))
    return {}


def _certain(fingerprints: dict[str, str]) -> dict[str, str | None]:
    """A change in a simulator's data may mean nothing, so it is not worth paying for all again."""
    return {**fingerprints, "simulator": of_code(fingerprints.get("simulator"))}


def _file_name(name: str, settings: Any = None) -> str:
    """The digest keeps apart names that differ only in case or in what a file name cannot hold."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-")
    return f"{plain or 'x'}-{_digest([name, settings])}"


def _digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(described(settings), sort_keys=True).encode()).hexdigest()[:8]


def _calls_in(journal: Path) -> int:
    """The finished calls that resuming a journal will not make again."""
    if not journal.exists() or not journal.stat().st_size:
        return 0
    recorded = read_journal(journal)
    if recorded.stop and all(trial.status != "ok" for trial in recorded.trials):
        return 0
    lost = len(lost_to_outage(recorded.trials, recorded.stop))
    return sum(t.status != "pending" and t.origin != EARLIER for t in recorded.trials) - lost
