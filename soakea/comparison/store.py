"""What is stored of a comparison's runs, and where. `docs/formats.md` describes the files."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from soakea.comparison.origins import FINGERPRINTS, Origin, digest, find_folder, note_origin
from soakea.files.atomic import replacing
from soakea.problem.trial import EARLIER, Trial, failing_streak
from soakea.study.storage.reader import read_journal

Step = tuple[int, list[float] | None]


class Control(BaseModel):
    """A call to repeat, up to `tries` times, to see whether the simulator is up."""

    model_config = ConfigDict(frozen=True)

    x: dict[str, Any]
    seed: int
    tries: int = 1


class Run(BaseModel):
    """The summary of one run. With it, a comparison need not hold or read the run's trials.

    Attributes:
        steps: (calls, objectives) for each feasible trial that improved on all earlier ones. Under
            noise, the score of each design of the answer at each checkpoint, or None for a design
            that fails or is infeasible.
        undecided: The positions of the steps whose feasibility was left undecided.
        scoring: Under noise, the fresh calls per design and the number of checkpoints; with
            constraints, also the most fresh calls.
        calls, failed: The calls of the search, and how many of them failed.
        scoring_calls: The calls that scored its answers.
        overhead_cpu_seconds: None if a part of the search was made by release 0.2 or before.
        x: The inputs of its answer.
        remark: Why it has no feasible answer.
        cautions: Those of its result's cautions that put the comparison in doubt.
        control: One of its calls that worked.
    """

    model_config = ConfigDict(frozen=True)

    format: Literal["soakea-comparison-run"] = "soakea-comparison-run"
    version: Literal[1, 2] = 2
    steps: list[Step]
    undecided: list[int] = []
    scoring: tuple[int, ...] | None = None
    calls: int
    failed: int
    scoring_calls: int = 0
    simulator_seconds: float
    overhead_seconds: float
    overhead_cpu_seconds: float | None = None
    x: dict[str, Any] | None
    remark: str = ""
    cautions: list[str] = []
    control: Control | None = None

    @property
    def is_trusted(self) -> bool:
        """Whether the summary can be used.

        Version 1 gave up early after failures, and could not tell them from an outage. So its
        summaries are used only if they have an answer throughout.
        """
        return self.version > 1 or (self.x is not None and all(each for _, each in self.steps))


class RunStore:
    """The files of one variant on one study.

    Attributes:
        doubts: Warnings about changes since the runs were made. These changes may not matter, so
            the runs are not made again.
    """

    def __init__(self, folder: Path, origin: Origin, vacant: Callable[[Path, str], bool]) -> None:
        self._folder, self._origin = folder, origin
        self.path, self.doubts = find_folder(folder, origin, vacant)

    def claim(self) -> None:
        """Make the folder if necessary, and record in it where its runs come from."""
        note_origin(self.path, self._folder, self._origin)

    def journal(self, seed: int) -> Path:
        return self.path / f"seed-{seed}.jsonl"

    def scoring_journal(self, seed: int, calls: int, answer: Any, stage: int) -> Path:
        return self.path / f"seed-{seed}.at-{calls}-{digest(answer)}{_suffix(stage)}.jsonl"

    def load(self, seed: int) -> Run | None:
        """The summary of a run, or None if it cannot be used.

        Nothing is lost then, since the summary can be made again from the journals.
        """
        with suppress(OSError, ValueError):
            run = Run.model_validate(json.loads(self._summary(seed).read_bytes()))
            return run if run.is_trusted else None
        return None

    def save(self, seed: int, run: Run) -> None:
        with replacing(self._summary(seed)) as file:
            file.write(json.dumps(run.model_dump()).encode() + b"\n")

    @property
    def is_visible(self) -> bool:
        """Whether this machine sees the folder, once it has been claimed."""
        return (self.path / FINGERPRINTS).exists()

    def files(self, seed: int) -> dict[str, bytes]:
        """The journals and the summary of a run, for a machine that does not see them."""
        return {path.name: path.read_bytes() for path in self.path.glob(f"seed-{seed}.*json*")}

    def receive(self, files: dict[str, bytes]) -> None:
        """Store the files of a run.

        The summary is written last, since it marks the run as whole.
        """
        for name in sorted(files, key=lambda name: name.endswith(".json")):
            with replacing(self.path / Path(name).name) as file:
                file.write(files[name])

    def moved_to(self, folder: Path) -> Self:
        moved = copy(self)
        moved.path = folder
        return moved

    def search_calls(self, seed: int) -> int:
        return _calls_in(self.journal(seed))

    def scoring_calls(self, seed: int, calls: int, stages: Sequence[int]) -> int:
        """The stored calls at a checkpoint that stages of these sizes can use."""
        if not self.journal(seed).exists():
            return 0
        names = (f"seed-{seed}.at-{calls}-{'?' * 8}{_suffix(n)}.jsonl" for n in range(len(stages)))
        return sum(
            min(_calls_in(journal), runs)
            for name, runs in zip(names, stages, strict=True)
            for journal in self.path.glob(name)
        )

    def all_calls(self, seed: int) -> int:
        return sum(map(_calls_in, self.path.glob(f"seed-{seed}.*jsonl")))

    def has_other_settings(self) -> bool:
        """Whether the variant has no runs yet, but has been run with other settings or code."""
        pattern = f"{self.path.name.rpartition('-')[0]}-{'?' * 8}"
        return not self.path.exists() and any(self.path.parent.glob(pattern))

    def _summary(self, seed: int) -> Path:
        return self.path / f"seed-{seed}.json"


def _suffix(stage: int) -> str:
    return f"-{stage}" if stage else ""


def settled(trials: Sequence[Trial]) -> Sequence[Trial]:
    """The trials that a resume keeps from a journal that has no summary.

    The failures at its end may be due to an outage, so they are dropped, unless a batch job was
    submitted after them.
    """
    streak = failing_streak(trials)
    if all(trial.status == "pending" for trial in streak) or _is_queued(streak[-1]):
        return trials
    return trials[: streak[0].number]


def _is_queued(trial: Trial) -> bool:
    return trial.status == "pending" and bool(trial.job)


def _calls_in(journal: Path) -> int:
    """The finished calls that resuming a journal will not make again."""
    if not journal.exists() or not journal.stat().st_size:
        return 0
    kept = settled(read_journal(journal).trials)
    return sum(trial.status != "pending" and trial.origin != EARLIER for trial in kept)
