"""Kills a run whose simulator is a Python function."""

import multiprocessing
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np

import soakea
from benchmarks.instrument.experiment import Row

BUDGET = 40
DURATION = (0.02, 0.1)  # the least and the most seconds of a call
LONGEST_LIFE = 0.3  # seconds from a start to its kill
PAUSE = 0.1  # seconds after a kill, in which the workers end; less than any restart takes


def run(folder: Path, seed: int, workers: int) -> None:
    def simulate(x: np.ndarray, rng: np.random.Generator) -> float:
        value = float(np.sum(np.sin(5 * x) + x**2))
        time.sleep(rng.uniform(*DURATION))
        with (folder / "returned").open("a") as returned:
            print(x.tolist(), file=returned)
        return value

    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"  # it would report each kill
    settings = {"budget": BUDGET, "seed": seed, "workers": workers}
    soakea.minimize(simulate, [(-2, 2)] * 3, journal=folder / "journal.jsonl", **settings)


def returns(folder: Path) -> int:
    path = folder / "returned"
    return len(path.read_text().splitlines()) if path.exists() else 0


def finished(folder: Path) -> "set[soakea.Trial]":
    try:
        return {trial for trial in soakea.load_result(folder).trials if trial.status != "pending"}
    except ValueError:  # killed before its first line
        return set()


def killed_run(workers: int, seed: int) -> Row:
    soakea.minimize("camel", budget=8)  # imports everything, so that the kills hit real work
    rng, kills, lost = np.random.default_rng([workers, seed]), 0, 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        while len(before := finished(folder)) < BUDGET:
            returned, job = returns(folder), (folder, seed, workers)
            process = multiprocessing.get_context("fork").Process(target=run, args=job)
            process.start()
            while workers > 1 and returns(folder) == returned and process.is_alive():
                time.sleep(0.01)  # until the workers are up
            process.join(rng.uniform(0, LONGEST_LIFE))
            process.kill()
            process.join()
            if process.exitcode not in (0, -signal.SIGKILL):
                raise RuntimeError(f"the run failed by itself, with the status {process.exitcode}")
            time.sleep(PAUSE)
            kills += process.exitcode == -signal.SIGKILL
            lost += len(before - finished(folder))
        repeated = returns(folder) - BUDGET
    return {"trials": BUDGET, "kills": kills, "lost": lost, "repeated": repeated}
