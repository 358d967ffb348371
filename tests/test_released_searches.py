"""Journals that release 0.2 wrote and cut short go on under the present search."""

import shutil

import numpy as np
import pytest

import soakea

SQUARE, TIMES = [(0, 1)] * 2, np.linspace(0, 2, 9)


def valley(x, seed):
    return np.log(1 + 30 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 0.6) ** 2)


def noisy(x, seed):
    return np.sum((x - 0.3) ** 2) + np.random.default_rng(seed).normal(0, 0.02)


def meshed(x, seed):
    return np.sum((x[:2] - 0.3) ** 2) ** 1.5 + 0.1 * x[0] / x[2]


class Counting:
    def __init__(self, setup):
        pass

    def propose(self, trials, memory, rng):
        count = memory.get("count", 0) + 1
        return soakea.Proposal([count / 100, 0.3], memory={"count": count})


# Each journal's simulator, its study, and the number of trials at which it was cut.
STUDIES = {
    "trust-region": (valley, {"variables": SQUARE, "budget": 45}, 24),
    "noisy": (noisy, {"variables": SQUARE, "budget": 60, "noisy": True}, 25),
    "race": (noisy, {"variables": SQUARE, "budget": 40, "noisy": True}, 27),
    "fidelity": (
        meshed,
        {"variables": [*SQUARE, soakea.Fidelity({8: 0.1, 64: 1})], "budget": 18},
        18,
    ),
    "plugin": (noisy, {"variables": SQUARE, "budget": 30, "noisy": True, "strategy": Counting}, 9),
}


def decay(x):
    return x[0] * np.exp(-3 * x[1] * TIMES)


def resumed(name, data, tmp_path):
    """The trials that were stored, and the result of going on."""
    simulate, settings, count = STUDIES[name]
    journal = shutil.copy(data / f"journal-2/cut-{name}.jsonl", tmp_path)
    before = soakea.load_result(journal).trials
    with soakea.Study(**settings, journal=journal) as study:
        while trials := study.ask():
            study.tell(trials[0], simulate(trials[0].x, trials[0].seed))
        result = study.result()
    assert len(before) == count and result.trials[:count] == before
    return before, result


@pytest.mark.parametrize(("name", "least"), [("trust-region", 1e-8), ("fidelity", 5e-4)])
def test_the_search_is_rebuilt_from_the_trials(name, least, data, tmp_path):
    before, result = resumed(name, data, tmp_path)
    assert result.fun < min(least, *(trial.value for trial in before if trial.cost == 1))


def test_a_rebuilt_trust_region_is_as_small_as_the_search_had_made_it(data, tmp_path):
    before, result = resumed("trust-region", data, tmp_path)
    best = min(before, key=lambda trial: trial.value)
    first = next(trial for trial in result.trials[len(before) :] if trial.origin == "local")
    assert np.abs(first.x - best.x).max() < 0.02


def test_a_noisy_search_goes_on(data, tmp_path):
    assert resumed("noisy", data, tmp_path)[1].x == pytest.approx([0.3, 0.3], abs=0.05)


def test_a_final_selection_is_finished_with_the_candidates_that_it_began_with(data, tmp_path):
    before, result = resumed("race", data, tmp_path)
    race = [trial for trial in result.trials if trial.origin == "race"]
    assert [trial.number for trial in race] == list(range(26, 32)) and before[-1] == race[0]
    assert [trial.x.tolist() for trial in race[:3]] == [trial.x.tolist() for trial in race[3:]]
    assert len({trial.seed for trial in race[:3]}) == 1
    assert [trial.origin for trial in result.trials[32:]] == ["confirm"] * 8


def test_a_plugin_gets_the_memory_that_it_stored(data, tmp_path):
    before, result = resumed("plugin", data, tmp_path)
    assert result.trials[len(before)].x == pytest.approx([0.1, 0.3])


def test_a_calibration_goes_on(data, tmp_path):
    journal = shutil.copy(data / "journal-2/cut-calibration.jsonl", tmp_path)
    before = soakea.load_result(journal).trials
    result = soakea.calibrate(decay, SQUARE, observed=decay([0.7, 0.4]), budget=16, journal=journal)
    assert len(before) == 6 and result.trials[:6] == before
    assert result.x == pytest.approx([0.7, 0.4], abs=1e-5)


@pytest.mark.parametrize("strategy", ["direct", "periodic"])
def test_a_script_that_no_longer_replays_goes_on_from_all_the_runs(strategy, tmp_path):
    """As when an optimizer has changed between two releases."""

    def shaking(size):
        class Shake:
            def __init__(self, start, rng):
                self.points, self.rng = start, rng

            def ask(self):
                return self.points

            def tell(self, values):
                best = self.points[values.argmin()]
                self.points = self.rng.normal(best, size, self.points.shape).clip(0, 1)

        return Shake

    def run(size, budget, name="j"):
        search = {"strategy": strategy, "optimizer": shaking(size), "budget": budget, "seed": 0}
        return soakea.minimize(valley, SQUARE, journal=tmp_path / name, **search)

    before = run(0.1, 60)
    shutil.copy(tmp_path / "j", tmp_path / "k")
    run(0.01, 63)
    resumed, unbroken = run(0.01, 70), run(0.01, 70, "k")
    assert [t.x.tolist() for t in resumed.trials] == [t.x.tolist() for t in unbroken.trials]
    if strategy == "direct":  # whose population is then the best of those runs
        assert np.median([trial.value for trial in resumed.trials[60:]]) < before.fun + 0.05
