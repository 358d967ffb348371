"""Permutations, periodic inputs and open ends, from the variable to a resumed study file."""

import json
import math
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import soakea
from soakea import Permutation, Real
from soakea.cli import app
from soakea.problem.known_designs import close_open_ends
from soakea.problem.space import Space

MINUTES = {"cut": 5, "weld": 9, "paint": 2, "dry": 7, "pack": 1, "drill": 4, "grind": 6}
MIXED = {
    "jobs": Permutation(["cut", "weld", "paint"]),
    "angle": Real(0, 360, periodic=True),
    "rate": Real(0, math.inf),
}
TODAY = {"jobs": ("cut", "weld", "paint"), "angle": 90, "rate": 1}


def waiting(jobs):
    return np.cumsum([MINUTES[job] for job in jobs]).sum()


def plant(jobs, angle, rate):
    assert isinstance(jobs, tuple) and len(set(jobs)) == 3 and 0 <= angle < 360 and rate >= 0
    return waiting(jobs) - math.cos(math.radians(angle)) + math.log((rate + 1) / 8) ** 2


def test_the_search_finds_smiths_rule():
    """Shortest first is the best order (Smith, 1956), and one of 5,040."""
    result = soakea.minimize(waiting, {"jobs": Permutation(MINUTES)}, budget=120, seed=0)
    assert result.x["jobs"] == tuple(sorted(MINUTES, key=MINUTES.get))
    assert len({trial.x["jobs"] for trial in result.trials}) == result.nfev


def test_an_order_survives_the_cube_and_a_text():
    order = Permutation(["a", "a b", 3, 30])
    every = list(permutations(order.values))
    assert order.decode(order.encode(every)) == every
    assert [order.accept(", ".join(map(str, each))) for each in every] == every
    for wrong in ("a, 3, 30", ["a", "a", 3, 30], "a, a b, 3, 30, x", 5):
        with pytest.raises(ValueError, match=r"does not hold each|unknown value"):
            order.accept(wrong)


@pytest.mark.parametrize("best", [0, 359, 1, 180])
def test_an_angle_has_no_seam(best):
    def well(x):
        return 1 - math.cos(math.radians(x[0] - best))

    result = soakea.minimize(well, [Real(0, 360, periodic=True)], budget=14, seed=0)
    assert result.fun < 1e-5 and "on_bound" not in result.codes
    assert result.model.predict([[0.0]]) == pytest.approx(result.model.predict([[360.0]]))


def test_a_phase_is_calibrated_across_the_seam():
    hours = np.arange(24)

    def tide(phase):
        return np.sin(np.radians(15 * hours + phase))

    seen = tide(1) + np.random.default_rng(0).normal(0, 0.1, 24)
    phase = {"phase": Real(0, 360, periodic=True)}
    result = soakea.calibrate(tide, phase, observed=seen, sigma=0.1, budget=20, seed=0)
    low, high = result.x_interval["phase"]
    assert high - low == pytest.approx(2 * 1.96 * np.degrees(0.1 / np.sqrt(12)), rel=0.1)


@pytest.mark.parametrize("bounds", [(0, math.inf), (-math.inf, math.inf), (None, None)])
def test_open_ends_take_their_scale_from_x0(bounds):
    def cone(x):
        return np.hypot(1, np.linalg.norm(x - [3, 7])) - 1

    assert soakea.minimize(cone, [bounds] * 2, x0=[1, 1], budget=60, seed=0).fun < 1e-4


def test_slopes_along_warped_coordinates_are_the_finite_differences():
    space = Space({"angle": MIXED["angle"], "rate": MIXED["rate"]})
    close_open_ends(space, {"angle": 0, "rate": 2})
    for variable in space.variables.values():
        values, weights = np.array([0.5, 40, 300]), np.array([[0.3, -0.8][: variable.width]] * 3)
        change = variable.encode(values + 1e-5) - variable.encode(values - 1e-5)
        expected = (change * weights).sum(axis=1) / 2e-5
        assert variable.slope(values, weights) == pytest.approx(expected, rel=1e-5)
        assert variable.decode(variable.encode(values)) == pytest.approx(values)


def test_bounds_that_are_likely_slips_are_named():
    with pytest.warns(UserWarning, match="write math.inf"):
        result = soakea.minimize(lambda x: (x[0] - 3) ** 2, [(-1e8, 1e8)], x0=[1], budget=4)
    assert "wide_bounds" in result.codes
    with pytest.warns(UserWarning, match=r"zip\(lows, highs\)"):
        soakea.minimize(sum, ([-5, -5], [5, 5]))
    with pytest.raises(ValueError, match=r"zip\(lows, highs\)"):
        soakea.minimize(sum, ([-5] * 3, [5] * 3))
    with pytest.raises(ValueError, match=r"'x1'.*needs `x0`"):
        soakea.minimize(sum, [(0, math.inf)])


STRATEGIES = "adaptive assisted periodic direct explore ego turbo dycors gpeme liu2009"


@pytest.mark.parametrize("strategy", STRATEGIES.split())
def test_every_strategy_takes_them_and_resumes(strategy, tmp_path):
    settings = {"x0": TODAY, "seed": 0, "strategy": strategy, "journal": tmp_path / "j.jsonl"}
    first = soakea.minimize(plant, MIXED, budget=10, **settings)
    second = soakea.minimize(plant, MIXED, budget=14, **settings)
    assert second.trials[:10] == first.trials and second.fun <= plant(**TODAY)
    assert [trial.status for trial in second.trials] == ["ok"] * 14


STUDY = """
[simulator]
python = "model.py:simulate"
batch_size = 4
[variables]
jobs = { permutation = ["cut", "weld", "paint"] }
angle = { low = 0, high = 360, periodic = true }
rate = { low = 0, high = inf }
[goal]
minimize = "cost.total"
[run]
seed = 0
workers = 2
x0 = { jobs = ["cut", "weld", "paint"], angle = 90, rate = 1 }
"""
MODEL = """
import numpy as np
async def simulate(jobs, angle, rate):
    late = np.array([order.index("paint") for order in jobs])
    return {"cost": {"total": late - np.cos(np.radians(angle)) + np.log((rate + 1) / 8) ** 2}}
"""


def test_a_study_file_has_them_all_and_its_table_is_a_warm_start(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (study := tmp_path / "study.toml").write_text(STUDY)
    for budget in (12, 24):
        ran = CliRunner().invoke(app, ["run", str(study), "--json", "--budget", str(budget)])
        assert json.loads(ran.stdout)["nfev"] == budget
    answer, table = json.loads(ran.stdout), tmp_path / "study.run" / "trials.csv"
    assert answer["x"]["jobs"][0] == "paint" and set(pd.read_csv(table)["status"]) == {"ok"}
    assert "could be drawn" not in table.with_name("report.html").read_text()
    warm = soakea.Study(MIXED, objective="cost.total", x0=TODAY, earlier=table).result()
    assert warm.fun == answer["fun"] and warm.x["jobs"] == tuple(answer["x"]["jobs"])


def test_an_answer_far_along_an_open_end_is_printed():
    variables = {"a": Real(0, math.inf), "b": (0, 1)}
    settings = {"x0": {"a": 1, "b": 0.5}, "budget": 12, "seed": 0}
    assert "Best value" in str(soakea.minimize(lambda a, b: (b - 0.3) ** 2, variables, **settings))


def test_a_noisy_order_that_may_not_apply_is_printed():
    def line(mode, order, rng):
        return rng.normal(1 if order is None else order.index("a"), 0.1)

    order = Permutation(list("abc"), when={"mode": "on"})
    variables = {"mode": soakea.Choice(["on", "off"]), "order": order}
    assert "on" in str(soakea.minimize(line, variables, noisy=True, budget=16, seed=0))


def test_a_lone_order_has_a_sensitivity_and_a_report(tmp_path):
    variables = {"order": Permutation(list("abcd"))}
    result = soakea.minimize(lambda order: order.index("a"), variables, budget=8, seed=0)
    assert soakea.sensitivity(result).total.tolist() == pytest.approx([1], abs=0.1)
    soakea.plots.save_report(result, tmp_path / "report.html")
    assert "Leave-one-out check" in (tmp_path / "report.html").read_text()


def test_a_table_of_points_may_have_blanks_where_a_label_does_not_apply(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind = soakea.Choice(["p", "q"], when={"region": "EU"})
    variables = {"region": soakea.Choice(["EU", "NA"]), "kind": kind}
    result = soakea.minimize(lambda region, kind: {"p": 1, "q": 2, None: 5}[kind], variables)
    soakea.save_model(result, "m")
    (tmp_path / "p.csv").write_text("region,kind\nEU,q\nNA,\n")
    found = json.loads(CliRunner().invoke(app, ["predict", "m", "p.csv", "--json"]).stdout)
    assert found["mean"] == pytest.approx([2, 5], abs=1e-3)
