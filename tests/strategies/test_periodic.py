import numpy as np
import pytest
from scipy.spatial.distance import pdist

import soakea
from soakea.kriging.selection.taylor_grid import TaylorModel
from soakea.strategies.evolution.periodic import Schedule


def periodic(simulator="himmelblau", budget=1000, seed=0, **options):
    return soakea.minimize(
        simulator, budget=budget, seed=seed, strategy="periodic", strategy_options=options
    )


@pytest.fixture
def fits(monkeypatch):
    """The structure and the number of points of every fit."""
    seen, fit = [], TaylorModel.fit

    def recording(structure, sites, spread):
        seen.append((structure, len(sites)))
        return fit(structure, sites, spread)

    monkeypatch.setattr(TaylorModel, "fit", recording)
    return seen


@pytest.mark.parametrize("name", ["camel", "himmelblau"])
def test_it_needs_fewer_calls_than_direct(name):
    target = soakea.load_simulator(name).optimum + 1e-3

    def calls(strategy):
        settings = {"budget": 1000, "strategy": strategy, "target": target}
        return np.median([soakea.minimize(name, seed=seed, **settings).nfev for seed in range(3)])

    assert calls("periodic") < calls("direct")


def test_the_design_and_the_choice_of_model(fits):
    result = periodic("b2", evaluations=400)
    design = np.array([trial.point for trial in result.trials if trial.origin == "design"])
    assert len(design) == 80
    assert all(sorted((column * 60).astype(int)) == list(range(60)) for column in design[:60].T)
    assert len({structure for structure, size in fits if size == 60}) == 179
    (kept,) = {structure for structure, size in fits if size >= 80}
    assert kept.order >= 3  # the function is a quadratic with a ripple
    assert result.stop == "strategy"


def test_a_schedule_splits_the_run_by_its_weights():
    schedule = Schedule([(1, 5), (2, 20)], stall=None)
    assert [g for g in range(1, 61) if schedule.is_due(g / 60, -g)] == [5, 10, 15, 20, 40, 60]


def test_a_stall_brings_a_correction_forward():
    schedule = Schedule(100, stall=2)
    assert [schedule.is_due(0, best) for best in (3, 2, 2, 1, 1, 1)] == [False] * 5 + [True]


def test_partial_and_complete_corrections():
    def corrections(**options):
        trials = periodic(evaluations=100, schedule=2, **options).trials
        return sum(trial.origin == "correction" for trial in trials)

    assert corrections(corrected=3) == 4 * 3  # after generations 2, 4, 6 and 8
    assert 4 * 10 < corrections() <= 4 * 20  # positions and personal bests


def test_the_cap_and_the_delay_of_refits(fits):
    periodic(evaluations=300, schedule=2, corrected=4, refit_after=8, cap=100, order=3)
    assert [size for _, size in fits if size >= 80] == [80, 88, 96, 104]


def test_close_members_are_skipped():
    trials = periodic(initial=4, evaluations=300, schedule=3, spacing=0.05).trials
    points = [trial.point for trial in trials if trial.origin == "correction"]
    assert pdist(points).min() > 0.05


def test_the_last_call_is_the_best_member():
    result = periodic("camel", evaluations=500, schedule=1000)
    assert [trial.origin for trial in result.trials[79:]] == ["design", "best"]


@pytest.mark.parametrize(
    "options", [{"schedule": [20]}, {"schedule": [(0, 5)]}, {"order": 4, "initial": 8}, {"cap": 0}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        periodic(**options)


@pytest.mark.parametrize("strategy", ["direct", "periodic"])
def test_a_run_added_later_steers_the_search(strategy):
    square, settings = [(0, 1)] * 2, {"seed": 0, "strategy": strategy}
    study = soakea.Study(square, budget=50, **settings)
    for _ in range(12):
        (trial,) = study.ask(1)
        study.tell(trial, trial.x.sum())
    study.add([0.9, 0.9], -5.0)
    from_the_start = soakea.Study(square, budget=37, earlier=study.result(), **settings)
    assert np.array_equal(study.ask(1)[0].x, from_the_start.ask(1)[0].x)


def test_generations_are_counted_through_the_run_unless_a_release_began_it(tmp_path, monkeypatch):
    from soakea.strategies.evolution.periodic import Periodic, Schedule

    (schedule := Schedule([(1, 20), (1, 80)], None)).begin(counts_through=True)
    assert [g for g in range(100) if schedule.is_due((g + 1) / 100, 0)] == [20, 40, 80]

    def run(name, stop=1000):
        options = {"order": 4, "covariance": "cubic2", "range_sd": 5, "evaluations": 1000}
        settings = {"strategy": "liu2009", "strategy_options": options, "seed": 0, "budget": 300}
        stopping = {"callback": lambda trial: trial.number >= stop, "journal": tmp_path / name}
        return [t.value for t in soakea.minimize("camel", **settings, **stopping).trials]

    with monkeypatch.context() as released:
        released.setattr(Periodic, "first_plan", {})
        unbroken, _ = run("a"), run("b", 85)
    assert run("b") == unbroken != run("c")
