import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import soakea

MODEL = """\
import os, time

def simulate(a, rng):
    with open("calls", "a") as calls:
        print(os.getpid(), file=calls)
    if os.path.exists("hang"):
        time.sleep(3600)
    return a + rng.normal()

def crash(a):
    return os._exit(3) if a > 0.9 else a

def fail(a):
    raise RuntimeError("<b>no licence</b>")
"""
NAME = "=<script>$x_1$</script>"
COMPARISON = f"""\
format = 1
seeds = 6
budget = 12
studies.camel = {{ tolerance = 2, budget = 14 }}
variants.'{NAME}' = {{ strategy = "direct" }}
variants.small = {{ strategy = "direct", strategy_options.population = 3 }}
"""


def write_study(function, noisy="false"):
    Path("model.py").write_text(MODEL)
    simulator = f'simulator = {{ python = "model.py:{function}", noisy = {noisy} }}'
    Path("plant.toml").write_text(f"{simulator}\nvariables.a = [0, 1]\n")


def test_a_comparison_file_leaves_tables_and_a_report(cli):
    Path("sizes.toml").write_text(COMPARISON)
    ran = cli("compare", "sizes.toml", "--json")
    assert ran.status == 0
    assert "12 runs to make, 1 at a time: at most 168 simulator calls" in ran.err
    assert [row["variant"] for row in ran.json["summary"]] == [NAME, "small"]
    runs = pd.read_csv("sizes.run/runs.csv")
    assert (runs.calls.sum(), runs.variant[0]) == (168, f"'{NAME}")
    page = Path("sizes.run/report.html").read_text()
    assert (page.count("<script>"), page.count("<svg")) == (1, 6)
    assert "$x_1$" in page
    assert "costs no simulator call" in cli("compare", "sizes.toml", "--dry-run").err
    overruled = cli("compare", "sizes.toml", "--dry-run", "--budget=5", "--target=0", "--json")
    assert overruled.json["cost"]["calls"] == 60


def test_a_dry_run_counts_the_scoring_and_does_nothing(cli):
    write_study("simulate", noisy="true")
    ran = cli("compare", "plant.toml", "branin", "--optimizers=pso,ga", "--seeds=3", "--dry-run")
    assert (ran.status, ran.out) == (0, "")
    assert "at most 1,680 simulator calls, 480 of them to score" in ran.err
    assert not Path("calls").exists()
    assert not Path("comparison.run").exists()


def test_the_example_is_sound(cli, root):
    ran = cli("compare", root / "examples/schedules/comparison.toml", "--dry-run", "--out=x")
    assert "500 runs to make" in ran.err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("format = 2\nstudies = ['camel']", "needs a newer soakea"),
        ("studies = ['camel']\nseed = 3", "did you mean 'seeds'"),
        ("studies = ['caml']", "did you mean 'camel'"),
        ("studies.camel.budjet = 3", "studies.camel: unknown key 'budjet'"),
        ("studies.ackley.dimensoin = 3", "did you mean 'dimension'"),
        ("studies.ackley.dimension = 0", "dimension must be at least"),
        ("studies.camel.options.size = 3", "camel"),
        ("studies = [{ dimension = 3 }]", "needs `study`"),
        ("studies = [3]", "a study must be"),
        ("seeds = 3", "studies: this is required"),
    ],
)
def test_a_bad_file_is_refused_by_name(cli, text, complaint):
    Path("bad.toml").write_text(text)
    ran = cli("compare", "bad.toml")
    assert ran.status == 2
    assert "bad.toml" in ran.err
    assert complaint in ran.err


def test_a_simulator_that_never_works_is_a_failure_with_a_report(cli):
    write_study("fail")
    ran = cli("compare", "plant.toml", "--strategies=direct", "--seeds=2")
    assert ran.status == 1
    assert "no licence" in ran.out
    assert "&lt;b&gt;no licence" in Path("comparison.run/report.html").read_text()


def test_a_crash_in_a_worker_is_a_failed_call(cli):
    write_study("crash")
    settings = {"strategies": "direct", "seeds": 1, "budget": 6}
    with pytest.warns(UserWarning, match="a worker died"):
        runs = soakea.compare("plant.toml", **settings, workers=2).to_frame()
    assert (runs.calls[0], runs.failed[0]) == (6, 1)


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_ctrl_c_ends_the_workers(cli, eventually, is_gone):
    write_study("simulate", noisy="true")
    Path("hang").touch()
    arguments = ["compare", "plant.toml", "--strategies=direct", "--seeds=3", "--workers=2"]
    pipes = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    run = subprocess.Popen([sys.executable, "-m", "soakea", *arguments], **pipes)
    eventually(lambda: Path("calls").exists() and len(Path("calls").read_text().split()) == 2)
    descendants = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    assert "the same command again resumes" in run.communicate()[1]
    assert run.returncode == 130
    eventually(lambda: all(is_gone(process.pid) for process in descendants))
