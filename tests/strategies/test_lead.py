"""The default search chooses between evolution and local steps, and says why."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ortho_group

import soakea
from soakea.strategies import lead, ridges
from soakea.surrogates.observations import Observations
from soakea.testing import _setup

CUBE, TURN = [(0, 1)] * 12, ortho_group.rvs(12, random_state=0)


def bowl(x):
    return np.sum(np.arange(1, 13) * (TURN @ (x - 0.4)) ** 2)


def egg_box(x):
    return np.sum((x - 0.4) ** 2 + 0.2 * (1 - np.cos(40 * (x - 0.4))))


def turned_egg_box(x):
    return egg_box(0.4 + TURN @ (x - 0.4))


def search(simulate, runs, batch=1, seed=0, **settings):
    with soakea.Study(CUBE, **{"budget": 200, "seed": seed} | settings) as study:
        while len(study.result().trials) < runs:
            for trial in study.ask(batch):
                study.tell(trial, simulate(trial.x))
        return study.result()


@pytest.mark.parametrize("batch", [1, 20])
@pytest.mark.parametrize(
    ("simulate", "leader", "why", "origin"),
    [
        (bowl, "local", "seems smooth", "local"),
        (turned_egg_box, "evolution", "seems rugged", "screened"),
        (egg_box, "local", "add up", "local"),
    ],
)
def test_it_chooses_early_and_says_why(simulate, leader, why, origin, batch):
    result = search(simulate, 36 + 2 * batch, batch)
    assert result.lead == leader and why in result.notes[0] and why in str(result)
    assert origin in {trial.origin for trial in result.trials}


def test_it_changes_its_mind_once_the_parents_gather_and_a_resume_repeats_it(tmp_path):
    whole = search(turned_egg_box, 190)
    turn = next(
        trial.number for trial in whole.trials if trial.diagnostics.get("lead") == "gathered"
    )
    assert whole.notes[1].startswith(f"Local steps led from trial {turn}: the population had")
    assert whole.trials[turn - 1].diagnostics["spread"] < 0.003 and whole.lead == "evolution"
    assert {trial.origin for trial in whole.trials[turn:]} <= {"local", "global"}
    for runs in (17, turn + 2, 190):
        resumed = search(turned_egg_box, runs, journal=tmp_path / "run.jsonl")
    assert resumed.trials == whole.trials and resumed.notes == whole.notes


@pytest.mark.parametrize(
    "limits", [[f"g{number} <= 0.9" for number in range(8)], ["max(curve) - mean(curve) <= 0.5"]]
)
def test_local_steps_take_over_the_models_of_many_constraints(limits, monkeypatch):
    def simulate(x):
        return {"cost": turned_egg_box(x), "curve": x} | {f"g{n}": x[n] for n in range(8)}

    monkeypatch.setattr(lead, "GATHERED", 1)
    origins = [t.origin for t in search(simulate, 36, objective="cost", constraints=limits).trials]
    assert {"screened", "local", "global"} <= set(origins)


def test_what_the_probes_find_on_a_smooth_function_does_not_steer_the_local_steps():
    def steeper_outside(x):
        return bowl(x) + 0.1 * np.sum(np.maximum(np.abs(x - 0.5) - 0.35, 0) ** 2)

    plain, steeper = (search(f, 31) for f in (bowl, steeper_outside))
    assert [t.value for t in plain.trials[:30]] != [t.value for t in steeper.trials[:30]]
    assert plain.lead == "local" and np.array_equal(plain.trials[30].x, steeper.trials[30].x)


def test_a_probe_that_is_never_told_delays_the_choice_only_for_a_while():
    study = soakea.Study(CUBE, budget=200, seed=0)
    for number in range(45):
        (trial,) = study.ask()
        if number != 15:
            study.tell(trial, bowl(trial.x))
    assert study.result().trials[15].origin == "probe" and study.result().lead == "local"


@pytest.mark.parametrize(
    "settings",
    [{"budget": 199}, {"strategy_options": {"acquisition": "log_ei"}}, {"strategy": "assisted"}],
)
def test_no_probe_is_spent_where_there_is_no_choice(settings):
    result = search(turned_egg_box, 20, **settings)
    assert result.lead is None and not Counter(trial.origin for trial in result.trials)["probe"]


def test_a_search_that_began_with_local_steps_keeps_them_under_a_larger_budget(tmp_path):
    search(turned_egg_box, 20, budget=20, journal=tmp_path / "run.jsonl")
    later = search(turned_egg_box, 23, journal=tmp_path / "run.jsonl").trials[20:]
    assert {trial.origin for trial in later} <= {"local", "global"}


def test_earlier_runs_are_no_part_of_the_budget_that_it_goes_by():
    def warm(budget):
        study = soakea.Study(CUBE, budget=budget, seed=0, earlier=earlier)
        for _ in range(15):
            study.tell(trial := study.ask()[0], turned_egg_box(trial.x))
        return study.result()

    random = {"strategy": "direct", "strategy_options": {"population": 2000}}
    earlier = soakea.minimize(turned_egg_box, CUBE, **random, budget=2000, seed=0)
    assert "probe" not in {trial.origin for trial in warm(15).trials}
    assert [note[:9] for note in warm(200).notes if " led " in note] == ["Evolution"]


def test_it_does_not_call_smooth_what_it_has_not_seen():
    study = soakea.Study(CUBE, budget=200, seed=0)
    for _ in range(36):
        (trial,) = study.ask()
        study.tell(trial, np.nan if trial.origin == "probe" else turned_egg_box(trial.x))
    assert "too few probes" in study.result().notes[0]


def test_probes_count_if_their_inputs_were_rounded_and_initial_is_kept():
    study = soakea.Study(CUBE, budget=1200, seed=0, strategy_options={"initial": 5})
    for _ in range(28):
        (trial,) = study.ask()
        study.tell(trial, turned_egg_box(trial.x.round(3)), x=trial.x.round(3))
    result = study.result()
    assert result.lead == "evolution" and Counter(t.origin for t in result.trials)["design"] == 5


@pytest.mark.parametrize("seed", range(12))
def test_a_convex_function_has_no_ridge(seed):
    setup, study = replace(_setup(CUBE), seed=seed), soakea.Study(CUBE)
    planes, lines = np.random.default_rng(seed).normal(size=(9, 12)), ridges.lines(setup)
    trials = [study.add(x, np.max(planes @ (x - 0.5))) for x in np.vstack(lines)]
    assert not any(ridges.has_ridge(line, Observations(trials, setup.goal)) for line in lines)
