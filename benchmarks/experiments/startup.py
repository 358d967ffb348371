"""The wait, by the clock, before work begins: for an import, the help, and a resumed journal."""

import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

COMMANDS = {  # each one's name in the table, and Python's arguments
    "python": ("Python alone", ["-c", "pass"]),
    "numpy": ("`import numpy`", ["-c", "import numpy"]),
    "import": ("`import soakea`", ["-c", "import soakea"]),
    "help": ("`soakea --help`", ["-m", "soakea", "--help"]),
}
REPETITIONS = 9
STRATEGIES, TRIALS = ("adaptive", "periodic", "direct"), 2000
ARRAY_TRIALS, NUMBERS = 200, 100_000


def jobs() -> list[Job]:
    return [
        *grid(task=["command"], case=COMMANDS),
        *grid(task=["resume"], case=[*STRATEGIES, "arrays"], seed=[0]),
    ]


def command(case: str) -> list[Row]:
    compileall.compile_dir(Path(soakea.__file__).parent, quiet=1)  # as an installation is
    rows = []
    for repetition in range(REPETITIONS):
        began = time.perf_counter()
        subprocess.run([sys.executable, *COMMANDS[case][1]], check=True, capture_output=True)
        rows.append({"repetition": repetition, "seconds": round(time.perf_counter() - began, 4)})
    return rows


def resume(case: str, seed: int) -> Row:
    if case in STRATEGIES:
        return _resumed(TRIALS, "rastrigin", strategy=case, seed=seed)

    def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
        return {"f": x @ x, "field": rng.random(NUMBERS)}

    return _resumed(ARRAY_TRIALS, simulate, [(0.5, 3)] * 10, objective="f", seed=seed)


def _resumed(trials: int, *problem: Any, **settings: Any) -> Row:
    """The `seconds` to resume a run's journal and make one more call."""
    with tempfile.TemporaryDirectory() as folder:
        journal, began = Path(folder, "journal.jsonl"), time.perf_counter()
        calls = soakea.minimize(*problem, budget=trials, journal=journal, **settings).nfev
        ended = time.perf_counter()
        soakea.minimize(*problem, budget=trials + 1, journal=journal, **settings)
        return {
            "seconds": round(time.perf_counter() - ended, 4),
            "trials": calls,
            "running": round(ended - began, 4),
            "bytes": journal.stat().st_size,
        }


def measure(task: str, **key: Any) -> Row | list[Row]:
    return {"command": command, "resume": resume}[task](**key)


def commands(rows: pd.DataFrame) -> pd.DataFrame:
    medians = {COMMANDS[c][0]: [own["seconds"].median()] for c, own in groups(rows, case=COMMANDS)}
    return pd.DataFrame(medians)


def resumes(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {name: f"`{name}`" for name in STRATEGIES}
    titles["arrays"] = f"`adaptive`, with {NUMBERS:,} numbers in each trial"
    return pd.DataFrame(
        {
            "Run": titles[case],
            "Trials": int(own["trials"].item()),
            "Journal, MB": own["bytes"].item() / 1e6,
            "The run, s": own["running"].item(),
            "Resuming, s": own["seconds"].item(),
        }
        for case, own in groups(rows, case=titles)
    )


EXPERIMENT = Experiment(
    "The time to start, and to resume a journal",
    jobs,
    measure,
    {"commands": commands, "resumes": resumes},
    alone=True,
)
