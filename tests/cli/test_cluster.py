import os
import signal
import threading
from pathlib import Path

import pytest

import soakea

distributed = pytest.importorskip("distributed", reason="Dask is in the extra [cluster]")

MODEL = """\
import os, time
from cluster_physics import loss

def simulate(a, b):
    time.sleep(0.1)
    return {"cost": loss(a, b), "pid": os.getpid()}
"""
STUDY = """\
simulator = { python = "model.py:simulate" }
variables = { a = [0, 1], b = [0, 1] }
goal = { minimize = "cost" }
"""


@pytest.fixture(scope="module")
def cluster():
    """Started before the study's files exist, in another folder, so it cannot import them."""
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.fixture
def run(cluster, cli):
    Path("model.py").write_text(MODEL)
    Path("cluster_physics.py").write_text("def loss(a, b):\n    return (a - 0.3) ** 2 + b\n")
    Path("study.toml").write_text(STUDY)
    return lambda *flags: cli("run", "study.toml", "--scheduler", cluster.scheduler_address, *flags)


def test_a_time_out_can_be_enforced_on_a_worker(run):
    assert run("--budget", 2, "--timeout", 0.01).status == 1
    assert [trial.status for trial in soakea.load_result("study.run").trials] == ["timeout"] * 2


def test_a_run_survives_a_killed_worker(run, eventually):
    def kill_one():
        journal = Path("study.run/journal.jsonl")
        eventually(lambda: journal.exists() and journal.read_text().count('"tell"') > 3)
        Path("model.py").unlink()
        Path("cluster_physics.py").unlink()
        os.kill(int(soakea.load_result(journal).outputs["pid"]), signal.SIGKILL)

    killer = threading.Thread(target=kill_one)
    killer.start()
    answer = run("--budget", 20, "--seed", 0, "--json").json
    killer.join()
    assert answer["x"] == pytest.approx({"a": 0.3, "b": 0}, abs=1e-2)
    trials = soakea.load_result("study.run").trials
    assert [trial.status for trial in trials] == ["ok"] * 20
    assert os.getpid() not in {trial.outputs["pid"] for trial in trials}
    assert not Path("model.py").exists()


def test_a_retry_is_run_although_dask_remembers_the_same_call(cluster, tmp_path):
    calls = tmp_path / "calls"

    def simulate(x):
        with calls.open("a") as file:
            file.write(".")
        raise RuntimeError("no licence is free")

    with distributed.Client(cluster, set_as_default=False) as client:
        executor = client.get_executor()  # takes functions to be pure
        settings = {"budget": 3, "retries": 2, "seed": 0, "workers": 1}
        result = soakea.minimize(simulate, [(0, 1)], executor=executor, **settings)
    assert len(calls.read_text()) == result.nfev == 3
