"""Assisted evolution: the optimizer matters, a useless model does no harm, and any problem goes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import soakea
from soakea.strategies import context
from soakea.strategies import skill as skills

ASSISTED = {"strategy": "assisted", "seed": 0}
CUBE = [(0, 1)] * 8
MIXED = {"a": (0, 1), "n": soakea.Integer(1, 9), "kind": soakea.Choice(["p", "q", "r"])}


def rippled(x):
    offsets = x - np.linspace(0.3, 0.7, len(x))
    return np.sum(offsets**2 + 0.002 * (1 - np.cos(60 * offsets)))


class Uniform:
    def __init__(self, start, rng):
        self.points, self.rng = start, rng

    def ask(self):
        return self.points

    def tell(self, values):
        self.points = self.rng.random(self.points.shape)


class Liar:
    """A regressor that predicts the opposite of its nearest run."""

    def fit(self, points, values):
        self.points, self.values = points, values

    def predict(self, points, return_std=False):
        nearest = np.linalg.norm(points[:, None] - self.points, axis=2).argmin(axis=1)
        return -self.values[nearest], np.full(len(points), 1e-3)


@pytest.mark.parametrize("name", ["assisted", "gpeme"])
def test_it_keeps_the_contract(name):
    soakea.testing.check_strategy(name)


@pytest.mark.parametrize("optimizer", ["pso", "ga"])
def test_the_model_and_the_optimizer_each_matter(optimizer):
    def bowl(x):
        return np.sum(np.arange(1, 21) * (x - np.linspace(0.3, 0.7, 20)) ** 2)

    def found(strategy, optimizer):
        search = {"strategy": strategy, "optimizer": optimizer, "budget": 120}
        runs = [soakea.minimize(bowl, [(0, 1)] * 20, **search, seed=seed) for seed in (0, 1)]
        return stats.gmean([run.fun for run in runs])

    both = found("assisted", optimizer)
    assert both < 0.6 * found("direct", optimizer) and both < 0.7 * found("assisted", Uniform)


@pytest.mark.parametrize("optimizer", ["de", "es", "cmaes", "annealing", "pyswarms"])
def test_every_registered_optimizer_breeds(optimizer):
    trials = soakea.minimize(rippled, CUBE[:3], **ASSISTED, optimizer=optimizer, budget=24).trials
    best = {
        kind: min(t.value for t in trials if t.origin == kind) for kind in ("design", "screened")
    }
    assert best["screened"] < best["design"] / 2


def test_it_takes_mixed_inputs_constraints_and_failures():
    def simulate(a, n, kind):
        cost = (a - 0.3) ** 2 + (n - 4) ** 2 / 20 + (kind != "q") / 2
        return {"cost": np.nan if a > 0.8 else cost, "load": a + n / 10}

    goal = {"objective": "cost", "constraints": ["load >= 0.75", "a + n <= 8"]}
    result = soakea.minimize(simulate, MIXED, **goal, **ASSISTED, budget=70)
    assert (result.x["n"], result.x["kind"]) == (4, "q") and result.fun < 0.01
    assert all(trial.x["a"] + trial.x["n"] <= 8 for trial in result.trials)


def test_it_exhausts_a_small_space_without_a_repeat():
    grid = [soakea.Integer(0, 12)] * 2
    result = soakea.minimize(lambda x: rippled(x / 12), grid, **ASSISTED, budget=400)
    assert (
        result.stop == "exhausted"
        and len({tuple(t.x) for t in result.trials}) == result.nfev == 169
    )


def test_under_noise_it_confirms_an_answer_near_the_best_mean():
    def noisy(x, rng):
        return np.sum((x - 0.3) ** 2) + rng.normal(0, 0.02)

    result = soakea.minimize(noisy, CUBE[:4], noisy=True, **ASSISTED, budget=120)
    truth = np.sum((result.x - 0.3) ** 2)
    assert truth < 0.02 and result.interval[0] < truth < result.interval[1]


def test_it_spreads_over_a_pareto_front():
    def both(x):
        return {"f": x[0], "g": 1 - np.sqrt(x[0]) + np.sum((x[1:] - 0.4) ** 2)}

    result = soakea.minimize(both, CUBE[:4], objective=["f", "g"], **ASSISTED, budget=80)
    assert result.hypervolume([1, 1]) > 0.9 * 2 / 3


def test_x0_and_earlier_runs_are_among_the_parents():
    best = np.linspace(0.3, 0.7, 8)
    near = soakea.minimize(rippled, [(v - 0.03, v + 0.03) for v in best], budget=12, seed=0)
    cold, started, warm = (
        soakea.minimize(rippled, CUBE, **ASSISTED, budget=20, **given)
        for given in ({}, {"x0": best + 0.02}, {"earlier": near})
    )
    bred = [
        np.median([t.value for t in r.trials if t.origin == "screened"])
        for r in (cold, started, warm)
    ]
    assert max(bred[1:]) < bred[0]
    assert "design" not in {trial.origin for trial in warm.trials}


def test_a_batch_has_distinct_points_and_a_resume_repeats_it(tmp_path):
    def run(journal, stops):
        for stop in stops:
            with soakea.Study(CUBE, **ASSISTED, budget=200, journal=tmp_path / journal) as study:
                while len(study.result().trials) < stop:
                    for trial in study.ask(20):
                        study.tell(trial, rippled(trial.x))
        return soakea.load_result(tmp_path / journal).trials

    whole, resumed = run("whole.jsonl", [200]), run("cut.jsonl", [60, 160, 200])
    assert whole == resumed and len({tuple(trial.x) for trial in whole}) == 200
    assert [t.diagnostics for t in whole] == [t.diagnostics for t in resumed]
    assert {"predicted", "spread"} <= whole[-1].diagnostics.keys()


def test_a_model_that_misleads_is_mostly_passed_over():
    def origins(**options):
        result = soakea.minimize(rippled, CUBE, **ASSISTED, budget=150, strategy_options=options)
        return Counter(trial.origin for trial in result.trials[75:])

    assert origins()["unscreened"] == 0 and origins(model=Liar)["unscreened"] > 75 / 2


def test_a_proposal_looks_at_a_bounded_number_of_runs(monkeypatch):
    sizes, observe = [], context.Observations
    monkeypatch.setattr(context, "Observations", lambda t, g: sizes.append(len(t)) or observe(t, g))
    soakea.minimize(rippled, CUBE[:3], **ASSISTED, budget=400)
    assert len(sizes) >= 400 and max(sizes) <= 250


def test_a_tolerance_waits_for_the_design_to_end_and_the_parents_to_gather():
    result = soakea.minimize(rippled, CUBE, **ASSISTED, budget=1200, tolerance=0.05)
    assert result.stop == "converged" and result.fun < 0.05
    assert result.trials[-1].diagnostics["spread"] <= 0.003


@pytest.mark.filterwarnings("error")
def test_an_optimizer_gets_ten_points_and_a_huge_penalty_overflows_nothing():
    def optimizer(start, rng):
        assert len(start) >= 10
        return Uniform(start, rng)

    def walled(x):
        return 1e308 if x[0] > 0.5 else rippled(x)

    assert soakea.minimize(walled, CUBE, **ASSISTED, optimizer=optimizer, budget=40).fun < 0.3


def test_skill_is_kendalls_tau_where_all_pairs_are_compared(rng, monkeypatch):
    monkeypatch.setattr(skills, "_LAGS", 39)
    (trial,) = soakea.minimize(sum, CUBE, budget=1).trials
    values, predicted = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 40).T
    trials = [
        replace(trial, value=value, diagnostics={"predicted": guess})
        for value, guess in zip(values, predicted, strict=True)
    ]
    assert skills.skill(trials) == pytest.approx(stats.kendalltau(values, predicted).statistic)
    assert skills.skill(trials[:29]) is None


def test_skill_does_not_depend_on_the_direction():
    least = soakea.minimize(rippled, CUBE, **ASSISTED, budget=60)
    most = soakea.maximize(lambda x: -rippled(x), CUBE, **ASSISTED, budget=60)
    assert skills.skill(least.trials) == skills.skill(most.trials) > 0.1


def test_gpeme_begins_with_a_hundred_points_and_beats_plain_differential_evolution():
    result = soakea.minimize(rippled, CUBE, strategy="gpeme", budget=200, seed=0)
    plain = soakea.minimize(rippled, CUBE, strategy="direct", optimizer="de", budget=200, seed=0)
    assert Counter(trial.origin for trial in result.trials) == {"design": 100, "search": 100}
    assert result.fun < plain.fun
    with pytest.raises(ValueError, match="uses no optimizer"):
        soakea.Study(CUBE, strategy="gpeme", optimizer="ga")
