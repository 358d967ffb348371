import numpy as np
import pytest
from scipy.stats import qmc

import soakea


def test_ishigami_matches_its_closed_form():
    x = np.pi * (2 * qmc.LatinHypercube(3, rng=0).random(250) - 1)
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    found = soakea.sensitivity(soakea.Kriging(covariance="gaussian").fit(x, y))
    first, second, joint = (1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([[first, second, 0], [first + joint, second, joint]]) / (
        first + second + joint
    )
    np.testing.assert_allclose([found.first_order, found.total], exact, atol=0.02)
    low, high = np.array([found.first_order_interval, found.total_interval]).transpose(2, 0, 1)
    assert np.all((low <= exact) & (exact <= high) & (high - low < 0.15))
    values, means = found.main_effects["x2"]
    assert means == pytest.approx(7 * np.sin(values) ** 2, abs=0.15)
    assert found.quality > 0.99


def test_gradients_in_users_units_and_without(rng):
    x = np.vstack([[0, 0], [1000, 1], rng.random((15, 2)) * [1000, 1]])
    found = soakea.sensitivity(soakea.Kriging().fit(x, 0.03 * x[:, 0] + 10 * x[:, 1]))
    assert found.gradient == pytest.approx([0.03, 10], rel=1e-3)
    assert found.scaled_gradient == pytest.approx([0.75, 0.25], rel=1e-3)
    assert found.to_frame()["total"].tolist() == pytest.approx([0.9, 0.1], abs=0.01)


def test_an_optimization_history_with_inert_inputs_and_a_choice():
    def simulate(a, b, mode, idle, spare, fixed):
        return {"cost": 3 * a**2 + np.sin(np.pi * b) + (mode == "slow"), "twice": 2 * idle}

    variables = dict.fromkeys(["a", "b", "idle", "spare"], (-1, 1))
    variables |= {"mode": soakea.Choice(["fast", "slow"]), "fixed": (2, 2)}
    settings = {"budget": 70, "seed": 0, "strategy_options": {"initial": 20}}
    result = soakea.minimize(simulate, variables, objective="cost", **settings)
    found = soakea.sensitivity(result)
    assert found.total == pytest.approx(np.array([0.8, 0.5, 0, 0, 0.25]) / 1.55, abs=0.04)
    assert found.quality > 0.95
    assert found.main_effects["mode"][0] == ["fast", "slow"]
    assert str(found).splitlines()[2].split()[0] == "a"
    assert soakea.sensitivity(result, output="twice").total[2] == pytest.approx(1, abs=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_few_runs_give_wide_intervals(rng):
    def width(count):
        x = rng.random((count, 3))
        model = soakea.Kriging().fit(x, np.sin(5 * x).sum(axis=1))
        return np.ptp(soakea.sensitivity(model).total_interval, axis=1).mean()

    assert width(12) > 5 * width(100)


def test_nothing_varies():
    found = soakea.sensitivity(soakea.minimize(lambda x: 7, [(0, 1)] * 2, budget=8, seed=0))
    assert not found.varies
    assert found.total.tolist() == [0, 0]
    assert "nothing varies" in str(found)


def test_runs_crowded_on_a_front_do_not_make_designed_inputs_dependent():
    def simulate(x):
        return float([1, 2, 4] @ (x - 0.2) ** 2)

    study = soakea.Study([(0, 1)] * 3, seed=0, strategy_options={"initial": 8})
    for trial in study.ask(8):
        study.tell(trial, simulate(trial.x))
    for place in np.linspace(0, 1, 22):
        study.add(np.full(3, place), simulate(np.full(3, place)))
    model = study.result().model
    found = soakea.sensitivity(model)
    assert found.dependent == []
    assert found.total == pytest.approx(np.array([1, 4, 16]) / 21, abs=0.01)
    assert "rest mainly on its first 8 points" in found.notes[-1]
    assert "follows from" not in str(found)
    # Of the same rows as a mere table, nobody knows that some were designed.
    assert soakea.sensitivity(model.kriging).dependent
