"""A script that simulates model.fmu as job.json says, and saves result.npy.

An FMU is native code that may crash, print, write files or allow one instance per process, and FMPy
changes the working folder to load it. So it gets a process of its own, which imports no soakea.
"""

import json
import math
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.fmi1 import FMICallException

_ERROR = 3  # the status of a log message, in every version of FMI
_STALL = 100  # samples at one instant


def main() -> None:
    folder, errors = Path.cwd(), []

    def log(*fields: Any) -> None:
        status, _, message = fields[-3:]
        text = (message or b"").decode(errors="replace").strip()
        print(text, flush=True)  # noqa: T201 (into the trial's log)
        if status >= _ERROR:
            errors.append(text)

    try:
        unpacked = str(fmpy.extract("model.fmu", folder / "model"))
        description = fmpy.read_model_description(unpacked, validate=False)
        instance = _instantiate(unpacked, description, log)
        job = json.loads((folder / "job.json").read_text())
        np.save(folder / "partial.npy", _simulate(unpacked, description, instance, **job))
        (folder / "partial.npy").rename(folder / "result.npy")
    except Exception as error:  # FMPy raises plain Exceptions
        sys.exit("\n" + " ".join(" ".join([str(error), *errors[-1:]]).split()))
    instance.freeInstance()


def _instantiate(unpacked: str, description: Any, log: Callable[..., None]) -> Any:
    instance = fmpy.instantiate_fmu(unpacked, description, logger=log)
    # Some FMUs tell why they fail only if asked to, and their full log would slow them down.
    names = [category.name for category in description.logCategories]
    faults = [name for name in names if re.search("(?i)warning|discard|error|fatal", name)]
    if faults:
        if (description.generationTool or "").startswith("PythonFMU"):
            faults.append("")  # its exceptions are in no category
        with suppress(FMICallException):
            instance.setDebugLogging(True, faults)
    return instance


def _simulate(
    unpacked: str, description: Any, instance: Any, may_end_early: bool, **job: Any
) -> Any:
    history = fmpy.simulate_fmu(
        unpacked,
        model_description=description,
        fmu_instance=instance,
        step_finished=_advances,
        **job,
    )
    times = history["time"]
    if not may_end_early and not _reached(times, job["stop_time"], description.coSimulation):
        print(f"The simulation ended at time {times[-1]}.")  # noqa: T201
        raise RuntimeError("the simulation ended before stop_time; may_end_early accepts that")
    return np.asarray(history)


def _advances(time: float, recorder: Any) -> bool:
    """FMPy repeats a co-simulation step that the FMU discards, and would never stop."""
    if len(recorder.rows) >= _STALL and recorder.rows[-_STALL][0] == time:
        raise RuntimeError("the simulation makes no progress; try a smaller step")
    return True


def _reached(times: Any, stop: float, co_simulation: Any) -> bool:
    is_fixed = co_simulation and not co_simulation.canHandleVariableCommunicationStepSize
    if is_fixed and len(times) > 1:
        return times[-1] + (times[1] - times[0]) * (1 - 1e-6) > stop  # no whole step is left
    return math.isclose(times[-1], stop, rel_tol=1e-9, abs_tol=1e-6 * (stop - times[0]))


if __name__ == "__main__":
    main()
