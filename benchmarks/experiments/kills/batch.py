"""Kills the coordinator of batch jobs on a real SLURM."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import soakea
from benchmarks.instrument.experiment import Row
from benchmarks.instrument.local_slurm import ask, local_slurm

BUDGET = 24
# A kill comes within so many seconds of one of these events. After "ask", a job is being submitted.
MOMENTS = {"ask": 0.03, "start": 1.0}
STUDY = """
[simulator]
command = ["sh", "solver.sh", "{{x}}", "{{y}}"]
[variables]
x = [-2, 2]
y = [-2, 2]
[batch]
walltime = "5m"
poll = 1
"""
SOLVER = """
echo "$1 $2" >> "$CALLS"
sleep 2
awk -v x="$1" -v y="$2" 'BEGIN { printf "%.17g\\n", sin(5 * x) + x * x + y * y }'
"""


def killed_run(workers: int, seed: int) -> Row:
    """A result counts as lost if it is missing or wrong."""
    with tempfile.TemporaryDirectory() as name, local_slurm(Path(name)):
        (folder := Path(name, "study")).mkdir()
        (folder / "study.toml").write_text(STUDY)
        (folder / "solver.sh").write_text(SOLVER)
        kills = _kill_until_done(folder, workers, seed)
        trials = soakea.load_result(folder / "study.run").trials
        truth = [np.sin(5 * t.x["x"]) + t.x["x"] ** 2 + t.x["y"] ** 2 for t in trials]
        return {"trials": BUDGET, **kills} | {
            "lost": BUDGET - int(np.isclose([trial.value for trial in trials], truth).sum()),
            "repeated": len((folder / "calls").read_text().splitlines()) - BUDGET,
            # A new SLURM numbers its jobs from 1, so one more job tells how many there were.
            "jobs": int(ask("sbatch", "--parsable", "--hold", "--wrap=true")) - 1,
        }


def _kill_until_done(folder: Path, workers: int, seed: int) -> Row:
    journal, rng = folder / "study.run" / "journal.jsonl", np.random.default_rng(seed)
    flags = [f"--budget={BUDGET}", f"--workers={workers}", f"--seed={seed}"]
    command = [sys.executable, "-m", "soakea", "run", "study.toml", *flags]
    options = {"cwd": folder, "env": os.environ | {"CALLS": str(folder / "calls")}}

    def count(event: str) -> int:
        return journal.read_text().count(f'"event":"{event}"') if journal.exists() else 0

    kills = early_kills = 0
    while not count("stop"):
        before = count(event := rng.choice(list(MOMENTS)))
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as run:
            while count(event) == before and run.poll() is None:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, MOMENTS[event]))
            run.kill()
        if run.returncode not in (0, -signal.SIGKILL):
            raise RuntimeError(f"the run failed by itself, with the status {run.returncode}")
        kills += run.returncode == -signal.SIGKILL and not count("stop")
        lines = [json.loads(line) for line in journal.read_text().splitlines()]
        asked, submitted = (
            {line["trial"] for line in lines if line.get("event") == e} for e in ("ask", "job")
        )
        early_kills += asked != submitted
    return {"kills": kills, "early_kills": early_kills}
