"""A study file that poses everything at once."""

import sys
from pathlib import Path

import pandas as pd
import pytest

import soakea
from soakea.files.study_file import load_study

STUDY = """\
[simulator]
python = "model.py:simulate"
options = { scale = 10 }
noisy = NOISY

[variables]
mix = { low = 0, high = 1, length = 3 }
heat = { low = 60, high = 120, step = 0.5 }
policy = { choices = ["plain", "batch"] }
size = { low = 1, high = 20, type = "integer", when = { policy = "batch" } }
mesh = { values = [8, 64], costs = [0.2, 1] }

[goal]
minimize = "cost"
constraints = ["sum(mix) == 1", "LIMIT"]

[run]
budget = 20
seed = 0
x0 = { mix = [0.5, 0.5, 0], heat = 100, policy = "plain" }
"""
MODEL = """\
import numpy as np
def simulate(mix, heat, policy, size, mesh, scale, rng):
    assert abs(mix.sum() - 1) < 1e-14 and heat % 0.5 == 0 and (size is None) == (policy == "plain")
    cost = scale * np.square(mix - [0.2, 0.3, 0.5]).sum() + heat / 60 - (size or 0) / 40 + 1 / mesh
    return {"cost": cost, "wait": 600 / heat + NOISE * rng.normal()}
"""


def write(noisy):
    limit = "prob(wait > 8) <= 0.2" if noisy else "wait <= 8"
    Path("study.toml").write_text(
        STUDY.replace("NOISY", str(noisy).lower()).replace("LIMIT", limit)
    )
    Path("model.py").write_text(MODEL.replace("NOISE", str(0.3 * noisy)))


def test_it_runs_in_parallel_resumes_and_is_reported(cli):
    write(noisy=True)
    study = load_study("study.toml").overridden(budget=6, workers=2)
    soakea.minimize(study.simulator, **study.settings, journal="study.run/journal.jsonl")
    ran = cli("run", "study.toml", "--json")
    assert (ran.status, ran.json["warnings"]) == (0, [])
    assert ran.json["x"]["mesh"] == 64
    assert 19 < ran.json["cost"] <= 20 < ran.json["nfev"]
    assert ran.json["fun"] < ran.json["baseline"]["outputs"]["cost"] - 2
    table = pd.read_csv("study.run/trials.csv")
    assert table.origin.tolist().count("x0") == 1
    assert table["size"].isna().equals(table.policy == "plain")
    page = Path("study.run/report.html").read_text(encoding="utf-8")
    for text in ("mix[2]", "in steps of 0.5", "sum(mix) == 1", "x0", "full runs", "The model"):
        assert text in page
    settings = study.overridden(budget=0, earlier="study.run/trials.csv").settings
    assert len(soakea.minimize(study.simulator, **settings).trials) == len(table)


@pytest.mark.parametrize("noisy", [False, True])
def test_the_default_variants_are_compared_on_it(cli, noisy):
    write(noisy)
    frame = soakea.compare("study.toml", seeds=1, budget=10).to_frame()
    assert sorted(frame.variant) == ["adaptive", "direct", "periodic"]
    assert frame.value.notna().all()


def test_an_option_that_the_function_lacks_is_refused(cli):
    write(False)
    Path("study.toml").write_text(Path("study.toml").read_text().replace("{ scale", "{ scael"))
    ran = cli("run", "study.toml")
    assert ran.status == 2
    assert "did you mean 'scale'" in ran.err


def test_a_program_gets_a_vector_item_by_item(cli):
    Path("study.toml").write_text(
        f"[simulator]\ncommand = ['{sys.executable}', '-c', 'print({{{{t[0]}}}} - {{{{t[1]}}}})']\n"
        "[variables]\nt = { low = 0, high = 2, type = 'integer', length = 2 }\n"
    )
    assert cli("run", "study.toml", "--json").json["x"] == {"t": [0, 2]}


def test_pymoo_is_named_in_a_study_file_and_compared(cli):
    Path("model.py").write_text(
        "from pymoo.problems import get_problem\nproblem = get_problem('bnh')"
    )
    Path("study.toml").write_text(
        "[simulator]\npython = 'model.py:problem'\n[run]\nbudget = 24\noptimizer = 'pymoo'\n"
        "optimizer_options.algorithm = 'pymoo.algorithms.soo.nonconvex.de.DE'\n"
        "optimizer_options.options = { pop_size = 8 }"
    )
    frame = soakea.compare("study.toml", seeds=1).to_frame()
    assert len(frame) == 3
    assert (frame.value > 0).all()


def test_a_comparison_starts_from_a_table_with_rows_to_run(cli):
    Path("runs.csv").write_text("x1,x2,value\n0,0,0\n0.0898,-0.7126,\n")
    Path("study.toml").write_text("[simulator]\nname = 'camel'\n[run]\nearlier = 'runs.csv'")
    frame = soakea.compare("study.toml", seeds=1, budget=6, out="kept").to_frame()
    assert frame.value.tolist() == pytest.approx([-1.0316] * 3, abs=1e-4)


def test_a_plan_keeps_the_total_of_a_vector(cli):
    Path("study.toml").write_text(
        "[variables]\nmix = { low = 0, high = 1, length = 3 }\n"
        "[goal]\nconstraints = 'sum(mix) == 1'"
    )
    ran = cli("plan", "--variables", "study.toml", "--out", "plan.csv")
    assert (ran.status, ran.err) == (0, "")
    assert pd.read_csv("plan.csv").filter(like="mix").sum(axis=1).eq(1).all()
