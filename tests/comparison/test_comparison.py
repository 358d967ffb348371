import shutil
from collections import defaultdict

import numpy as np
import pytest

import soakea

pytestmark = [
    pytest.mark.usefixtures("no_report"),
    pytest.mark.filterwarnings("ignore:No study can have a winner"),
]


class Walk:
    """A plugin's strategy, which visits the given points of the unit interval in turn."""

    def __init__(self, setup, *, points=()):
        self.points = points

    def propose(self, trials, memory, rng):
        if len(trials) < len(self.points):
            return soakea.Proposal(np.array([self.points[len(trials)]]))
        return None


def walks(**points):
    return {
        name: {"strategy": Walk, "strategy_options": {"points": p}} for name, p in points.items()
    }


def line(function=lambda x: x, **facts):
    return soakea.Simulator(function, {"x": (0, 1)}, name="line", **facts)


class Counted:
    def __init__(self):
        self.calls, self.stop_at = [], None

    def __call__(self, x, seed):
        if len(self.calls) == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append((x, seed))
        return x + np.random.default_rng(seed).normal(scale=0.1)


def test_each_run_is_the_one_that_minimize_makes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"strategy": "direct", "budget": 60}
    comparison = soakea.compare(
        "camel", strategies="direct", optimizers="pso, annealing", seeds=2, budget=60, tolerance=0.5
    )
    target = soakea.load_simulator("camel").optimum + 0.5
    for run in comparison.to_frame().itertuples():
        settings |= {"optimizer": run.variant.removeprefix("direct+"), "seed": run.seed}
        assert run.value == soakea.minimize("camel", **settings).fun
        stopped = soakea.minimize("camel", **settings, target=target)
        assert run.calls_to_target == (stopped.nfev if stopped.stop == "target" else np.inf)
    assert not list(tmp_path.iterdir())


def test_a_variant_switches_the_sharing_of_seeds():
    shared, apart = Counted(), Counted()
    for simulator, shares in ((shared, True), (apart, False)):
        variants = {"only": {"common_random_numbers": shares}}
        soakea.compare(line(simulator, noisy=True), variants=variants, seeds=1, budget=20)
    first = [len({seed for _, seed in each.calls[:8]}) for each in (shared, apart)]
    assert first[0] < first[1] == 8


def test_a_maximized_objective_with_a_tolerance():
    variants = walks(quick=[0.2, 0.95, 0.1], slow=[0.3, 0.1, 0.92], never=[0.5, 0.4, 0.6])
    simulator = line(lambda x: 10 * x, maximize=True, optimum=10)
    comparison = soakea.compare(simulator, variants=variants, seeds=7, budget=3, tolerance=1)
    summary = comparison.summary()
    assert summary["median"].tolist() == pytest.approx([9.5, 9.2, 6])
    assert summary.expected_calls_to_target.tolist() == [2, 3, np.inf]
    assert comparison.curves().query("variant == 'slow'")["median"].tolist() == pytest.approx(
        [3, 3, 9.2]
    )
    assert comparison.winners == {"line": "quick"}
    assert 'Calls to the target: "quick" wins' in str(comparison)


def test_expected_calls_include_those_of_the_misses():
    comparison = soakea.compare(
        line(), strategies="direct", seeds=8, budget=5, target=0.15, stop_at_target=True
    )
    runs, summary = comparison.to_frame(), comparison.summary().iloc[0]
    reached = runs.value <= 0.15
    assert 0 < reached.sum() < 8
    assert summary.success_rate == reached.mean()
    assert summary.mean_calls_of_successes == runs.calls[reached].mean()
    assert summary.expected_calls_to_target == runs.calls.sum() / reached.sum()
    assert "Final value:" not in comparison.verdicts["line"]  # the budgets were unequal


def test_failed_and_infeasible_runs_count_as_worst():
    simulator = line(lambda x: {"y": x, "g": 1 / x}, objective="y", constraints=["g <= 2"])
    variants = walks(crashes=[0.0], cheats=[0.1, 0.2], honest=[0.1, 0.9])
    comparison = soakea.compare(simulator, variants=variants, seeds=7, budget=2)
    assert comparison.summary().no_answer.tolist() == [7, 7, 0]
    assert comparison.winners == {"line": "honest"}
    assert "ZeroDivisionError" in comparison.to_frame().remark[0]


def test_several_objectives_share_one_reference():
    simulator = line(lambda x: {"a": x, "b": x}, objective={"a": "min", "b": "max"})
    settings = {"variants": walks(wide=[0.25, 0.75], narrow=[0.5]), "seeds": 1, "budget": 2}
    given = soakea.compare(simulator, **settings, reference=[1, 0])
    assert given.to_frame().value.tolist() == pytest.approx([0.75 * 0.25 + 0.25 * 0.5, 0.25])
    derived = soakea.compare(simulator, **settings)  # at (0.8, 0.2)
    assert derived.to_frame().value.tolist() == pytest.approx([0.55 * 0.05 + 0.05 * 0.5, 0.09])


def test_noisy_answers_are_scored_on_fresh_runs_that_variants_share():
    calls = []

    def noise(x, seed):
        calls.append((x, seed))
        return np.random.default_rng(seed).normal()

    settings = {"seeds": 2, "budget": 3, "scoring_runs": 5, "checkpoints": 1}
    variants = walks(a=[0.1, 0.2, 0.3], b=[0.7, 0.8, 0.9])
    runs = soakea.compare(line(noise, noisy=True), variants=variants, **settings).to_frame()
    seeds = np.reshape([seed for _, seed in calls], (2, 2, 3 + 5))  # seed, variant, call
    assert np.array_equal(seeds[:, 0], seeds[:, 1])
    assert len(np.unique(seeds)) == 2 * (3 + 5)
    for run in runs.itertuples():
        fresh = [np.random.default_rng(seed).normal() for seed in seeds[run.seed, 0, 3:]]
        assert run.value == pytest.approx(np.mean(fresh))


def test_a_noisy_curve_shows_no_luck():
    """The least of 40 draws is about -2.2, and the truth is 0 everywhere."""
    flat = line(lambda x, rng: rng.normal(), noisy=True)
    comparison = soakea.compare(flat, strategies="direct", seeds=3, budget=40, target=-1)
    assert comparison.curves().calls.tolist() == [10, 20, 30, 40]
    assert comparison.curves()["median"].abs().max() < 0.5
    assert "no run reached the target" in comparison.verdicts["line"]


@pytest.mark.parametrize("stop_at", [2, 5, 11])  # in a search, in scoring, and in the second run
def test_an_interrupted_comparison_pays_for_no_call_twice(stop_at, tmp_path):
    settings = {"variants": walks(a=[0.9, 0.5, 0.1]), "seeds": 2, "budget": 3}
    settings |= {"scoring_runs": 4, "checkpoints": 1}
    unbroken, broken, costs = Counted(), Counted(), []
    expected = soakea.compare(line(unbroken, noisy=True), **settings)
    settings |= {"out": tmp_path, "announce": costs.append}
    broken.stop_at = stop_at
    with pytest.raises(KeyboardInterrupt):
        soakea.compare(line(broken, noisy=True), **settings)
    broken.stop_at = None
    resumed = soakea.compare(line(broken, noisy=True), **settings)
    assert broken.calls == unbroken.calls
    assert [cost.calls for cost in costs] == [14, 14 - stop_at]
    assert resumed.to_frame().value.equals(expected.to_frame().value)


def test_a_folder_grows_and_never_pools_unlike_runs(tmp_path):
    simulator, costs = Counted(), []

    def compare(points, seeds):
        variants = walks(**{"../A": points, "../a": [0.5]})
        soakea.compare(
            line(simulator), variants=variants, seeds=seeds, out=tmp_path, announce=costs.append
        )

    compare([0.1], seeds=1)
    compare([0.1], seeds=2)
    assert (len(simulator.calls), costs[-1].finished) == (4, 2)
    next(tmp_path.rglob("seed-0.json")).write_text("{")  # its journal restores it
    compare([0.1], seeds=2)
    assert (len(simulator.calls), costs[-1].finished) == (4, 3)
    compare([0.2], seeds=2)
    assert (len(simulator.calls), costs[-1].changed) == (6, ("../A",))
    assert len(list(tmp_path.glob("runs/*/*/seed-?.jsonl"))) == 6


def test_a_mended_simulator_gets_a_fresh_start(tmp_path):
    settings = {"variants": walks(a=[0.5]), "seeds": 1, "out": tmp_path}
    broken = soakea.compare(line(lambda x: 1 / 0), **settings)
    assert "no run found a feasible answer" in broken.verdicts["line"]
    assert soakea.compare(line(), **settings).to_frame().value[0] == 0.5


def test_a_folder_of_version_1_still_resumes(data, tmp_path):
    shutil.copytree(data / "comparison-1", tmp_path, dirs_exist_ok=True)
    costs = []
    comparison = soakea.compare(tmp_path / "comparison.toml", out=tmp_path, announce=costs.append)
    assert (costs[0].finished, costs[0].calls) == (1, 0)
    best = soakea.load_result(next(tmp_path.rglob("seed-0.jsonl")))
    assert comparison.to_frame().value.tolist() == [best.fun]


def test_options_are_layered():
    seen = defaultdict(dict)

    def spy(setup, **options):
        seen[setup.budget][options.pop("name")] = options
        return Walk(setup, points=[0.5])

    common = {"strategy": spy, "strategy_options": {"a": 0, "b": 0}}
    special = {
        "strategy_options": {"name": "y", "a": 1},
        "studies": {"B": {"strategy_options": {"b": 2}}},
    }
    variants = {"x": {"strategy_options": {"name": "x"}}, "y": special}
    studies = {"A": line(), "B": {"study": line(), "budget": 2}}
    soakea.compare(
        studies, variants=variants, common=common, strategies="direct", seeds=1, budget=1
    )
    assert seen[1] == {"x": {"a": 0, "b": 0}, "y": {"a": 1, "b": 0}}
    assert seen[2] == {"x": {"a": 0, "b": 0}, "y": {"a": 1, "b": 2}}


@pytest.mark.parametrize(
    ("facts", "settings", "complaint"),
    [
        ({}, {"strategies": "direct,periodc"}, "variant 'periodc' on 'line'.*'periodic'"),
        ({}, {"strategies": "direct,direct"}, "two variants are called"),
        ({}, {"variants": {"v": {"strategy_options": {"inital": 3}}}}, "'v'.*'initial'"),
        ({}, {"variants": {"v": {"stratgy": "direct"}}}, "variants.v.*'strategy'"),
        ({}, {"variants": {"v": {"studies": {"lime": {}}}}}, "unknown study 'lime'"),
        ({}, {"seeds": 0}, "seeds must be at least 1"),
        ({}, {"seeds": 50_000}, "number of runs must be at most"),
        ({}, {"tolerance": 1}, "needs a known optimum"),
        ({}, {"stop_at_target": True}, "needs a target"),
        ({"noisy": True}, {"stop_at_target": True, "target": 0}, "its own judge"),
        ({"noisy": True}, {"scoring_cap": 50}, "needs a noisy study with a constraint"),
        ({"noisy": True, "constraints": ["a <= 1"]}, {"scoring_cap": 5}, "must be at least 20"),
        ({}, {"batch": {"walltime": "soon"}}, "batch: walltime: write it as"),
    ],
)
def test_bad_input_costs_no_call_and_leaves_no_file(facts, settings, complaint, tmp_path):
    simulator = Counted()
    with pytest.raises(ValueError, match=complaint):
        soakea.compare(line(simulator, **facts), **settings, out=tmp_path / "out")
    assert not simulator.calls
    assert not list(tmp_path.iterdir())


def test_the_stated_cost_counts_calls_at_a_lower_fidelity():
    calls, costs = [], []
    variables = {"x": (0, 1), "mesh": soakea.Fidelity({1: 0.1, 2: 1})}
    simulator = soakea.Simulator(lambda x, mesh: calls.append(x) or x / mesh, variables)
    soakea.compare(simulator, strategies="adaptive", seeds=1, budget=5, announce=costs.append)
    assert 5 < len(calls) <= costs[0].calls


def test_a_changed_time_out_is_said(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('[simulator]\nname = "camel"\n')
    soakea.compare(study, strategies="direct", seeds=1, budget=1, out=tmp_path)
    study.write_text('[simulator]\nname = "camel"\ntimeout = 5\n')
    with pytest.warns(UserWarning, match="the time-out of .* has changed"):
        soakea.compare(study, strategies="direct", seeds=1, budget=1, out=tmp_path)
