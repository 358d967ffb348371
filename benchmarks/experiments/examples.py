"""Runs the examples whose answers are known, with the command that a user would give."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.versions import ROOT

PUBLISHED_SQUARES = "19.87"  # of pinene, by Box, Hunter, MacGregor and Erjavec (1973)
TEXTBOOK = "x0 = { c1 = 225, c2 = 113 }"  # the filter's capacitors for an ideal op amp


def jobs() -> list[Job]:
    """The study files set the seeds."""
    return [
        *grid(example=["pinene", "filter"], design=["found"]),
        *grid(example=["filter"], design=["textbook"]),
    ]


def measure(example: str, design: str) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, example)
        shutil.copytree(ROOT / "examples" / example, folder, ignore=shutil.ignore_patterns("*.run"))
        command = [sys.executable, "-m", "soakea", "run", str(folder), "--json"]
        if design == "textbook":
            study = folder / "study.toml"
            text = study.read_text(encoding="utf-8").replace("[run]\n", f"[run]\n{TEXTBOOK}\n")
            study.write_text(text, encoding="utf-8")
            command.append("--budget=1")
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr.strip() or done.stdout)
    found = json.loads(done.stdout)
    return {"runs": found["nfev"], "value": found["fun"], **found["x"]}


def pinene(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Runs": own["runs"].item(),
            "Sum of squares": f"{own['value'].item():.2f}",
            "Published": PUBLISHED_SQUARES,
        }
        for _, own in groups(rows, example=["pinene"])
    )


def circuit(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Design": f"After {own['runs'].item()} runs" if design == "found" else "The textbook's",
            "First capacitor, pF": round(own["c1"].item()),
            "Second capacitor, pF": round(own["c2"].item()),
            "Error, dB": own["value"].item(),
        }
        for _, design, own in groups(rows, example=["filter"], design=["textbook", "found"])
    )


EXPERIMENT = Experiment(
    "The examples whose answers are known", jobs, measure, {"pinene": pinene, "filter": circuit}
)
