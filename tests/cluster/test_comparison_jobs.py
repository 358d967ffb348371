"""Comparisons on real SLURM: a job for each run, or a study's own job for each call."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import soakea

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

MODEL = """
import os, time
from pathlib import Path

def simulate(x, rng):
    with open("calls", "a") as file:
        print(os.environ.get("SLURM_JOB_ID", "here"), file=file)
    while Path("gate").exists():
        time.sleep(0.05)
    if Path("down").exists():
        raise RuntimeError("no licence")
    return (x - 0.3) ** 2 + 0.01 * rng.normal()

def crash(x):
    return os._exit(3) if x > 0.8 else x
"""
BATCH = '[batch]\nwalltime = "5m"\npoll = 1\n'
REQUEST = """
studies = ["plant.toml"]
strategies = ["direct"]
seeds = 2
scoring_runs = 2
checkpoints = 1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    yield
    subprocess.run(["scancel", "--me"], check=True)


def write(comparison="", study="", function="simulate", budget=3):
    simulator = f'python = "model.py:{function}"\nnoisy = {json.dumps(function == "simulate")}'
    Path("plant.toml").write_text(f"[simulator]\n{simulator}\n[variables]\nx = [0, 1]\n{study}")
    Path("c.toml").write_text(f"{REQUEST}budget = {budget}\n{comparison}")


def start(*flags):
    command = [sys.executable, "-m", "soakea", "compare", "c.toml", "--json", *flags]
    return subprocess.Popen(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def finish(process):
    out, err = process.communicate(timeout=200)
    assert "Traceback" not in err
    return json.loads(out)


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def values(answer):
    return [run["value"] for run in answer["runs"]]


def test_each_run_is_a_job_which_a_resume_takes_over(eventually):
    write(BATCH)
    Path("gate").touch()
    first = start()
    eventually(lambda: len(calls()) == 2)
    first.send_signal(signal.SIGINT)
    (warning,) = finish(first)["warnings"]
    assert sorted(warning.split("scancel ")[1].split()) == sorted(calls())
    second = start()
    second.stderr.readline()  # the statement of cost
    Path("gate").unlink()
    answer = finish(second)
    assert (len(calls()), len(set(calls()))) == (2 * (3 + 2), 2)
    assert values(answer) == values(finish(start("--local", "--out=here")))
    assert not list(Path("c.run/jobs").glob("run-*/"))


def test_an_outage_in_a_job_stops_the_comparison():
    write(BATCH)
    finish(start("--seeds=1"))
    Path("down").touch()
    assert "seems to be down" in finish(start())["message"]
    Path("down").unlink()
    assert [run["failed"] for run in finish(start())["runs"]] == [0, 0]


def test_a_run_whose_job_crashes_goes_on_in_another():
    write(function="crash", budget=6)
    settings = {"seeds": 1, "out": "out", "batch": {"walltime": "5m", "poll": 1}}
    with pytest.warns(UserWarning, match="a worker died"):
        (run,) = soakea.compare("c.toml", **settings).to_frame().itertuples()
    assert run.calls == 6 and run.failed >= 1


def test_a_studys_own_jobs_make_the_calls_of_its_search_and_its_scoring(eventually):
    write(study=BATCH, budget=1)
    Path("gate").touch()
    first = start("--workers=2")
    eventually(lambda: len(calls()) == 2)
    first.send_signal(signal.SIGINT)
    assert "run on" in finish(first)["warnings"][0]
    Path("gate").unlink()
    answer = finish(start("--workers=2"))
    assert len(calls()) == len(set(calls())) == 2 * (1 + 2) and "here" not in calls()
    assert values(answer) == values(finish(start("--local", "--out=here")))
