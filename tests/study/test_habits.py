"""Simulators as people write them: async, vectorized, with nested results, or with a fixed seed."""

import asyncio
import functools
from collections import Counter, namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import soakea
from soakea.study import pace, stopping

LINE, SQUARE = {"speed": (0, 5)}, [(-1, 1)] * 2


async def remote(speed):
    await asyncio.sleep(0)
    return (speed - 2) ** 2


@functools.wraps(remote)
def blocking(**inputs):
    return asyncio.run(remote(**inputs))


@functools.wraps(remote)
def passing(**inputs):
    return remote(**inputs)


@pytest.mark.parametrize("simulator", [remote, blocking, passing])
def test_async_simulators_also_run_where_a_loop_is_running(simulator):
    async def notebook():
        return soakea.minimize(simulator, LINE, budget=8, seed=0)

    plain = soakea.minimize(simulator, LINE, budget=8, seed=0)
    assert plain.x["speed"] == pytest.approx(2, abs=0.01)
    assert asyncio.run(notebook()).trials == plain.trials


def test_async_calls_share_a_loop_and_may_end_the_run():
    gate = asyncio.Semaphore()

    async def step():
        async with gate:
            await asyncio.sleep(0)

    async def simulate(speed):
        await asyncio.gather(step(), step())
        if speed == 3:
            raise SystemExit(7)
        return speed

    assert [t.status for t in soakea.minimize(simulate, LINE, budget=3).trials] == ["ok"] * 3
    with pytest.raises(SystemExit):
        soakea.minimize(simulate, LINE, x0={"speed": 3})
    assert soakea.minimize(remote, LINE, budget=4, workers=2).success


def test_a_seed_that_the_user_has_fixed_is_left_alone():
    def echo(speed, seed=42):
        return seed

    def seeds(simulator, **settings):
        return {t.value for t in soakea.minimize(simulator, LINE, budget=4, **settings).trials}

    assert seeds(echo) == {42}
    assert seeds(functools.partial(echo, seed=7), noisy=True) == {7}
    assert len(seeds(echo, noisy=True)) > 1  # or all replications would be the same
    with pytest.warns(UserWarning, match="'speed' is a variable"):
        seeds(functools.partial(echo, speed=1))


@dataclass
class Report:
    cost: float
    queue: object
    log: object


def test_extra_outputs_are_kept_as_data(tmp_path):
    Queue = namedtuple("Queue", "wait by_hour")

    def simulate(speed):
        log = pd.DataFrame({"t": [0.0, 1.0], "event": ["open", "close"]})
        return Report(speed, {"main": Queue(5 - speed, [1, 2])}, log)

    goal = {"objective": "cost", "constraints": "queue.main.wait <= 3"}
    result = soakea.minimize(simulate, LINE, budget=10, seed=0, journal=tmp_path / "j", **goal)
    assert result.fun == pytest.approx(2, abs=1e-3)
    assert soakea.load_result(tmp_path / "j").trials == result.trials
    assert result.outputs["queue"]["main"]["by_hour"].tolist() == [1, 2]
    assert result.outputs["log.event"] == ("open", "close")
    assert {"queue.main.wait", "log.t"} <= set(result.to_frame())
    assert "queue" not in result.to_frame()


def test_nested_outputs_are_bounded_and_are_no_residuals():
    def simulate(speed):
        loop = {"trace": np.ones(3)}
        loop["self"] = loop
        return {"misses": np.array([speed - 1, speed - 3]), "notes": loop}

    result = soakea.calibrate(simulate, LINE, budget=6, seed=0)
    assert result.residuals == pytest.approx([1, -1], abs=1e-3)


def test_what_a_pymoo_problem_puts_into_out_is_kept():
    class Bracket(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["stress"], out["parts"] = x.sum(), 100 * x.sum(), {"first": x[0]}

    for size in (None, 3):
        result = soakea.minimize(Bracket(n_var=2, xl=0.0, xu=1.0), budget=4, batch_size=size)
        for trial in result.trials:
            assert trial.outputs["stress"] == pytest.approx(100 * trial.value)
            assert trial.outputs["parts.first"] == trial.x[0]
    assert soakea.minimize(get_problem("g24"), budget=8, batch_size=4).nfev == 8


STRATEGIES = ["adaptive", "assisted", "periodic", "direct", "explore", "ego", "turbo", "dycors"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_point_of_a_batch_is_a_trial(strategy):
    sizes = []

    def swarm(rows):
        sizes.append(len(rows))
        return np.where(rows[:, 0] > 0.7, np.nan, np.square(rows).sum(axis=1))

    result = soakea.minimize(swarm, SQUARE, batch_size=8, budget=27, seed=0, strategy=strategy)
    assert (sum(sizes), max(sizes), result.nfev) == (27, 8, 27)
    for trial in result.trials:
        assert (trial.status == "failed") == (trial.x[0] > 0.7)
        assert trial.status == "failed" or trial.value == np.square(trial.x).sum()


@pytest.mark.parametrize(
    "pack",
    [
        dict,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).to_dict("records"),
        lambda columns: Report(columns["cost"], {"size": columns["size"]}, "a remark"),
    ],
)
def test_named_variables_come_as_columns(pack):
    def simulate(n, kind, v):
        return pack({"cost": n + (kind == "b") + v[:, 1], "size": v.sum(axis=1)})

    variables = {"n": soakea.Integer(1, 9), "kind": soakea.Choice(["a", "b"])}
    variables["v"] = soakea.Vector([(0, 1)] * 2)
    result = soakea.minimize(simulate, variables, objective="cost", batch_size=3, budget=7)
    for trial in result.trials:
        assert trial.value == trial.x["n"] + (trial.x["kind"] == "b") + trial.x["v"][1]


def test_a_call_that_raises_is_halved_until_the_point_at_fault_is_alone():
    def swarm(rows):
        if (rows[:, 0] > 0.7).any():
            raise ArithmeticError("singular")
        return rows[:, 0], rows[:, 1]

    result = soakea.minimize(swarm, SQUARE, objective="y1", batch_size=8, budget=8, seed=0)
    failed = [trial.status == "failed" for trial in result.trials]
    assert any(failed)
    assert failed == [trial.x[0] > 0.7 for trial in result.trials]


def test_one_result_for_a_whole_batch_is_a_failure():
    result = soakea.minimize(np.sum, SQUARE, batch_size=8)
    assert "got 8 points at once, but returned 1 result" in result.message
    assert result.nfev == 8


def test_batches_resume_with_workers_and_draw_fresh_noise(tmp_path):
    def swarm(rows, rng):
        return np.square(rows).sum(axis=1) + rng.normal(size=len(rows))

    settings = {"batch_size": 5, "noisy": True, "seed": 0, "journal": tmp_path / "j"}
    first = soakea.minimize(swarm, SQUARE, budget=20, workers=2, synchronous=True, **settings)
    result = soakea.minimize(swarm, SQUARE, budget=60, strategy="adaptive", **settings)
    assert result.trials[:20] == first.trials
    assert len({round(t.value - np.square(t.x).sum(), 9) for t in result.trials}) == 60
    with pytest.raises(ValueError, match="one point at a time"):
        soakea.minimize(swarm, SQUARE, common_random_numbers=True, **settings)


@pytest.mark.parametrize(
    "swarm", [lambda s: s[:, 0], lambda s: s.sum(axis=1), lambda s: [np.sum(row) for row in s]]
)
def test_a_function_for_a_swarm_is_told_of_batch_size(swarm):
    assert "batch_size" in soakea.minimize(swarm, SQUARE).message
    assert "batch_size" not in soakea.minimize(lambda x: x[5], SQUARE).message


@pytest.fixture
def clock(monkeypatch):
    """Only the simulator moves it, by a minute for each call."""

    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def simulate(self, x, rng):
            self.now += 60
            return np.square(x).sum() + rng.normal(0, 0.1)

    clock = Clock()
    for module in (pace, stopping):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.mark.parametrize("budget", [None, 1_000_000])
@pytest.mark.parametrize("strategy", ["adaptive", "assisted", "periodic", "direct"])
def test_time_as_the_only_budget(clock, strategy, budget):
    settings = {"budget": budget, "noisy": True, "seed": 0, "strategy": strategy}
    result = soakea.minimize(clock.simulate, SQUARE, time_limit=3600, **settings)
    origins = Counter(trial.origin for trial in result.trials)
    assert (result.stop, 54 <= result.nfev <= 60) == ("time_limit", True)
    assert origins["confirm"] >= 8
    assert origins["design"] <= 30


@pytest.mark.filterwarnings("ignore:the journal's trials came from")
def test_a_resume_has_its_time_again(clock, tmp_path):
    settings = {"budget": None, "time_limit": 1500, "noisy": True, "journal": tmp_path / "j"}
    first, again = (soakea.minimize(clock.simulate, SQUARE, **settings) for _ in range(2))
    assert again.nfev - first.nfev >= 22
    assert again.trials[-1].origin == "confirm"
    with pytest.raises(TypeError, match="time_limit"):
        soakea.minimize(clock.simulate, SQUARE, budget=None)


def test_a_budget_within_reach_is_searched_as_without_a_limit(clock):
    settings = {"budget": 30, "seed": 0, "noisy": False}
    limited = soakea.minimize(clock.simulate, SQUARE, time_limit=600, **settings)
    assert limited.trials == soakea.minimize(clock.simulate, SQUARE, **settings).trials[:10]


@pytest.mark.parametrize("is_shared", [True, False])
def test_replications_share_a_call_only_if_they_draw_their_own_scenarios(is_shared):
    calls = []

    def shop(stock, rng):
        calls.append(len(stock))
        demand = rng.exponential(100, (30, 1 if is_shared else len(stock)))
        return stock + 5 * np.maximum(demand - stock, 0).mean(axis=0)

    goal = {"noisy": True, "batch_size": 8, "budget": 32, "seed": 0}
    result = soakea.minimize(shop, {"stock": (50, 400)}, **goal)
    fresh = [trial.value for trial in result.trials if trial.origin == "confirm"]
    assert len(fresh) == 8 and len(set(fresh)) >= 7  # one copy may have shown the sharing
    assert is_shared or len(calls) <= 6


def test_an_output_that_the_goal_does_not_use_may_hold_for_a_whole_batch():
    def timed(speed):
        return {"cost": speed**2, "total": speed.sum(), "grid": [0, 1, 2]}

    result = soakea.minimize(timed, LINE, objective="cost", batch_size=4, budget=4, seed=0)
    assert result.outputs["grid (whole batch)"].tolist() == [0, 1, 2]
    assert result.outputs["total (whole batch)"] == pytest.approx(
        sum(t.x["speed"] for t in result.trials)
    )
    result = soakea.minimize(timed, LINE, objective="total", batch_size=4, budget=4, seed=0)
    assert "returned 1 result for 'total'" in result.message


def test_a_last_row_and_some_quantiles_of_a_series_are_numbers():
    def curve(speed):
        return pd.Series(speed * np.arange(1.0, 6), np.linspace(1, 2, 5))

    last = soakea.minimize(lambda speed: curve(speed).tail(1), LINE, budget=2, seed=0)
    assert last.fun == pytest.approx(5 * last.x["speed"])
    levels = soakea.minimize(
        lambda speed: curve(speed).quantile([0.5, 0.9]), LINE, objective="0.5", budget=2, seed=0
    )
    assert levels.fun == pytest.approx(3 * levels.x["speed"])
