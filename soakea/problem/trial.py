"""The record of one simulator call."""

from __future__ import annotations

import math
import traceback
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np

from soakea.problem.outputs import MAX_TEXT, Outputs, outputs_of, restored, stored
from soakea.problem.ownership import OURS, is_users_file
from soakea.problem.provenance import Provenance
from soakea.problem.space import Inputs, Key
from soakea.values.arrays import Array

BOOKKEEPING = ("status", "reason", "origin", "seed", "seconds")  # the end of a table of trials
FOLDER = "folder"  # one more column after those, for a simulator that works in folders
# The origins of the trials that no search has chosen.
EARLIER = "earlier"  # a result that the user supplied
X0 = "x0"  # a known design, with which the answer is compared
PLANNED = "planned"  # an earlier row that had no outputs yet
CONFIRM = "confirm"  # a fresh run that confirms the winner under noise
RACE = "race"  # a run of the selection stage, which chooses that winner
SELECT = "select"  # a run of the strategy "select"
PAIRED = "paired"  # a run of x0 with the seed of a fresh run
RETRY = "retry"  # a failed run that is made again
CONTROL = "control"  # a good run that is made again, to tell an outage from a failing region
RERUN = "rerun"  # a stored run that is made again, because the simulator has changed
CANNOT_WORK = "the study cannot work: "  # starts the reason of a failure that ends the study
GIVEN = "given"  # among the diagnostics, the names of the inputs that were fixed
FAILED_MODEL = "failed_model"  # a diagnostic: the model in whose place our own chose the trial
STANDING = "standing"  # the last column, where some stored runs do not count in full
MAX_BUDGET = 1_000_000  # trials in one study
COST_DIGITS = 9  # so that ten runs at a tenth cost exactly one
_MAX_TRACEBACK = 8000  # characters

Status = Literal["pending", "ok", "failed", "timeout", "withdrawn"]
Standing = Literal["counts", "guides", "left_out"]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The outcome of one call of a simulator.

    Attributes:
        status: "pending", "ok", "failed", "timeout" or "withdrawn".
        outputs: What the simulator returned, by name. See `Trial`.
        reason: Why it failed.
        log: A failure's traceback, or what a program printed before it failed.
        started: When it began, in seconds since 1970.
        seconds: How long it took.
        folder: Where a program or an FMU ran. The folder of a good run may have been removed.
        job: The id of its batch job, if it has one.
    """

    status: Status = "pending"
    outputs: Outputs = field(default_factory=dict)
    reason: str = ""
    log: str = field(default="", repr=False)
    started: float = 0.0
    seconds: float = 0.0
    folder: str = field(default="", repr=False)
    job: str = field(default="", repr=False)

    @staticmethod
    def of(returned: Any, started: float, seconds: float) -> Outcome:
        """The outcome for what a simulator returned or raised. A `TemporaryFailure` is pending."""
        if isinstance(returned, TemporaryFailure):
            return Outcome(reason=str(returned)[:MAX_TEXT] or "a temporary failure")
        if isinstance(returned, BaseException):
            reason = describe_error(returned)
            log = returned.log if isinstance(returned, SimulatorError) else _traceback(returned)
            status: Status = "timeout" if isinstance(returned, SimulatorTimeout) else "failed"
            return Outcome(status=status, reason=reason, log=log, started=started, seconds=seconds)
        return Outcome(status="ok", outputs=outputs_of(returned), started=started, seconds=seconds)


@dataclass(frozen=True, kw_only=True)
class BatchOutcome(Outcome):
    """The outcome of a call with many points. `each` holds an outcome for each point."""

    each: tuple[Outcome, ...]


@dataclass(frozen=True, kw_only=True)
class Trial(Outcome):
    """One call of the simulator: its inputs, why it was made, and what came of it.

    Attributes:
        number: Its place in the study, from 0.
        x: Its inputs: an array, or a dict if the variables are named.
        seed: What the simulator's `seed` or `rng` derives from.
        origin: Why it was run, such as "design", "probe", "global", "local", "reorder",
            "screened", "unscreened", "replicate", "race", "select", "confirm", "paired", "retry",
            "control", "rerun", "x0", "planned" or "earlier".
        status: "pending", "ok", "failed", "timeout" or "withdrawn".
        value: The (first) objective, or NaN unless the status is "ok".
        outputs: What the simulator returned, by name. Finite numbers, arrays of numbers and lists
            of texts are kept as they are. What has named parts is kept as a dict, and each part
            also under a name such as "queue.wait". Anything else is kept as text.
        residuals: The numbers whose squares the objective adds up, if it does.
        reason: Why it failed.
        log: A failure's traceback, or what a program printed before it failed.
        started: When it began, in seconds since 1970.
        seconds: How long it ran. With `batch_size`, that is its share of the call.
        overhead: The seconds that it took to choose.
        overhead_cpu: The CPU seconds that this process used meanwhile. It is NaN in a journal of
            release 0.2 or before.
        point: `x` in the unit cube.
        allowed: False for a run outside the bounds, and so outside the cube, or against a
            constraint on the inputs. It informs the model, but is never the answer.
        cost: The cost of its fidelity, as a share of the cost of the highest fidelity.
        asked: The variables' values that were asked for, if others were really used.
        diagnostics: What the search noted when it chose it. An evolutionary step notes the
            objective that the model "predicted", and the "spread" of the parents.
        standing: Usually "counts". A stored run of a problem that has changed is "guides" if it
            informs the search but must be run again to be the answer, and otherwise "left_out".
        change: What has changed since it was run, if anything has or may have.
        folder: Where a program or an FMU ran. The folder of a good run may have been removed.
        job: The id of its batch job, if it has one.

    Example:
        >>> import soakea
        >>> (trial,) = soakea.Study({"heat": (20, 80)}, x0={"heat": 50}).ask()
        >>> trial.number, trial.x, trial.origin, trial.status
        (0, {'heat': 50.0}, 'x0', 'pending')
    """

    number: int
    x: Inputs
    seed: int
    origin: str
    value: float = math.nan
    overhead: float = 0.0
    overhead_cpu: float = field(default=0.0, repr=False)
    point: Array = field(repr=False)
    allowed: bool = True
    residuals: Array | None = field(default=None, repr=False)
    cost: float = 1.0
    asked: Key | None = field(default=None, repr=False)
    diagnostics: Mapping[str, Any] = field(default_factory=dict, repr=False)
    standing: Standing = field(default="counts", repr=False)
    change: str = field(default="", repr=False)
    provenance: Provenance = field(default=Provenance(), repr=False)  # for our own use

    def __eq__(self, other: object) -> bool:
        """Equal trials are the same call with the same outcome, whenever it was made."""
        return isinstance(other, Trial) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.number, self.seed))

    def _identity(self) -> tuple[Any, ...]:
        is_named = isinstance(self.x, Mapping)
        x = {n: stored(v) for n, v in self.x.items()} if is_named else self.x.tolist()
        outputs = {name: stored(value) for name, value in self.outputs.items()}
        return self.number, x, self.seed, self.origin, self.status, outputs


class TemporaryFailure(Exception):
    """Raised by a simulator that cannot run just now, as when no licence is free.

    The trial is tried again after a pause, or by the next `ask` of a `Study` that is told this. It
    is neither charged to the budget nor learned from.

    Args:
        reason: What is unavailable, for messages.

    Example:
        >>> import soakea
        >>> study = soakea.Study([(0, 1)])
        >>> (trial,) = study.ask()
        >>> study.tell(trial, soakea.TemporaryFailure("no licence is free")).status
        'pending'
        >>> study.ask() == [trial]
        True
    """

    def __init__(self, reason: str = "") -> None:
        super().__init__(reason)


class SimulatorError(Exception):
    """A failure whose message is complete, so that no type or line of code is added to it."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


class SimulatorTimeout(SimulatorError):
    """A part of the simulator ran out of the time that it was given."""


def detached(trial: Trial) -> Trial:
    """A copy for the user.

    Edits to it must not change the study, since the journal would miss them.
    """
    x, diagnostics = copied(trial.x), dict(trial.diagnostics)
    outputs = {n: deepcopy(v) if isinstance(v, dict) else v for n, v in trial.outputs.items()}
    return replace(trial, x=x, outputs=outputs, point=trial.point.copy(), diagnostics=diagnostics)


def copied(x: Inputs) -> Inputs:
    """A copy of the inputs that shares no array with them."""
    if not isinstance(x, Mapping):
        return x.copy()
    return {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in x.items()}


def is_evidence(trial: Trial) -> bool:
    """Whether a trial is an observation of the true simulator.

    It must have worked at the highest fidelity, and be neither left out nor a mere control run.
    """
    is_run = trial.status == "ok" and trial.standing != "left_out"
    return is_run and trial.origin != CONTROL and trial.cost == 1


def may_be_answer(trial: Trial) -> bool:
    """Whether a trial is an observation that keeps the input constraints and counts in full."""
    return is_evidence(trial) and trial.allowed and trial.standing == "counts"


def is_used(trial: Trial) -> bool:
    """Whether a search and a result take any notice of the trial."""
    return trial.status != "withdrawn" and trial.standing != "left_out"


def is_charged(trial: Trial) -> bool:
    """Whether the trial is paid for from the budget."""
    return trial.origin != EARLIER and trial.status != "withdrawn"


def has_ended(trial: Trial) -> bool:
    """Whether the trial has worked, failed or timed out."""
    return trial.status not in ("pending", "withdrawn")


def failing_streak(trials: Sequence[Trial]) -> list[Trial]:
    """The trials after the last one that worked or was supplied, pending ones included."""
    streak = takewhile(
        lambda t: t.status != "ok" and is_charged(t) and is_used(t), reversed(trials)
    )
    return list(streak)[::-1]


def spent(trials: Iterable[Trial]) -> float:
    """How much of a strategy's budget these trials use. Each earlier result counts as one run."""
    return round(math.fsum(1 if t.origin == EARLIER else t.cost for t in trials), COST_DIGITS)


def renumbered(trials: Iterable[Trial]) -> list[Trial]:
    """The trials numbered from 0, as if there were no others."""
    return [t if t.number == n else replace(t, number=n) for n, t in enumerate(trials)]


def at_fidelity(trials: Iterable[Trial], cost: float) -> list[Trial]:
    """The trials of one fidelity, numbered and priced as if it were the only one."""
    return renumbered(t if cost == 1 else replace(t, cost=1.0) for t in trials if t.cost == cost)


def describe_error(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that led to it."""
    message = str(error)[:MAX_TEXT]
    if isinstance(error, SimulatorError):
        return message
    frames = traceback.extract_tb(error.__traceback__)
    # If the simulator is itself an installed package, its frame is the first after ours.
    foreign = [frame for frame in frames if not frame.filename.startswith(OURS)]
    own = [frame for frame in foreign if is_users_file(frame.filename)] or foreign[:1] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}{': ' if message else ''}{message}{place}"


def _traceback(error: BaseException) -> str:
    """The traceback from the first frame outside soakea; "" if the error was never raised."""
    start = error.__traceback__
    while start and start.tb_frame.f_code.co_filename.startswith(OURS):
        start = start.tb_next
    text = "".join(traceback.format_exception(type(error), error, start)).strip() if start else ""
    half = _MAX_TRACEBACK // 2
    return text if len(text) <= _MAX_TRACEBACK else f"{text[:half]}\n...\n{text[-half:]}"


def outcome_record(outcome: Outcome) -> dict[str, Any]:
    """The outcome as journals and spool files store it. The keys are a released format."""
    record: dict[str, Any] = {
        "status": outcome.status,
        "outputs": {name: stored(value) for name, value in outcome.outputs.items()},
    }
    texts = {"reason": outcome.reason, "log": outcome.log}
    texts |= {"folder": outcome.folder, "job": outcome.job}
    record |= {key: text for key, text in texts.items() if text}
    return record | {"started": outcome.started, "seconds": outcome.seconds}


def recorded_outcome(record: Mapping[str, Any]) -> Outcome:
    """The inverse of `outcome_record`."""
    return Outcome(
        status=record["status"],
        outputs={name: restored(value) for name, value in record.get("outputs", {}).items()},
        reason=record.get("reason", ""),
        log=record.get("log", ""),
        started=float(record.get("started", 0.0)),
        seconds=float(record.get("seconds", 0.0)),
        folder=record.get("folder", ""),
        job=record.get("job", ""),
    )
