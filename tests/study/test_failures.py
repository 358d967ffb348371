import numpy as np
import pytest

import soakea
from soakea.surrogates.chance import by_chance

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.6) ** 2


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct"])
def test_each_failure_has_its_reason_and_costs_a_call(strategy):
    returns = iter([*[True] * 3, "raise", True, True, np.nan, True, np.inf, None, *[True] * 10])

    def flaky(x):
        if (returned := next(returns)) == "raise":
            raise OSError("mesh is tangled")
        return bowl(x) if returned is True else returned

    result = soakea.minimize(flaky, SQUARE, budget=20, seed=0, strategy=strategy)
    reasons = {t.number + 1: t.reason for t in result.trials if t.status == "failed"}
    assert reasons.pop(4).startswith("OSError: mesh is tangled (test_failures.py, line")
    assert reasons == {
        call: f"the simulator returned {what}, not a finite number"
        for call, what in ((7, "nan"), (9, "inf"), (10, "None"))
    }
    assert (result.nfev, result.success) == (20, True)


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct"])
def test_when_every_call_fails(strategy):
    result = soakea.minimize(lambda x: {}["licence"], SQUARE, budget=500, strategy=strategy)
    assert result.nfev <= {"adaptive": 6, "periodic": 20, "direct": 10}[strategy]
    assert (result.x, result.success, result.stop, result.model) == (None, False, "failures", None)
    assert np.isnan(result.fun)
    assert "KeyError: 'licence'" in result.message


def test_the_search_keeps_out_of_a_failing_region():
    def simulate(x):
        return np.nan if x[0] > 0.6 else bowl(x)

    results = [soakea.minimize(simulate, SQUARE, budget=50, seed=seed) for seed in range(3)]
    assert max(result.fun for result in results) < 1e-8
    assert np.mean([t.status == "failed" for result in results for t in result.trials[25:]]) < 0.1


def test_an_optimum_on_the_edge_of_a_failing_region():
    def simulate(x):
        return np.nan if x[0] < 0.5 else bowl(x)

    results = [soakea.minimize(simulate, SQUARE, budget=60, seed=seed) for seed in range(2)]
    assert all(result.x == pytest.approx([0.5, 0.6], abs=0.03) for result in results)
    assert np.mean([t.status == "failed" for result in results for t in result.trials[30:]]) < 0.5


@pytest.mark.parametrize(("retries", "attempts"), [(0, 1), (1, 2), (5, 3)])
def test_retries(retries, attempts):
    returns = iter([1, None, None, *range(20)])
    trials = soakea.minimize(lambda x: next(returns), SQUARE, budget=8, retries=retries).trials
    assert sum(np.array_equal(trial.x, trials[1].x) for trial in trials) == attempts
    assert len(trials) == 8


def test_failures_are_put_down_to_chance_only_where_they_have_no_place(rng):
    points = rng.random((80, 3))
    anywhere, placed = rng.random(80) < 0.2, points[:, 0] > 0.8
    assert by_chance(points, anywhere)[anywhere].mean() > 0.8
    assert by_chance(points, placed)[placed].mean() < 0.2


def test_failures_by_chance_do_not_stall_the_search(rng):
    def flaky(x):
        return np.nan if rng.random() < 0.3 else np.linalg.norm((x - 0.3) * [1, 3, 9])

    regrets = [soakea.minimize(flaky, [(0, 1)] * 3, budget=80, seed=seed).fun for seed in range(3)]
    assert np.median(regrets) < 5e-4
