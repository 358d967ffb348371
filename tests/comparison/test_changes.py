"""A comparison pays again for just the runs that a change can have affected."""

import importlib
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import soakea

PLUGIN = """import soakea
class Mine:
    def __init__(self, setup): pass
    def propose(self, trials, memory, rng):
        from mine_plugin import steps
        return soakea.Proposal(steps.CENTRE + 0.01 * rng.random(2))
@soakea.hookimpl
def soakea_strategies(): return dict(mine=Mine)
"""
STUDY = '[simulator]\npython = "model.py:f"\n{}\n[variables]\na = [0, 1]\n'


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def calls(studies, out="out", **settings):
    costs, settings = [], {"strategies": "direct", "seeds": 1, "budget": 4} | settings
    soakea.compare(studies, out=out, announce=costs.append, **settings)
    return costs[0].calls


def write_study(folder, body="return a", more=""):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "model.py").write_text(f"def f(a):\n    {body}\n")
    Path(folder, "study.toml").write_text(STUDY.format(more))
    return f"{folder}/study.toml"


@pytest.mark.parametrize("folder", ["checkout", "site-packages"])
def test_an_edited_plugin_has_its_runs_made_again(folder):
    (info := Path(folder, "mine-0.1.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Name: mine\nVersion: 0.1\n")
    (info / "entry_points.txt").write_text("[soakea]\nmine = mine_plugin\n")
    (package := Path(folder, "mine_plugin")).mkdir()
    (package / "__init__.py").write_text(PLUGIN)
    sys.path.insert(0, str(Path(folder).absolute()))

    def paid(steps):
        (package / "steps.py").write_text(steps)
        importlib.invalidate_caches()
        try:
            return calls("camel", strategies="mine,direct")
        finally:
            sys.modules.pop("mine_plugin"), sys.modules.pop("mine_plugin.steps", None)

    assert (paid("CENTRE = 0.9"), paid("CENTRE = 0.90  # a comment")) == (8, 0)
    with pytest.warns(UserWarning, match="runs of mine had other settings or code"):
        assert paid("CENTRE = 0.3") == 4
    assert paid("CENTRE = 0.9") == 0


def test_comments_and_a_renamed_folder_cost_nothing():
    assert calls(write_study("plant"), "plant/out") == 4
    with warnings.catch_warnings(action="error"):
        assert calls(write_study("plant", "return a  # a comment"), "plant/out") == 0
        Path("plant").rename("works")
        assert calls("works/study.toml", "works/out") == 0
    assert calls("works/study.toml", "works/out", seeds=2) == 4


def test_a_copy_of_a_study_does_not_take_its_runs():
    """Its folder may hold other data."""
    assert (calls(write_study("north")), calls(write_study("south"))) == (4, 4)
    Path("north").rename("east")
    assert calls(["east/study.toml", write_study("west"), "south/study.toml"]) == 4
    assert calls(["east/study.toml", "west/study.toml", "south/study.toml"]) == 0


def test_runs_that_a_time_out_has_cut_short_are_made_again():
    body = "return a if a > 0.2 else __import__('time').sleep(1.5) or a"
    start = "\n[run]\nx0 = { a = 0.1 }"
    for timeout in (1, 20):
        Path(study := write_study("plant", body)).write_text(
            STUDY.format(f"timeout = {timeout}") + start
        )
        with warnings.catch_warnings(action="ignore"):
            assert calls(study, budget=1) == 1


MAIN = """
import os, warnings, soakea
import soakea.comparison.page
soakea.comparison.page.write_report = lambda *_: None
class Mine:
    def __init__(self, setup): pass
    def propose(self, trials, memory, rng):
        if len(trials) == 3 and os.path.exists("stop"): raise KeyError("an interruption")
        return soakea.Proposal(rng.random(2))
def compare(workers):
    soakea.compare("camel", strategies=[Mine], seeds=1, budget=6, workers=workers, out="out")
open("stop", "w").close()
try: compare(2)
except RuntimeError: os.remove("stop")
assert not os.path.exists("stop")
warnings.simplefilter("error", UserWarning)
compare(1)
"""


def test_fewer_workers_are_no_change():
    Path("main.py").write_text(MAIN)
    assert subprocess.run([sys.executable, "main.py"], check=False).returncode == 0
