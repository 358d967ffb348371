"""What a process is asked to do for a comparison, and what it hands back."""

import importlib
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from soakea.comparison.outages import Outage
from soakea.comparison.runs import Attempt, Entrant
from soakea.comparison.store import Control
from soakea.files.append_only import FileInUse

NEVER = 1e9  # seconds; any time-out puts the simulator in a process of its own
_LOCK_POLL = 1  # seconds
# A search imports these as it goes, which would count as the overhead of whichever came first.
_LATE_IMPORTS = ("scipy.stats", "soakea.kriging.estimators.smoothing")


class Errand(BaseModel):
    """One run to make.

    Attributes:
        control, before: As `Entrant.perform` takes them.
        guarded: The run has killed a worker before, so each call gets a process of its own.
        files: On a cluster, the run's files so far, in case the worker does not see the folder.
    """

    variant: str
    seed: int
    control: Control | None
    before: Attempt | None
    guarded: bool = False
    files: dict[str, bytes] | None = None


class Delivery(BaseModel):
    """The attempt, or the `error` that ended it, with the `files` that only the worker has."""

    attempt: Attempt | None = None
    error: str = ""
    warned: list[str] = []
    files: dict[str, bytes] = {}


def place_of(entrant: Entrant, seed: int) -> str:
    return f"variant {entrant.variant!r} on {entrant.case.name!r} with seed {seed}"


def perform(entrant: Entrant, errand: Errand) -> Attempt:
    """On a cluster, the worker of an earlier coordinator may still be making this very run."""
    for module in _LATE_IMPORTS:
        importlib.import_module(module)
    while True:
        try:
            return entrant.perform(errand.seed, errand.control, errand.before)
        except FileInUse:
            if errand.files is None:
                raise
            time.sleep(_LOCK_POLL)
        except OSError:
            raise
        except Exception as error:  # not a simulator's, which is a failed trial
            kind = "" if isinstance(error, Outage) else f"{type(error).__name__}: "
            raise RuntimeError(f"{place_of(entrant, errand.seed)}: {kind}{error}") from error


def deliver(entrant: Entrant, errand: Errand) -> Delivery:
    """Perform it for a coordinator in another process."""
    case, store = entrant.case, entrant.store
    if store and errand.files is not None and not store.is_visible:
        with tempfile.TemporaryDirectory(prefix="soakea-") as folder:
            (store := store.moved_to(Path(folder))).claim()
            store.receive(errand.files)
            delivery = deliver(replace(entrant, store=store), errand)
            return delivery.model_copy(update={"files": store.files(errand.seed)})
    if errand.guarded:
        settings = {"timeout": NEVER} | case.settings
        entrant = replace(entrant, case=replace(case, settings=settings))
    with warnings.catch_warnings(record=True) as caught:
        try:
            delivery = Delivery(attempt=perform(entrant, errand))
        except Exception as error:
            delivery = Delivery(error=str(error))
    delivery.warned = list(dict.fromkeys(str(warning.message) for warning in caught))
    return delivery


class Entrants(NamedTuple):
    """Those of one study. It stands in for a worker's simulator, whose every call is then a run."""

    by_variant: dict[str, Entrant]

    def outcome(self, errand: Errand, _seed: int, _folder: str) -> "Returned":
        return Returned(deliver(self.by_variant[errand.variant], errand))


class Returned(NamedTuple):
    """Passes for the `Outcome` of a call that worked."""

    delivery: Delivery
    status: str = "ok"
