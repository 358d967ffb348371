"""Keeps other libraries' use of process-wide state away from the user's program."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

# Two studies in threads would otherwise restore each other's state.
_LOCK = threading.RLock()


@contextmanager
def private_global_random(rng: np.random.Generator) -> Iterator[None]:
    """Seed NumPy's global generator from `rng`, and put its state back afterwards."""
    with _LOCK:
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(rng.integers(2**32, size=4))  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


@contextmanager
def private_warnings() -> Iterator[None]:
    """Drop warnings, and undo any filter that an import adds."""
    with _LOCK, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def inert_pyswarms_logging() -> Iterator[None]:
    """Stop pyswarms from writing `report.log` and replacing the root logger's handlers.

    It does both on import and in most constructors, unless LOG_CFG names other settings.
    """
    with _LOCK:
        previous = os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("inert_logging.yaml"))
        try:
            yield
        finally:
            if previous is None:
                del os.environ["LOG_CFG"]
            else:
                os.environ["LOG_CFG"] = previous
