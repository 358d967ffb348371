from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import soakea
from soakea.kriging.posterior import Prediction
from soakea.kriging.sites import Sites
from soakea.problem.space import Space
from soakea.surrogates.fidelity import CoarseDrift
from soakea.surrogates.protocol import Response
from soakea.surrogates.region import SearchRegion
from soakea.surrogates.regressor import Regressor
from soakea.surrogates.warps import Warp

MESH = soakea.Fidelity({8: 0.1, 64: 1})
VARIABLES = {"x": (0, 1), "mesh": MESH}
BEST = -6.02074


def forrester(x, mesh):
    """Of Forrester et al. (2007), whose coarse version has its minimum elsewhere, and lower."""
    fine = (6 * x - 2) ** 2 * np.sin(12 * x - 4)
    return fine if mesh == 64 else 0.5 * fine + 10 * (x - 0.5) - 5


def test_the_budget_counts_cost_and_the_answer_is_a_fine_run(tmp_path):
    unbroken = soakea.minimize(forrester, VARIABLES, budget=12, seed=0)
    for _ in range(4):
        result = soakea.minimize(
            forrester,
            VARIABLES,
            budget=12,
            seed=0,
            journal=tmp_path / "j",
            callback=lambda t: t.number in (6, 12, 17),
        )
    levels = [trial.x["mesh"] for trial in result.trials]
    assert result.trials == unbroken.trials
    assert 11 < result.cost == pytest.approx(levels.count(64) + levels.count(8) / 10)
    assert result.cost <= 12 < result.nfev
    assert (result.x["mesh"], result.fun) == (64, pytest.approx(BEST, abs=1e-3))
    assert soakea.load_result(tmp_path / "j").x == result.x
    assert result.model.predict({"x": result.x["x"]}) == pytest.approx(result.fun, abs=1e-3)
    assert "at the cost of" in str(result)


def test_a_good_coarse_model_halves_the_cost():
    def simulate(x):
        valley = np.log(1 + 20 * (x[1] - x[0] ** 2) ** 2 + np.square(x[:4] - 0.5).sum())
        return valley if x[4] == 64 else 0.8 * valley + 0.02 * x[0] - 1

    def cost(last):
        return np.mean(
            [
                soakea.minimize(
                    simulate, [(0, 1)] * 4 + [last], budget=70, seed=s, target=0.06
                ).cost
                for s in range(3)
            ]
        )

    assert cost(MESH) < 0.6 * cost((64, 64))


def test_a_target_is_not_met_by_a_coarse_run():
    assert soakea.minimize(forrester, VARIABLES, budget=6, seed=0, target=-7).stop == "budget"


@pytest.mark.parametrize("budget", [1, 2, 3])
def test_a_small_budget_still_gives_an_answer(budget):
    result = soakea.minimize(forrester, VARIABLES, budget=budget, seed=0)
    assert result.success
    assert result.cost <= budget


@pytest.mark.parametrize("strategy", ["direct", "periodic", "explore"])
def test_other_strategies_run_only_the_dearest_level(strategy):
    earlier = ([[0.1, 8], [0.2, 8]], [-99, -98])
    result = soakea.minimize(
        forrester, VARIABLES, budget=8, seed=0, strategy=strategy, earlier=earlier
    )
    assert [trial.x["mesh"] for trial in result.trials[2:]] == [64] * 8
    assert result.fun > -7


@pytest.mark.parametrize(("objective", "noisy"), [("f", False), ("f", True), (["f", "g"], True)])
def test_three_levels_with_constraints_in_parallel(objective, noisy):
    def simulate(a, b, mesh, rng):
        bias = {"low": 0.3 * a, "mid": 0.05, "high": 0}[mesh] + noisy * 0.01 * rng.normal()
        return {"f": (a - 0.2) ** 2 + (b - 0.2) ** 2 + bias, "g": 1 - a - b - bias}

    variables = {
        "a": (0, 1),
        "b": (0, 1),
        "mesh": soakea.Fidelity({"low": 2, "mid": 10, "high": 50}),
    }
    with ThreadPoolExecutor(2) as threads:
        result = soakea.minimize(
            simulate,
            variables,
            objective=objective,
            constraints="g <= 0",
            noisy=noisy,
            budget=16,
            seed=0,
            executor=threads,
            synchronous=True,
        )
    assert result.success
    assert 15 < result.cost <= 16
    assert {trial.x["mesh"] for trial in result.trials} == {"low", "mid", "high"}
    assert {trial.x["mesh"] for trial in result.pareto or [result]} == {"high"}
    if objective == "f":
        assert result.fun == pytest.approx(0.18, abs=0.04 if noisy else 1e-3)


def test_a_calibration_starts_from_the_coarse_fit():
    times = np.linspace(0, 2, 12)

    def decay(size, rate, mesh):
        return size * np.exp(-rate * (1 + (mesh == 8) / 20) * times)

    variables = {"size": (0, 9), "rate": (0, 9), "mesh": MESH}
    result = soakea.calibrate(decay, variables, observed=2 * np.exp(-times), budget=12, seed=0)
    assert result.x == pytest.approx({"size": 2, "rate": 1, "mesh": 64}, abs=1e-3)
    coarse = min((t for t in result.trials if t.cost < 1), key=lambda trial: trial.value)
    first = next(trial for trial in result.trials if trial.cost == 1)
    assert first.x == coarse.x | {"mesh": 64}
    assert (first.x["size"], first.x["rate"]) == pytest.approx((2, 1 / 1.05), abs=0.3)


def test_many_coarse_runs_cannot_hold_the_search_in_their_basin():
    places = [(x, 8) for x in np.linspace(0, 1, 50)] + [(0.1, 64), (0.45, 64)]
    rows = [{"x": x, "mesh": mesh, "value": forrester(x, mesh)} for x, mesh in places]
    for seed in range(2):
        result = soakea.minimize(
            forrester, VARIABLES, earlier=pd.DataFrame(rows), budget=12, seed=seed
        )
        assert result.fun == pytest.approx(BEST, abs=0.05)


def test_fine_runs_go_where_the_coarse_level_always_fails():
    def simulate(x, mesh):
        return np.nan if mesh == 8 and x > 0.55 else forrester(x, mesh)

    for seed in range(3):
        assert soakea.minimize(simulate, VARIABLES, budget=20, seed=seed).fun < -5.9


class Remembering:
    """A plugin that refers to its trials by their places."""

    def __init__(self, setup):
        self.space = setup.space

    def propose(self, trials, memory, rng):
        assert not memory or np.array_equal(trials[memory["last"]].point, memory["point"])
        point = self.space.sample(1, rng)[0]
        return soakea.Proposal(point, memory={"last": len(trials), "point": point.tolist()})


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("strategy", ["adaptive", "turbo", "direct", "periodic", Remembering])
def test_a_trial_may_be_told_at_another_fidelity_than_was_asked(strategy, noisy, tmp_path):
    settings = {"strategy": strategy, "noisy": noisy, "budget": 24, "seed": 0}
    for _ in range(20):  # opened anew each time, as the command line does
        with soakea.Study(VARIABLES, journal=tmp_path / "j", **settings) as study:
            for trial in study.ask(3):
                mesh = 72 - trial.x["mesh"] if trial.number % 4 == 3 else trial.x["mesh"]
                study.tell(trial, forrester(trial.x["x"], mesh), x={"mesh": mesh})
            result = study.result()
    assert result.cost > 21 and result.x["mesh"] == 64


def test_a_regressor_builds_on_the_coarse_level():
    """It predicts 0 everywhere, so all else must come of the coarse model."""
    targets = []

    class Constant:
        def fit(self, X, y):
            targets.append(y)

        def predict(self, X, return_std):
            return np.zeros(len(X)), np.ones(len(X))

    region = SearchRegion.whole(Space([(0, 1)]), np.arange(5))
    points = np.linspace(-1, 1, 5)[:, None]
    drift = CoarseDrift(lambda x: Prediction(x[:, 0] ** 2, 0 * x[:, 0]), Warp(), points)
    sites = Sites.single(points, 3 * points[:, 0] ** 2 - 1.5)
    fitted = Regressor(Constant).fit([Response(sites, {}, drift=drift)], region)
    assert targets[0] == pytest.approx(0, abs=1e-9)
    assert fitted.predict(np.array([[0.2]])).mean.item() == pytest.approx(3 * 0.04 - 1.5)


def test_a_level_that_always_fails_wastes_little():
    def run(broken):
        def simulate(x, mesh):
            return np.nan if mesh == broken else (x - 0.3) ** 2

        return soakea.minimize(simulate, VARIABLES, budget=12, seed=0)

    assert run(8).fun < 1e-8
    assert sum(trial.cost < 1 for trial in run(8).trials) == 4  # its first design, of 8 planned
    assert (run(64).stop, run(64).x) == ("failures", None)
    assert run(64).cost < 7


def test_fidelities_of_other_costs_differ():
    assert soakea.Fidelity({8: 1, 64: 10}) == soakea.Fidelity({8: 0.1, 64: 1})
    assert len({soakea.Fidelity({8: cost, 64: 1}) for cost in (0.1, 0.1, 0.2)}) == 2
