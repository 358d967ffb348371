"""Batch jobs on real SLURM. Each call waits at a gate, so that a test can act on its job."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import soakea

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

MODEL = """
import os, time
from pathlib import Path

def simulate(x):
    with open("calls", "a") as file:
        print(os.environ["SLURM_JOB_ID"], x, file=file)
    while Path("gate").exists():
        time.sleep(0.05)
    return (x - 0.3) ** 2

def greedy(x):
    data = b"x" * 600_000_000
    time.sleep(30)
    return len(data)
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


class Cluster:
    def __init__(self, folder):
        self.folder, self.gate = folder, folder / "gate"
        (folder / "model.py").write_text(MODEL)

    def write(self, budget=1, simulator='python = "model.py:simulate"', batch="", walltime="5m"):
        (self.folder / "study.toml").write_text(
            f"[simulator]\n{simulator}\n[variables]\nx = [0, 1]\n"
            f"[run]\nbudget = {budget}\nworkers = 3\nseed = 0\n"
            f'[batch]\nwalltime = "{walltime}"\npoll = 1\n{batch}'
        )

    def start(self, *flags):
        command = [sys.executable, "-m", "soakea", "run", "study.toml", "--json", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.folder, text=True, **pipes)

    def finish(self, process=None):
        out, err = (process or self.start()).communicate(timeout=150)
        assert "Traceback" not in err
        return json.loads(out)

    @property
    def jobs(self):
        """Of the calls that have begun."""
        path = self.folder / "calls"
        return [line.split()[0] for line in path.read_text().splitlines()] if path.exists() else []

    @property
    def trials(self):
        return soakea.load_result(self.folder / "study.run").trials

    def held(self, eventually, count=1):
        self.gate.touch()
        process = self.start()
        eventually(lambda: len(self.jobs) == count)
        return process


@pytest.fixture
def cluster(tmp_path):
    yield Cluster(tmp_path)
    ask("scancel", "--me")


def test_a_program_gets_its_resources_and_set_up_in_an_awkward_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder := tmp_path / "my 'study' $(x)").mkdir()
    cluster = Cluster(folder)
    (folder / "bin").mkdir()
    script = '#!/bin/sh\nsrun true && echo "$(( $SLURM_NTASKS + $SLURM_MEM_PER_NODE + $OFFSET ))"\n'
    (folder / "bin" / "solver").write_text(script)
    (folder / "bin" / "solver").chmod(0o755)
    cluster.write(
        2,
        'command = ["solver", "{{x}}"]\ntimeout = 60',
        'queue = "main"\ncores = 2\nmemory = "1GB"\noptions = { comment = "hello" }\n'
        """setup = ["export OFFSET=5000", 'export PATH="$PWD/bin:$PATH"']""",
    )
    answer = cluster.finish()
    assert answer["fun"] == 2 + 1024 + 5000
    assert [path.name for path in (folder / "study.run" / "trials").iterdir()] == ["trial-0000"]
    shown = ask("scontrol", "show", "job", cluster.trials[0].job)
    assert "TimeLimit=00:05:00" in shown and "Comment=hello" in shown


def test_a_resume_attaches_to_running_jobs_and_collects_finished_ones(cluster, eventually):
    cluster.write(3)
    first = cluster.held(eventually, 3)
    first.send_signal(signal.SIGINT)
    (warning,) = cluster.finish(first)["warnings"]
    assert sorted(warning.split("To cancel them: scancel ")[1].split()) == sorted(cluster.jobs)
    assert {trial.job for trial in cluster.trials} == set(cluster.jobs)

    journal = cluster.folder / "study.run" / "journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    lines.remove(next(line for line in lines if '"event":"job"' in line))  # killed as it submitted
    journal.write_text("".join(lines))
    second = cluster.start()
    eventually(lambda: journal.read_text().count('"event":"job"') == 3)
    second.kill()
    second.communicate()
    cluster.gate.unlink()
    eventually(lambda: not ask("squeue", "-h"))

    assert cluster.finish()["nfev"] == len(cluster.jobs) == 3
    assert all(trial.value == (trial.x["x"] - 0.3) ** 2 for trial in cluster.trials)
    assert not [*journal.parent.glob(".journal*"), *journal.parent.glob("jobs/trial*")]


@pytest.mark.parametrize("blow", ["pre-emption", "node", "requeue"])
def test_a_lost_job_runs_again_uncharged(cluster, eventually, blow):
    cluster.write()
    process = cluster.held(eventually)
    if blow == "pre-emption":
        ask("sbatch", "--wait", "-p", "urgent", "-n", "8", "-o", os.devnull, "--wrap", "true")
    elif blow == "node":
        ask("scontrol", "update", f"job={cluster.jobs[0]}", "requeue=0")
        ask("scontrol", "update", "node=n1", "state=down", "reason=test")
        ask("scontrol", "update", "node=n1", "state=resume")
    else:
        ask("scontrol", "requeue", cluster.jobs[0])
        eventually(lambda: ask("squeue", "-h", "-o", "%T") == "PENDING")
        ask("scontrol", "update", f"job={cluster.jobs[0]}", "starttime=now+3")
    eventually(lambda: len(cluster.jobs) == 2, 200)
    cluster.gate.unlink()
    assert cluster.finish(process)["nfev"] == 1
    assert [(t.status, t.job) for t in cluster.trials] == [("ok", cluster.jobs[1])]
    assert len(set(cluster.jobs)) == (1 if blow == "requeue" else 2)


def test_a_job_past_its_wall_time_is_a_failed_trial(cluster, eventually):
    cluster.write()
    process = cluster.held(eventually)
    ask("scontrol", "update", f"job={cluster.jobs[0]}", "endtime=now+2")
    cluster.finish(process)
    (trial,) = cluster.trials
    assert (trial.status, trial.reason) == ("timeout", "the job exceeded its wall time of 0:05:00")


def test_a_job_past_its_memory_is_a_failed_trial(cluster):
    cluster.write(simulator='python = "model.py:greedy"', batch='memory = "400MB"')
    cluster.finish()
    (trial,) = cluster.trials
    assert (trial.status, trial.reason) == ("failed", "the job exceeded its memory of 400 MB")


def test_a_cancelled_job_fails_only_if_its_run_goes_on(cluster, eventually):
    cluster.write()
    first = cluster.held(eventually)
    first.terminate()
    ask(*cluster.finish(first)["warnings"][0].split("To cancel them: ")[1].split())
    second = cluster.held(eventually, 2)
    ask("scancel", cluster.jobs[1])
    cluster.finish(second)
    assert [(t.job, t.reason) for t in cluster.trials] == [
        (cluster.jobs[1], "the job was cancelled")
    ]


def test_the_queue_does_not_count_against_the_timeout_and_is_polled_gently(
    cluster, eventually, monkeypatch
):
    (spy := cluster.folder / "squeue").write_text(
        f'#!/bin/sh\ndate +%s.%N >> {spy}.log\nexec {ask("which", "squeue")} "$@"\n'
    )
    spy.chmod(0o755)
    monkeypatch.setenv("PATH", f"{cluster.folder}:{os.environ['PATH']}")
    slow = 'python = "model.py:simulate"\ntimeout = 3'
    cluster.write(3, slow, 'options = { begin = "now+5" }')
    cluster.finish()
    assert [trial.status for trial in cluster.trials] == ["ok"] * 3
    times = list(map(float, Path(f"{spy}.log").read_text().split()))
    assert 3 < len(times) <= times[-1] - times[0] + 2  # one a second, for all three jobs


@pytest.mark.parametrize(
    ("batch", "cause"),
    [
        ('queue = "nowhere"', "invalid partition specified: nowhere"),
        ('setup = ["no-such-command", "true"]', "no-such-command: command not found"),
    ],
)
def test_a_slip_in_the_settings_ends_the_run_and_costs_nothing(cluster, batch, cause):
    cluster.write(batch=batch)
    assert cause in cluster.finish()["message"]
    cluster.write()
    assert cluster.finish()["nfev"] == len(cluster.jobs) == 1


def test_a_waiting_job_does_not_run_an_edited_file_unnoticed(cluster, eventually):
    cluster.write(batch='options = { begin = "now+1hour" }')
    process = cluster.start()
    eventually(lambda: ask("squeue", "-h"))
    (cluster.folder / "model.py").write_text(MODEL.replace("0.3", "0.7"))
    ask("scontrol", "update", f"job={ask('squeue', '-h', '-o', '%i')}", "starttime=now")
    assert "model.py was edited during the run" in cluster.finish(process)["message"]
    assert not cluster.jobs


def test_a_held_job_is_named_and_a_restart_of_the_controller_loses_nothing(
    cluster, eventually, slurm
):
    cluster.write(batch='options = { begin = "now+1hour" }')
    cluster.gate.touch()
    process = cluster.start()
    eventually(lambda: ask("squeue", "-h"))
    job, name = ask("squeue", "-h", "-o", "%i %j").split()
    assert name.startswith("trial-0000-")
    ask("scontrol", "hold", job)
    waits = cluster.folder / "study.run" / "jobs" / "waiting.json"
    eventually(lambda: waits.exists() and "JobHeld" in waits.read_text())
    ask("scontrol", "release", job)
    ask("scontrol", "update", f"job={job}", "starttime=now")
    eventually(lambda: cluster.jobs)
    ask("scontrol", "shutdown", "slurmctld")
    eventually(
        lambda: (
            "DOWN" in subprocess.run(["scontrol", "ping"], capture_output=True, text=True).stdout
        )
    )
    time.sleep(6)
    subprocess.run(["slurmctld"], check=True)  # which the fixture shuts down
    eventually(lambda: ask("squeue", "-h"))
    cluster.gate.unlink()
    assert cluster.finish(process)["nfev"] == len(cluster.jobs) == 1


def test_a_job_waits_while_the_queue_is_full(cluster, eventually, monkeypatch):
    """A limit for each user needs SLURM's database, so a wrapper of the real sbatch keeps it."""
    (wrapper := cluster.folder / "sbatch").write_text(
        '#!/bin/sh\n[ "$(squeue -h)" ] && echo QOSMaxSubmitJobPerUserLimit >&2 && exit 1\n'
        f'exec {ask("which", "sbatch")} "$@"\n'
    )
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{cluster.folder}:{os.environ['PATH']}")
    cluster.write(3)
    (study := cluster.folder / "study.toml").write_text(
        study.read_text().replace("seed = 0", "seed = 0\nretry_wait = 0.001")
    )
    process = cluster.held(eventually)
    time.sleep(5)  # by which nine such pauses would have run out
    cluster.gate.unlink()
    answer = cluster.finish(process)
    assert answer["nfev"] == len(cluster.jobs) == 3
    assert "waits for another job to end" in answer["warnings"][0]
