"""What several experiments read off a process or a prediction."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.instrument.experiment import Row

Z95 = 1.96


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """What a call returns, and its CPU seconds."""
    began = time.process_time()
    value = function(*arguments, **options)
    return value, round(time.process_time() - began, 4)


def peak_megabytes() -> int:
    """Of this process, on Linux. `ru_maxrss` would count that of the process that started it."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def relative_error(mean: np.ndarray, truth: np.ndarray) -> float:
    """The RMSE over the response's standard deviation."""
    return float(np.sqrt(np.mean((np.ravel(mean) - truth) ** 2)) / truth.std())


def accuracy(mean: np.ndarray, deviation: np.ndarray, truth: np.ndarray) -> Row:
    """The relative `error`, and the share of the truth that is `covered` by the 95% intervals."""
    covered = np.mean(np.abs(np.ravel(mean) - truth) <= Z95 * np.ravel(deviation))
    return {"error": relative_error(mean, truth), "covered": covered}
