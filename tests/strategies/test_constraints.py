import numpy as np
import pytest

import soakea
from soakea import Choice, Integer, Ordered, Real

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STRATEGIES = ["adaptive", "periodic", "direct"]
SQUARE = {"a": (0, 1), "b": (0, 1)}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_finite_space_is_exhausted(strategy):
    calls = []

    def simulate(count, mode):
        calls.append((count, mode))
        return (count - 2) ** 2 + "bca".index(mode)

    variables = {"count": Integer(0, 3), "mode": Choice(["a", "b", "c"])}
    result = soakea.minimize(simulate, variables, budget=40, seed=0, strategy=strategy)
    assert len(calls) == len(set(calls)) == 12
    assert {tuple(map(type, call)) for call in calls} == {(int, str)}
    assert result.x == {"count": 2, "mode": "b"}
    assert "space exhausted" in result.message


def test_mixed_variables():
    def simulate(rate, count, size, mode):
        shift = {"red": 1, "green": 0, "blue": 2}[mode]
        return np.log10(rate / 0.01) ** 2 + (count - 37) ** 2 / 200 + np.log(size / 20) ** 2 + shift

    variables = {"rate": Real(1e-5, 10, log=True), "count": Integer(1, 100)}
    variables |= {"size": Ordered([5, 10, 20, 50, 99]), "mode": Choice(["red", "green", "blue"])}
    result = soakea.minimize(simulate, variables, budget=60, seed=0)
    assert result.x == {
        "rate": pytest.approx(0.01, rel=0.05),
        "count": 37,
        "size": 20,
        "mode": "green",
    }


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "rule", ["a + b <= 10", lambda a, b: a + b <= 10], ids=["text", "function"]
)
def test_no_run_breaks_a_rule(strategy, rule):
    variables = {"a": Integer(2, 10), "b": Integer(3, 10)}
    settings = {"constraints": [rule], "budget": 70, "seed": 0, "strategy": strategy}
    result = soakea.maximize(lambda a, b: a * (b + 2), variables, **settings)
    assert max(trial.x["a"] + trial.x["b"] for trial in result.trials) == 10
    assert (result.x, result.nfev, result.stop) == ({"a": 6, "b": 4}, 21, "exhausted")


def test_rules_that_leave_a_millionth_of_the_box():
    rule, centre = " + ".join(f"x{i}" for i in range(1, 7)) + " <= 0.3", np.arange(6) / 100 + 0.1
    result = soakea.minimize(
        lambda x: np.sum((x - centre) ** 2), [(0, 1)] * 6, constraints=rule, budget=35, seed=0
    )
    assert max(trial.x.sum() for trial in result.trials) <= 0.3
    assert result.x == pytest.approx(centre - 0.075, abs=1e-3)


def test_a_plugins_strategy_neither_breaks_rules_nor_repeats():
    class Careless:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            return soakea.Proposal(rng.random(1))

    result = soakea.minimize(np.sum, [Integer(0, 9)], constraints="x1 > 4", strategy=Careless)
    assert sorted(trial.value for trial in result.trials) == [5, 6, 7, 8, 9]


def test_a_small_feasible_region_is_found_from_outside():
    def simulate(a, b):
        return {"cost": a + b, "miss": np.hypot(a - 0.7, b - 0.8)}

    settings = {"objective": "cost", "constraints": ["miss <= 0.02"], "budget": 45, "seed": 0}
    result = soakea.minimize(simulate, SQUARE, **settings)
    assert all(trial.outputs["miss"] > 0.02 for trial in result.trials[:6])
    for seed in range(4):
        assert soakea.minimize(simulate, SQUARE, **settings | {"budget": 16, "seed": seed}).success
    assert result.constraints == {"miss <= 0.02": True}
    assert result.fun == pytest.approx(1.5 - 0.02 * np.sqrt(2), abs=1e-4)


def test_a_limit_that_mixes_an_output_and_a_variable():
    settings = {"objective": "gain", "constraints": "load <= 1 - b", "budget": 25, "seed": 0}
    result = soakea.maximize(lambda a, b: {"gain": a + b, "load": a**2}, SQUARE, **settings)
    assert result.x == pytest.approx({"a": 0.5, "b": 0.75}, abs=1e-3)


def test_a_limit_that_nothing_meets():
    settings = {"objective": "cost", "constraints": ["wait <= 1"], "budget": 20, "seed": 0}
    result = soakea.minimize(lambda a, b: {"cost": a, "wait": 3 - a + b**2}, SQUARE, **settings)
    assert not result.success
    assert result.outputs["wait"] == min(trial.outputs["wait"] for trial in result.trials) < 2.01
    assert "no run meets the constraints" in result.message
    assert "NOT MET" in str(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": "a + b >= 3"}, "no inputs can be found that satisfy a"),
        ({"constraints": lambda a: a - 1}, "must return True or False"),
        ({"constraints": lambda c: True}, "unknown variable 'c'"),
        ({"objective": ["f", "g"], "target": 1}, "single objective"),
        ({"replications": 3, "noisy": False}, "not noisy"),
    ],
)
def test_refusals_cost_no_call(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        soakea.minimize(lambda a, b: pytest.fail("it was called"), SQUARE, **settings)


def test_many_constraints_share_a_model_and_their_corner_is_found():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])

    def simulate(x):  # a regular polygon, each of whose sides is on a scale of its own
        sides = np.expm1(normals @ x - 1) * 10.0 ** np.arange(-6, 6)
        return {"f": -x @ (normals[0] + normals[1]), **{f"g{i}": g for i, g in enumerate(sides)}}

    constraints = [f"g{i} <= 0" for i in range(12)]
    study = soakea.Study([(-2, 2)] * 2, objective="f", constraints=constraints, budget=35, seed=0)
    while trials := study.ask():
        study.tell(trials[0], simulate(trials[0].x))
    models, result = study._session.store.memory["models"], study.result()
    assert "shared" in models["global limit 0"] and not models["global limit 1"]
    assert result.success
    assert result.fun == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize("strategy", ["periodic", "direct"])
def test_the_simpler_strategies_keep_a_limit_on_an_output(strategy):
    result = soakea.minimize(
        lambda x: {"f": 1e6 * x.sum(), "area": x.prod()},
        [(0, 2)] * 2,
        objective="f",
        constraints="area >= 1",
        budget=120,
        seed=0,
        strategy=strategy,
    )
    assert result.success
    assert result.fun == pytest.approx(2e6, rel=0.05)


def test_direct_spreads_along_a_front():
    result = soakea.minimize(
        lambda x: [x[0] ** 2 + x[1], (1 - x[0]) ** 2 + x[1]],
        [(0, 1)] * 2,
        objective=["f", "g"],
        budget=300,
        seed=0,
        strategy="direct",
    )
    assert result.hypervolume([1, 1]) > 0.9 * 5 / 6
    late = np.array([trial.x for trial in result.trials[60:]])
    assert min(np.mean(late[:, 0] < 0.2), np.mean(late[:, 0] > 0.8)) > 0.1  # it seeks both ends


def test_a_run_says_that_it_ended_because_a_strategy_repeats_itself():
    class Stuck:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            return soakea.Proposal(np.array([0.5]))

    with pytest.warns(UserWarning, match="only points that have been run already"):
        result = soakea.minimize(lambda x: x[0], [(0, 1)], strategy=Stuck, budget=5)
    assert (result.nfev, result.stop) == (1, "strategy")
