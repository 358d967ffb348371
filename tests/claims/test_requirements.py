"""The confidence, the margin, and limits that change after the runs are paid for."""

import numpy as np
import pytest

import soakea

LINE = {"x": (0, 1)}


def plant(x, rng):
    return {"cost": x, "wait": 1 - x + rng.normal(0, 0.1), "late": rng.random() < 0.01}


def run(limit="wait <= 0.5", **settings):
    goal = {"objective": "cost", "constraints": limit, "noisy": True, "seed": 0, "budget": 30}
    return soakea.minimize(plant, LINE, **goal | settings)


@pytest.mark.parametrize(
    "settings", [{}, {"strategy": "direct"}, {"callback": lambda trial: trial.number == 20}]
)
def test_a_larger_margin_keeps_the_answer_farther_from_the_limit(settings):
    none, wide = (run(margin=margin, **settings).x["x"] for margin in (0, 4))
    assert none == pytest.approx(0.5, abs=0.08) and wide > none + 0.05


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"confidence": 95}, "confidence must"),
        ({"margin": -1}, "margin must"),
        ({"margin": 1, "noisy": False}, "tighten the limit"),
        ({"margin": 1, "objective": "sum(wait ** 2)"}, "keeps no margin"),
        ({"margin": 1, "constraints": "x <= 1"}, "tighten the limit"),
    ],
)
def test_what_cannot_be_used_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        run(**settings)


def test_a_calibration_takes_a_confidence():
    times = np.arange(1.0, 4)
    fit = {"observed": [2.1, 3.9, 6.05], "sigma": 0.1, "budget": 6, "seed": 0, "confidence": 0.99}
    result = soakea.calibrate(lambda x: x * times, {"x": (0, 5)}, **fit)
    half = 2.5758 * 0.1 / np.linalg.norm(times)
    assert result.claims["x"].interval == result.x_interval["x"]
    assert np.ptp(result.x_interval["x"]) == pytest.approx(2 * half, rel=1e-3)


def test_the_runs_that_a_verdict_needs_all_go_to_the_answer(tmp_path):
    settings = {"limit": "late <= 0.05", "strategy": "direct", "journal": tmp_path / "j"}
    first = run(**settings)
    claim = first.claims["late <= 0.05"]
    assert claim.verdict == "undecided" and f"about {claim.runs_needed} more" in first.message
    budget = 30 + claim.runs_needed
    run(budget=budget, callback=lambda trial: trial.number == 50, **settings)
    second = run(budget=budget, **settings)
    assert second.x == first.x
    assert second.claims["late <= 0.05"].runs == (*claim.runs, *range(30, budget))
    assert run(budget=5 * budget, **settings).trials[budget].origin == "search"


def test_further_runs_search_under_a_new_limit(tmp_path):
    old = run(budget=40, journal=tmp_path / "j")
    with pytest.warns(UserWarning, match="constraints have changed"):
        new = run("wait <= 0.2", budget=52, journal=tmp_path / "j")
    assert [trial.outputs for trial in new.trials[:40]] == [trial.outputs for trial in old.trials]
    assert [trial.origin == "confirm" for trial in new.trials[40:]] == [False] * 6 + [True] * 6
    assert new.claims["wait <= 0.2"].runs == (*range(46, 52),) and 0.8 < new.x["x"] <= 1
    assert "first 40 runs" in soakea.load_result(tmp_path / "j").codes["judged_again"]


def test_a_limit_on_what_the_old_runs_lack_is_refused(tmp_path):
    old = run(budget=8, journal=tmp_path / "j")
    with pytest.raises(ValueError, match="different study"):
        run("wiat <= 0.2", journal=tmp_path / "j")
    assert soakea.load_result(tmp_path / "j").trials == old.trials
