"""The network, the line, the repair shop and the portfolio against their exact solutions."""

import functools
import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import soakea
from soakea.cli import app
from soakea.testing import check_simulator

NEIGHBOURS = {
    "activity_network": ({"means": [1.5] * 13}, {"means": [1.6, 1.4] * 6 + [1.5]}),
    "production_line": (
        {"rates": [1.3, 1.4, 1.3], "buffers": [4, 4]},
        {"rates": [1.4, 1.4, 1.3], "buffers": [5, 3]},
    ),
    "repair_shop": ({"spares": 5, "repairers": 4}, {"spares": 6, "repairers": 5}),
    "portfolio": ({"shares": [0.2, 0.4, 0.2]}, {"shares": [0.3, 0.4, 0.25]}),
}


def runs(name, inputs, count=30, **options):
    simulator = soakea.load_simulator(name, **options)
    outputs = [simulator(**inputs, rng=np.random.default_rng(seed)) for seed in range(count)]
    return {key: np.array([each[key] for each in outputs]) for key in outputs[0]}


def assert_means(name, inputs, expected, **options):
    """Each output's mean is within four standard errors, and those are small enough to matter."""
    outputs = runs(name, inputs, **options)
    assert outputs.keys() == expected.keys()
    for key, values in outputs.items():
        assert values.mean() == pytest.approx(expected[key], abs=4 * stats.sem(values)), key
        assert stats.sem(values) < 0.03 * abs(expected[key]), key


ARCS = ["ab", "ac", "bc", "bd", "bf", "cf", "de", "dg", "ef", "eh", "fi", "gh", "hi"]


@functools.cache
def under_way(done):
    awaited = {arc[1] for arc in ARCS if arc not in done}
    return [arc for arc in ARCS if arc not in done and arc[0] not in awaited]


def exact_network(means):
    """The finished activities form a Markov chain, and the project ends when it is absorbed."""
    rates = dict(zip(ARCS, 1 / np.array(means), strict=True))

    @functools.cache
    def time_left(done):
        if not (arcs := under_way(done)):
            return 0
        onward = sum(rates[arc] * time_left(done | {arc}) for arc in arcs)
        return (1 + onward) / sum(rates[arc] for arc in arcs)

    duration = time_left(frozenset())
    return {"cost": duration + sum(rates.values()), "duration": duration}


@pytest.mark.parametrize("means", [[1] * 13, np.linspace(0.5, 5, 13), [5, 0.5, 2] * 4 + [0.5]])
def test_network_agrees_with_its_markov_chain(means):
    assert_means("activity_network", {"means": means}, exact_network(means), projects=5000)


def test_network_optimum_is_the_least_exact_cost():
    # The cost is convex, so a local minimum is the global one.
    best = optimize.minimize(lambda x: exact_network(x)["cost"], [1] * 13, bounds=[(0.5, 5)] * 13)
    assert 0.6 < best.x.min() < best.x.max() < 4
    assert soakea.load_simulator("activity_network").optimum == pytest.approx(best.fun, abs=1e-5)


def exact_line(rates, buffers):
    """A state counts the parts that each of the first two machines has done and the next has not.

    A count fills the next machine, then the buffer, and at last blocks its own machine.
    """
    full = [size + 2 for size in buffers]
    states = list(itertools.product(range(full[0] + 1), range(full[1] + 1)))
    index = {state: at for at, state in enumerate(states)}
    flow = np.zeros((len(states), len(states)))
    for (a, b), at in index.items():
        # While the second machine is blocked, its part takes the place of one from the first.
        if a + (b == full[1]) < full[0]:
            flow[at, index[a + 1, b]] = rates[0]
        if a > 0 and b < full[1]:
            flow[at, index[a - 1, b + 1]] = rates[1]
        if b > 0:
            flow[at, index[a, b - 1]] = rates[2]
    balance = (flow - np.diag(flow.sum(axis=1))).T
    balance[0] = 1  # one balance equation is redundant, and gives way to the sum of the chances
    chances = np.linalg.solve(balance, np.eye(len(states))[0])
    throughput = rates[2] * chances @ [b > 0 for _, b in states]
    profit = 100 * throughput - 10 * np.square(rates).sum() - sum(buffers)
    return {"profit": profit, "throughput": throughput}


def test_the_chain_gives_the_known_throughput_of_three_equal_machines_without_buffers():
    assert exact_line([1, 1, 1], [0, 0])["throughput"] == pytest.approx(22 / 39)  # Hunt (1956)


@pytest.mark.parametrize(
    ("rates", "buffers"), [([1, 1, 1], [0, 0]), ([2, 1.2, 1], [0, 4]), ([1.3, 1.4, 1.3], [6, 1])]
)
def test_line_agrees_with_its_markov_chain(rates, buffers):
    inputs = {"rates": rates, "buffers": buffers}
    assert_means("production_line", inputs, exact_line(**inputs), parts=4000)


def best_profit(buffers):
    def loss(rates):
        return -exact_line(rates, buffers)["profit"]

    return -optimize.minimize(loss, [1.4] * 3, bounds=[(0.5, 2.5)] * 3).fun


def test_line_optimum_is_the_greatest_exact_profit():
    best = max(map(best_profit, itertools.product(range(11), repeat=2)))
    assert soakea.load_simulator("production_line").optimum == pytest.approx(best, abs=1e-5)


def exact_shop(spares, repairers):
    """The number of broken machines is a birth-death process with a finite source."""
    broken = np.arange(10 + spares + 1)
    working = np.minimum(10, 10 + spares - broken)
    weights = np.cumprod([1, *(working[:-1] / 10) / (np.minimum(broken[1:], repairers) / 3)])
    shortage = 10 - np.average(working, weights=weights)
    return {"cost": 2 * spares + 5 * repairers + 40 * shortage, "shortage": shortage}


@pytest.mark.parametrize(("spares", "repairers"), [(0, 1), (0, 8), (3, 3), (5, 5), (15, 2)])
def test_shop_agrees_with_the_birth_death_formula(spares, repairers):
    inputs = {"spares": spares, "repairers": repairers}
    assert_means("repair_shop", inputs, exact_shop(**inputs), failures=6000)


def test_shop_optimum_is_the_least_exact_cost_and_inside_the_box():
    plans = itertools.product(range(16), range(1, 9))
    cost, spares, repairers = min((exact_shop(*plan)["cost"], *plan) for plan in plans)
    assert 0 < spares < 15 and 1 < repairers < 8
    assert soakea.load_simulator("repair_shop").optimum == pytest.approx(cost, abs=1e-5)


RETURNS, MARKET = np.array([0.01, 0.05, 0.08]), np.array([0.02, 0.12, 0.2])
COVARIANCE = np.outer(MARKET, MARKET) + np.diag([0.06, 0.1, 0.18]) ** 2


def exact_portfolio(shares):
    gain = stats.norm(RETURNS @ shares, np.sqrt(shares @ COVARIANCE @ shares))
    return {"gain": gain.mean(), "large_loss": gain.cdf(-0.15)}


@pytest.mark.parametrize("shares", [[1, 1, 1], [0, 0, 0.5], [1, 0.5, 0]])
def test_portfolio_agrees_with_the_normal_distribution(shares):
    assert_means("portfolio", {"shares": shares}, exact_portfolio(shares), years=20_000)


def best_shares():
    """The mix with the best Sharpe ratio, scaled up until it meets the limit."""
    mix = np.linalg.solve(COVARIANCE, RETURNS)
    return mix * 0.15 / (stats.norm.isf(0.05) * np.sqrt(RETURNS @ mix) - RETURNS @ mix)


def test_portfolio_optimum_is_the_tangency_portfolio_at_the_limit():
    simulator, shares = soakea.load_simulator("portfolio"), best_shares()
    assert shares.min() > 0 and shares.sum() < 1
    assert list(simulator.constraints) == ["large_loss <= 0.05"]
    expected = {"gain": simulator.optimum, "large_loss": 0.05}
    assert exact_portfolio(shares) == pytest.approx(expected, abs=1e-7)


def test_the_warm_up_of_the_line_is_simulated_but_not_measured():
    def time(warm_up, parts):
        inputs = NEIGHBOURS["production_line"][0]
        return (
            parts / runs("production_line", inputs, 3, parts=parts, warm_up=warm_up)["throughput"]
        )

    assert time(0, 40) + time(40, 60) == pytest.approx(time(0, 100))


def test_the_warm_up_of_the_shop_uses_up_its_first_spares():
    plan = {"spares": 15, "repairers": 1}
    assert runs("repair_shop", plan, failures=15, warm_up=0)["shortage"].max() == 0
    assert runs("repair_shop", plan, failures=15, warm_up=100)["shortage"].min() > 0


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_common_random_numbers_sharpen_a_comparison(name):
    objective = soakea.load_simulator(name).objective
    here, there = (runs(name, inputs)[objective] for inputs in NEIGHBOURS[name])
    assert np.var(here - there) < 0.5 * (np.var(here) + np.var(there))


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_it_keeps_the_contract_and_a_pickled_copy_repeats_it(name):
    check_simulator(name)
    copy, inputs = pickle.loads(pickle.dumps(soakea.load_simulator(name))), NEIGHBOURS[name][0]
    outputs = copy(**inputs, rng=np.random.default_rng(0))
    assert outputs == {key: values[0] for key, values in runs(name, inputs, 1).items()}
    assert {type(value) for value in outputs.values()} == {float}


@pytest.mark.parametrize(
    ("name", "variable", "value"),
    [
        ("activity_network", "means", [0] * 13),
        ("production_line", "rates", [1, 0, 1]),
        ("production_line", "buffers", [-1, 2]),
        ("repair_shop", "spares", -1),
        ("repair_shop", "repairers", 0),
        ("portfolio", "shares", [0, np.nan, 0]),
    ],
)
def test_impossible_point_is_refused(name, variable, value):
    with pytest.raises(ValueError, match=f"^{variable} must be"):
        runs(name, NEIGHBOURS[name][0] | {variable: value})


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_its_example_runs(name, root, tmp_path, capsys, no_report):
    study = root / "examples" / name / "study.toml"
    with pytest.raises(SystemExit):
        app(["run", str(study), "--budget=12", f"--out={tmp_path / 'run'}", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["nfev"], result["stop"]) == (12, "budget")
    assert result["x"].keys() == NEIGHBOURS[name][0].keys()
