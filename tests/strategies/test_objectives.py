from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.indicators.hv import HV

import soakea
from soakea.problem.pareto import ranks
from soakea.strategies.acquisition.hypervolume import HypervolumeImprovement
from soakea.surrogates.warps import Warp

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(("objectives", "bend"), [(2, 0), (3, 0), (4, 0), (2, 0.3)])
def test_expected_hypervolume_gain_matches_sampling_with_pymoo(rng, objectives, bend):
    losses = rng.dirichlet(np.ones(objectives), 12)
    warp, mean, deviation = Warp(bend), np.full(objectives, 0.8 / objectives), 0.1
    gain = HypervolumeImprovement(losses, [warp] * objectives, np.random.default_rng(1))
    front = losses[ranks(losses) == 0]
    volume = HV(ref_point=front.max(axis=0) + 0.1 * np.ptp(front, axis=0))
    draws = warp.inverse(rng.normal(mean, deviation, (2000, objectives)))
    sampled = np.mean([volume(np.vstack([front, draw])) for draw in draws]) - volume(front)
    assert np.exp(gain(mean[None], np.full((1, objectives), deviation))) == pytest.approx(
        sampled, rel=0.08
    )


def test_the_front_of_two_bowls_under_a_limit():
    def simulate(a, b):
        return {"near": a**2 + b**2, "gain": -((a - 1) ** 2) - b**2, "size": a}

    settings = {"objective": {"near": "min", "gain": "max"}, "constraints": "size <= 0.8"}
    result = soakea.minimize(simulate, {"a": (-1, 2), "b": (-1, 2)}, budget=35, seed=0, **settings)
    assert len(result.pareto) > 15
    assert all(trial.x["a"] <= 0.8 and abs(trial.x["b"]) < 0.05 for trial in result.pareto)
    a = np.linspace(0, 0.8, 1000)
    whole = HV(ref_point=np.ones(2))(np.column_stack([a**2, (a - 1) ** 2]))
    assert 0.97 * whole < result.hypervolume([1, -1]) < whole
    assert result.fun.tolist() == [result.outputs["near"], result.outputs["gain"]]
    assert "Pareto set" in str(result)


@pytest.mark.parametrize("objective", ["cost", ["cost", "wait"]], ids=["one", "two"])
def test_everything_together_in_parallel_and_across_a_resume(tmp_path, objective):
    def plant(speed, servers, policy, rng):
        if speed > 9:
            raise OverflowError
        wait = {"fifo": 12, "sjf": 8, "lifo": 14}[policy] / (speed * servers) * rng.gamma(50, 0.02)
        return {"cost": servers * (1 + speed**2 / 4) + rng.normal(0, 0.1), "wait": wait}

    variables = {"speed": soakea.Real(0.1, 10, log=True), "servers": soakea.Integer(1, 12)}
    variables["policy"] = soakea.Choice(["fifo", "sjf", "lifo"])
    settings = {"objective": objective, "constraints": ["wait <= 2", "speed + servers <= 12"]}
    settings |= {"noisy": True, "budget": 60, "seed": 0, "synchronous": True}
    with ThreadPoolExecutor(3) as threads:
        unbroken = soakea.minimize(plant, variables, executor=threads, **settings)
        settings |= {"journal": tmp_path / "journal", "callback": lambda t: t.number in (20, 45)}
        for _ in range(3):
            result = soakea.minimize(plant, variables, executor=threads, **settings)
    assert result.trials == unbroken.trials
    assert (result.nfev, result.success) == (60, True)
    assert min(trial.outputs["cost"] for trial in result.pareto or [result]) < 8  # from 4 to 100
    assert soakea.load_result(tmp_path / "journal").outputs == result.outputs


@pytest.mark.parametrize(
    ("objective", "outputs"),
    [
        (["a", "b"], {"a": 1, "b": 2}),
        (["y2", "y1"], {"y1": 1, "y2": 2}),
        ("y2", {"y1": 1, "y2": 2}),
    ],
)
@pytest.mark.parametrize("kind", [tuple, np.array])
def test_a_sequence_of_outputs(kind, objective, outputs):
    result = soakea.minimize(lambda x: kind([1, 2]), [(0, 1)], objective=objective, budget=1)
    assert result.outputs == outputs
