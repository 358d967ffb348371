"""What-if answers, against the formulas that made the runs."""

import numpy as np
import pytest
from scipy import special

import soakea
from soakea.analysis.what_if.predictor import Predictor
from soakea.analysis.what_if.slices import model_slices


def plate(a, b):
    return {"mass": a + 2 * b, "sag": (a - 1) ** 2 + b**2, "name": "text"}


def told(variables, inputs, simulator, **goal):
    study = soakea.Study(variables, seed=0, **goal)
    for x in inputs:
        study.add(x, simulator(**x))
    return Predictor(study.result())


@pytest.fixture(scope="module")
def predictor():
    points = np.random.default_rng(0).random((40, 2)) * [1, 0.8]
    inputs = [{"a": a, "b": b} for a, b in points if not (0.3 < a < 0.8 and b > 0.25)]
    goal = {"objective": "mass + 3 * sag", "constraints": ["sag <= 0.5", "a + b <= 1.2"]}
    return told({"a": (0, 1), "b": (0, 1)}, inputs, plate, **goal)


def test_outputs_formulas_and_constraints_follow_the_truth(predictor):
    for a, b in np.random.default_rng(1).uniform(0.1, 0.7, (10, 2)):
        truth, scenario = plate(a, b), predictor.at((a, b))
        truth["mass + 3 * sag"] = truth["mass"] + 3 * truth["sag"]
        for name, (mean, lower, upper, observed) in scenario.outputs.items():
            assert mean == pytest.approx(truth[name], abs=2e-3)
            assert (lower <= mean <= upper, observed) == (True, None)
        holds = {"sag <= 0.5": truth["sag"] <= 0.5, "a + b <= 1.2": a + b <= 1.2}
        assert scenario.verdicts == {t: "met" if held else "missed" for t, held in holds.items()}
    assert list(scenario.outputs) == ["mass + 3 * sag", "sag", "mass"]
    assert "Not predicted: name" in predictor.cautions[-1]


def test_a_limit_inside_the_interval_is_undecided(predictor):
    scenario = predictor.at((0.5, 0.5))  # where the sag is exactly 0.5
    assert scenario.verdicts["sag <= 0.5"] == "undecided"


def test_a_run_is_shown_as_it_was_simulated(predictor):
    trial = predictor.result.trials[3]
    scenario = predictor.at(tuple(trial.x.values()))
    assert (scenario.runs, scenario.warnings) == ([trial], [])
    assert set(scenario.outputs["sag"]) == {trial.outputs["sag"]}


def test_leaving_the_data_draws_a_warning_and_is_not_held_to_what_was_seen(predictor):
    beyond = predictor.at((1.0, 1.0))
    assert "b from 0.002191 to" in beyond.warnings[0]
    assert beyond.outputs["mass"].mean == pytest.approx(3, abs=0.01)
    assert predictor.seen["mass"][1] < 2.6
    assert "no run is near" in predictor.at((0.55, 0.55)).warnings[0]


def test_a_slice_agrees_with_the_truth(predictor):
    along, found = model_slices(predictor, (0.2, 0.3), [["a"], ["b", "a"]], "sag")
    assert along.mean == pytest.approx(plate(np.array(along.values[0]), 0.3)["sag"], abs=0.01)
    b, a = np.meshgrid(*found.values, indexing="ij")
    assert found.mean == pytest.approx(plate(a, b)["sag"], abs=0.01)
    margin = np.maximum(plate(a, b)["sag"] - 0.5, a + b - 1.2)
    clear = np.abs(margin) > 0.01
    assert np.array_equal((found.violation > 0)[clear], (margin > 0)[clear])
    assert found.is_supported.any() and not found.is_supported[b > 0.8].any()


def test_a_blend_keeps_its_total_and_a_failure_nearby_is_named():
    def blend(a, b, c):
        return RuntimeError("curdled") if a > 0.7 else a + 2 * b

    shares = [*np.random.default_rng(0).dirichlet([2] * 3, 10), (0.9, 0.05, 0.05)]
    inputs = [dict(zip("abc", row, strict=True)) for row in shares]
    blends = told(dict.fromkeys("abc", (0, 1)), inputs, blend, constraints=["a + b + c == 1"])
    assert blends.at((0.9, 0.3, 0.3)).verdicts == {"a + b + c == 1": "missed"}
    key = blends.balanced((0.9, 0.3, 0.3), ["a"])
    assert key == pytest.approx((0.9, 0.05, 0.05))
    assert blends.at(key).verdicts == {"a + b + c == 1": "met"}
    assert "trial 10, failed" in " ".join(blends.at(key).warnings)


@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_a_calibration_shows_no_perfect_fit_between_its_runs(loss):
    times = np.linspace(0.25, 10, 40)

    def decay(height, rate, floor):
        return height * np.exp(-rate * times) + floor

    observed = decay(2, 0.6, 0.3) + 0.05 * np.random.default_rng(5).normal(size=40)
    bounds = {"height": (0.5, 5), "rate": (0.1, 2), "floor": (-1, 1)}
    result = soakea.calibrate(
        decay, bounds, observed=observed, sigma=0.05, loss=loss, budget=25, seed=0
    )
    predictor, inside = Predictor(result), 0
    for key in map(
        tuple, np.random.default_rng(0).uniform([1.8, 0.4, 0.1], [2.2, 0.8, 0.5], (20, 3))
    ):
        residuals = (decay(*key) - observed) / 0.05
        truth = np.sum(2 * special.huber(1.345 if loss == "huber" else np.inf, residuals))
        mean, lower, upper, _ = predictor.at(key).outputs["sum_of_squares"]
        assert mean == pytest.approx(truth, rel=0.3)
        surveyed, _ = predictor.survey("sum_of_squares", predictor.space.points([key]))
        assert surveyed == pytest.approx([mean])
        inside += lower <= truth <= upper
    assert inside >= 18
    assert "narrow valley" in result.model.notes[-1]


def test_no_limit_is_called_met_where_the_models_cannot_be_trusted():
    inputs = [{"a": a, "b": 0.1} for a in np.linspace(0.6, 0.9, 8)]
    narrow = told(
        {"a": (0, 1), "b": (0, 1)}, inputs, plate, objective="mass", constraints="sag <= 9"
    )
    assert [narrow.at((a, 0.1)).verdicts["sag <= 9"] for a in (0.7, 0.2)] == ["met", "undecided"]


def test_a_run_that_the_others_could_not_foresee_is_warned_of_nearby():
    inputs = [{"a": a} for a in np.linspace(0, 1, 101)]
    rng = np.random.default_rng(0)
    spiked = told(
        {"a": (0, 1)}, inputs, lambda a: a + 0.01 * rng.normal() + 0.2 * (a == 0.5), noisy=True
    )
    assert ["cannot be trusted" in "".join(spiked.at((a,)).warnings) for a in (0.502, 0.202)] == [
        True,
        False,
    ]


def test_a_chance_that_was_never_seen_is_not_met_and_the_answer_shows_its_own_claims():
    def part(a, rng):
        return {"cost": a + rng.normal(0, 0.1), "bad": 0}

    goal = {"objective": "cost", "constraints": "bad <= 0.01", "noisy": True, "strategy": "direct"}
    result = soakea.minimize(part, {"a": (0, 1)}, budget=40, seed=0, **goal)
    elsewhere, answer = map(Predictor(result).at, [(0.4,), (result.x["a"],)])
    assert elsewhere.verdicts == {"bad <= 0.01": "undecided"}
    assert answer.outputs["cost"][:3] == (result.fun, *result.interval)
    assert answer.outputs["bad"][1:3] == result.verdicts["bad <= 0.01"].interval
