"""The mistakes of a first day, from Python."""

import dataclasses
import inspect
import subprocess
import sys

import pytest

import soakea
from soakea.files.study_schema import RunSection
from soakea.study.settings import RunSettings

NAMED = {"a": (0, 1), "b": (0, 1)}


def plant(a, b):
    return {"cost": a + b, "wait": 1 - a}


def test_plots_and_testing_need_no_import_of_their_own():
    script = "import soakea; soakea.plots.save_report; soakea.testing.check_simulator"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "name one as the objective"),
        ({"objective": "cots"}, "did you mean 'cost'"),
        ({"objective": "cost", "constraints": ["Wait <= 1"]}, "did you mean 'wait'"),
    ],
)
def test_a_misspelt_output_costs_one_call(settings, message):
    result = soakea.minimize(plant, NAMED, **settings)
    assert (result.nfev, result.stop) == (1, "failures")
    assert message in result.message
    assert "1 call (1 failed), seed" in str(result)


def test_an_output_that_one_call_lacks_does_not_end_the_run():
    answers = iter([{"error": 3}, {"cost": 1}, {"cots": 1}, {"cost": 2}])
    result = soakea.minimize(lambda a, b: next(answers), NAMED, objective="cost", budget=4, seed=0)
    assert [trial.status for trial in result.trials] == ["failed", "ok", "failed", "ok"]


@pytest.mark.parametrize(
    "name",
    ["sd(cost)", "Var(cost)", "Mean(cost)", "median(cost)", "CVaR(cost, 0.9)", "np.std(cost)"],
)
def test_an_unknown_statistic_costs_one_call(name):
    result = soakea.minimize(plant, NAMED, objective=name, noisy=True, budget=20)
    assert (result.nfev, result.stop) == (1, "failures")
    assert "take mean(cost), std(cost), quantile(cost, 0.95) or prob(cost > 1)" in result.message
    assert "return the statistic as an output" in result.message


@pytest.mark.parametrize(
    ("name", "first"),
    [("V(out)", {"out": 1}), ("std(y)", {"error": 3}), ("std(y)", {"y": 1, "std(y)": None})],
)
def test_an_output_may_be_named_like_a_function_and_be_lacking_at_first(name, first):
    answers = iter([first, {"y": 5, name: 2}, {"y": 6, name: 1}])
    result = soakea.minimize(lambda a, b: next(answers), NAMED, objective=name, budget=3, seed=0)
    assert [trial.status for trial in result.trials] == ["failed", "ok", "ok"]
    assert result.fun == 1


def test_a_direction_given_as_the_objective_is_not_minimized():
    result = soakea.minimize(sum, [(0, 1)], objective="max")
    assert (result.success, result.nfev) == (False, 1)
    assert "use `maximize`" in result.message
    assert soakea.minimize(lambda x: {"max": x[0]}, [(0, 1)], objective="max", budget=2).success


def test_a_number_returned_as_text_is_called_text():
    assert "the text '1.2'" in soakea.minimize(lambda x: "1.2", [(0, 1)], budget=1).message


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (NAMED, r"not as one array; write its parameters as \(a, b\)"),
        ((0, 1), "pair for each input"),
        ({"x": ["fifo", "sjf"]}, "Choice"),
        ({"x": range(5)}, "Integer"),
    ],
)
def test_variables_in_the_wrong_form_are_shown_the_right_one(variables, message):
    with pytest.raises((TypeError, ValueError), match=message):
        soakea.minimize(lambda x: 0, variables)


def test_telling_the_whole_list():
    study = soakea.Study(NAMED)
    with pytest.raises(TypeError, match="tell each"):
        study.tell(study.ask(), 1.0)


def test_every_door_hands_on_all_its_settings():
    of_comparisons = {"persistent", "controls", "provenance"}
    settings = {setting.name for setting in dataclasses.fields(RunSettings)} - of_comparisons
    problem = {
        "simulator",
        "variables",
        "objective",
        "maximize",
        "constraints",
        "noisy",
        "name",
        "args",
    }
    assert set(inspect.signature(soakea.minimize).parameters) - problem == settings
    of_fits = set(inspect.signature(soakea.calibrate).parameters)
    assert set(inspect.signature(soakea.Study).parameters) - problem - of_fits <= settings
    of_earlier = {"sheet", "decimal", "encoding"}
    assert set(RunSection.model_fields) - problem - of_earlier <= settings


def test_minimizing_what_is_meant_to_be_maximized_is_cautioned_in_the_result(tmp_path):
    profit, journal = soakea.Simulator(sum, [(0, 1)], maximize=True), tmp_path / "run.jsonl"
    with pytest.warns(UserWarning, match="meant for `maximize`"):
        result = soakea.minimize(profit, budget=3, seed=0, journal=journal)
    assert "Warning: This simulator is meant for `maximize`" in str(result)
    assert "reversed_goal" in soakea.load_result(journal).codes
    assert "reversed_goal" not in soakea.maximize(profit, budget=3, seed=0).codes
