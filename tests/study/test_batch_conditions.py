"""Runs as laboratories make them: under given conditions, and with some results missing."""

import numpy as np
import pandas as pd
import pytest

import soakea

VARIABLES = {"humidity": (20, 80), "heat": (60, 120), "resin": soakea.Choice(["a", "b"])}


def loss(humidity, heat, resin):
    return (heat - 50 - humidity) ** 2 / 100 + (resin == "a") + humidity / 20


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"noisy": True, "budget": 24},
        {"strategy": "explore"},
        {"strategy": "direct"},
        {"noisy": True, "constraints": ["value >= 2"]},
    ],
)
def test_every_run_meets_its_conditions(settings):
    study, rng = soakea.Study(VARIABLES, seed=0, **settings), np.random.default_rng(0)
    for _ in range(6):
        humidity = round(rng.uniform(20, 80), 1)
        batch = study.ask(4, fixed={"humidity": humidity}, same=["resin"])
        assert {trial.x["humidity"] for trial in batch} == {humidity}
        assert len({trial.x["resin"] for trial in batch}) == 1
        for trial in batch:
            study.tell(trial, loss(**trial.x))
    result = study.result()
    assert f"humidity = {result.x['humidity']:g}" in result.codes["given_conditions"]


def test_the_model_learns_how_the_best_setting_moves_with_a_condition():
    study = soakea.Study({"humidity": (20, 80), "heat": (60, 120)}, seed=0)
    for humidity in 25, 70, 40, 60, 30, 50:
        for trial in study.ask(3, fixed={"humidity": humidity}):
            study.tell(trial, loss(**trial.x, resin="b"))
    batch = study.ask(3, fixed={"humidity": 55})
    assert min(abs(trial.x["heat"] - 105) for trial in batch) < 2


def test_conditions_choose_among_candidates_and_keep_a_total():
    rows = pd.DataFrame([(a, b) for a in range(4) for b in range(5)], columns=["a", "b"])
    batch = soakea.Study(soakea.Candidates(rows), seed=0).ask(9, fixed={"a": 2})
    assert sorted((t.x["a"], t.x["b"]) for t in batch) == [(2, b) for b in range(5)]
    blend = soakea.Study(dict.fromkeys("abc", (0, 100)), constraints=["a + b + c == 100"], seed=0)
    for trial in blend.ask(5, fixed={"a": 30}):
        assert (trial.x["a"], trial.x["b"] + trial.x["c"]) == (30, pytest.approx(70))


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        ({"fixed": {"humidity": 90}}, "takes 20 to 80"),
        ({"fixed": {"humidty": 40}}, "did you mean 'humidity'"),
        ({"same": "het"}, "did you mean 'heat'"),
        ({"fixed": {"heat": 119}}, "no run that is allowed has heat = 119"),
    ],
)
def test_conditions_that_no_run_meets_are_refused(conditions, said):
    with pytest.raises(ValueError, match=said):
        soakea.Study(VARIABLES, constraints=["heat <= 110"]).ask(2, **conditions)


@pytest.mark.filterwarnings("ignore:.*has no value")
def test_a_row_with_one_of_two_results_is_kept_for_that_one():
    seen = []

    class Look:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            seen.extend(trials)

    x = np.linspace(0, 1, 7)
    rows = pd.DataFrame({"x": x, "gloss": 2 * x, "cost": np.where(x == 0.5, np.nan, 1 + x)})
    objective = {"gloss": "max", "cost": "min"}
    soakea.Study({"x": (0, 1)}, objective=objective, earlier=rows, strategy=Look).ask()
    assert (seen[3].status, seen[3].allowed) == ("ok", False)
    assert seen[3].outputs == {"gloss": 1, "cost": pytest.approx(1.5, abs=0.02)}


@pytest.mark.filterwarnings("ignore:.*earlier r")
@pytest.mark.parametrize(
    ("shares", "is_kept"),
    [((33.33, 33.33, 33.33), True), ((66.67, 16.67, 16.67), True), ((33.33, 33.33, 33.3), False)],
)
def test_a_total_may_be_missed_by_the_rounding_that_the_data_show(shares, is_kept):
    rows = pd.DataFrame([[*shares, 1]], columns=[*"abc", "value"])
    blend = {"constraints": ["a + b + c == 100"], "earlier": rows}
    assert soakea.Study(dict.fromkeys("abc", (0, 100)), **blend).trials[0].allowed == is_kept


def test_the_fresh_runs_of_a_noisy_answer_follow_new_conditions():
    rng, variables = np.random.default_rng(0), {"heat": (60, 120), "humidity": (20, 80)}
    limit = "heat + humidity <= 150"
    study = soakea.Study(variables, constraints=limit, noisy=True, budget=20, seed=0)
    for humidity in (25, 30, 20, 35, 75):
        for trial in study.ask(4, fixed={"humidity": humidity}):
            study.tell(trial, rng.normal(-trial.x["heat"]))
    assert study.result().nfev == 20
    assert study.result().x == pytest.approx({"heat": 75, "humidity": 75}, abs=1)


def test_a_known_design_is_run_in_the_first_batch_that_allows_it():
    today = {"humidity": 44, "heat": 77, "resin": "a"}
    study = soakea.Study(VARIABLES, x0=today, seed=0)
    assert study.ask(fixed={"humidity": 30})[0].origin != "x0"
    first, second = study.ask(2, same=["heat"])
    assert (first.x, second.x["heat"]) == (today, 77)
