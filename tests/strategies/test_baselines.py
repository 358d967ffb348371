"""EGO, TuRBO and DYCORS follow their papers, and serve every kind of problem or refuse it."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import soakea
from soakea.kriging.sites import Sites
from soakea.problem.space import Space
from soakea.strategies.acquisition.thompson import sample_path
from soakea.surrogates.kriging import Matern
from soakea.surrogates.protocol import Response
from soakea.surrogates.region import SearchRegion
from soakea.surrogates.spline import CubicSpline

BASELINES = ["ego", "turbo", "dycors"]
MIXED = {"a": (0, 1), "n": soakea.Integer(1, 9), "kind": soakea.Choice(["p", "q", "r"])}


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_keeps_the_contract_and_solves_branins_function(name):
    soakea.testing.check_strategy(name)
    assert soakea.minimize("branin", strategy=name, budget=60, seed=1).fun < 0.3979 + 0.01


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_takes_mixed_inputs_constraints_and_failures(name):
    def simulate(a, n, kind):
        cost = (a - 0.3) ** 2 + (n - 4) ** 2 / 20 + (kind != "q") / 2
        return {"cost": np.nan if a > 0.9 else cost, "load": a + n / 10}

    goal = {"objective": "cost", "constraints": ["load >= 0.75"]}
    result = soakea.minimize(simulate, MIXED, **goal, strategy=name, budget=60, seed=0)
    assert (result.x["n"], result.x["kind"]) == (4, "q") and result.fun < 0.01


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_takes_noise_and_calibrations(name):
    def noisy(x, rng):
        return np.sum((x - 0.3) ** 2) + rng.normal(0, 0.01)

    search = {"strategy": name, "budget": 50, "seed": 0}
    found = soakea.minimize(noisy, [(0, 1)] * 2, noisy=True, **search).x
    fitted = soakea.calibrate(lambda x: x, [(0, 1)] * 2, observed=[0.3, 0.3], **search).x
    assert [*found, *fitted] == pytest.approx([0.3] * 4, abs=0.1)


def test_only_ego_serves_several_objectives():
    def run(name):
        return soakea.minimize(
            lambda x: {"f": x[0], "g": 1 - x[0] + x[1]},
            [(0, 1)] * 2,
            objective=["f", "g"],
            strategy=name,
            budget=20,
            seed=0,
        )

    assert len(run("ego").pareto) >= 8
    for name in BASELINES[1:]:
        with pytest.raises(ValueError, match=f"region '{name}' needs one objective"):
            run(name)


@pytest.mark.parametrize(("budget", "size"), [(100, 30), (40, 20)])
def test_egos_design_has_ten_runs_for_each_input_or_half_the_budget(budget, size):
    study = soakea.Study([(0, 1)] * 3, strategy="ego", budget=budget)
    assert study._session.strategy.initial == size


def sides(name, values):
    """The region's side at each proposal after the design, when these values are told."""
    study, seen = soakea.Study([(0, 1)] * 2, strategy=name, seed=0, budget=100), []
    design = 100.0 + np.arange(study._session.strategy.initial)
    for value in [*design, *values]:
        (trial,) = study.ask()
        study.tell(trial, value)
        seen.append((study._session.store.memory.get(name, {}).get("side"), trial.origin))
    return seen[len(design) :]


def test_turbo_doubles_after_three_successes_halves_after_four_failures_and_restarts():
    seen = sides("turbo", [90, 80, 70, 60, 50, 40, *(39.99 + np.arange(38))])
    halved = [side for side in 1.6 / 2 ** np.arange(8) for _ in range(4)]
    assert [side for side, _ in seen[:38]] == pytest.approx([0.8] * 3 + [1.6] * 3 + halved)
    assert seen[38:43] == [(0.8, "design")] * 4 + [(0.8, "local")]


def test_dycors_halves_after_five_failures_and_never_exceeds_its_first_side():
    seen = sides("dycors", [90, 80, 70, *range(200, 205), 60, 50, 40, 30])
    assert [side for side, _ in seen] == [0.8] * 8 + [0.4] * 3 + [0.8]


@pytest.mark.parametrize("name", BASELINES[1:])
def test_replications_are_no_failed_steps(name):
    def nearly_exact(x, rng):
        return np.sum((x - 0.3) ** 2) + rng.normal(0, 1e-6)

    search = {"strategy": name, "noisy": True, "replications": 5, "budget": 150, "seed": 0}
    origins = [
        trial.origin for trial in soakea.minimize(nearly_exact, [(0, 1)] * 4, **search).trials
    ]
    assert "design" not in origins[origins.index("local") :]


def test_dycors_moves_fewer_inputs_as_the_budget_ends():
    sphere = soakea.load_simulator("sphere", dimension=10)
    trials = soakea.minimize(sphere, strategy="dycors", budget=60, seed=0).trials
    moved = [
        np.sum(trial.x != min(trials[: trial.number], key=lambda t: t.value).x)
        for trial in trials[22:]
    ]
    assert np.mean(moved[:8]) > 1.5 * np.mean(moved[-8:]) and min(moved) == 1


def test_the_cubic_spline_is_scipys(rng):
    points, new = rng.random((25, 3)), rng.random((40, 3))
    values = np.sin(4 * points).sum(axis=1)
    expected = RBFInterpolator(points, values, kernel="cubic", degree=1)(new)
    assert CubicSpline().fit(points, values).predict(new) == pytest.approx(expected, abs=1e-6)


def test_thompsons_draws_have_the_posteriors_mean_and_covariance(rng):
    points, anchors = rng.uniform(-1, 1, (6, 1)), np.linspace(-1, 1, 9)[:, None]
    response = Response(Sites.single(points, np.sin(5 * points[:, 0])), {})
    region = SearchRegion.whole(Space([(0, 1)]), np.arange(6))
    posterior = Matern().fit([response], region).posterior
    draws = np.array([sample_path(posterior, anchors, rng)(anchors) for _ in range(1500)])
    (mean, deviation), covariance = posterior.jointly_with(anchors)(anchors)
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.1 * deviation.max())
    assert np.cov(draws.T) == pytest.approx(covariance, abs=0.12 * covariance.max())
