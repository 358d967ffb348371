"""Noisy answers are judged on fresh runs, first by whether they are feasible."""

import numpy as np
import pytest

import soakea

pytestmark = pytest.mark.filterwarnings("ignore:No study can have a winner")


def desk(x, rng):
    """The mean wait is 10 / staff, so the limit of 5 needs x >= 1/3."""
    staff = 1 + 3 * x
    return {"cost": 100 * staff, "wait": rng.exponential(10 / staff)}


def compare(variants, function=desk, constraints=("wait <= 5",), objective="cost", **settings):
    goal = {"objective": objective, "constraints": constraints}
    simulator = soakea.Simulator(function, {"x": (0, 1)}, name="s", noisy=True, **goal)
    return soakea.compare(
        simulator, variants=variants, **{"budget": 2, "checkpoints": 1} | settings
    )


def test_a_variant_that_breaks_the_limit_loses_to_a_dearer_one(always):
    found = compare(always(cheap=[0.7 / 3], sound=[1.5 / 3]), seeds=8)
    cheap, sound = found.summary().itertuples()
    assert found.winners == {"s": "sound"}
    assert cheap.feasible_share == 0 and sound.feasible_share > 0.7
    assert cheap.undecided_share == 1 - cheap.no_answer / 8


def test_calls_are_spent_until_feasibility_is_decided_or_the_cap_is_reached(always):
    costs, variants = [], always(inside=[1], edge=[1 / 3], outside=[0])
    found = compare(variants, seeds=4, scoring_cap=100, announce=costs.append)
    calls = found.to_frame().groupby("variant").scoring_calls
    assert calls.min()["edge"] == 100 > max(calls.median()[["inside", "outside"]])
    assert costs[0].scoring_calls == 12 * 100
    assert "100 fresh calls could not decide" in found.verdicts["s"]


def test_an_undecided_answer_beats_no_other_answer_and_reaches_no_target(always):
    variants = always(over=[0.32], under=[0.34], safe=[1], outside=[0])
    found = compare(variants, seeds=2, scoring_cap=40, target=1000)
    tests = found.tests().query("measure == 'final value'").set_index(["better", "worse"])
    assert tests.loc["over", "under"].ties == 2
    assert tests.loc["safe", "over"].wins == tests.loc["safe", "under"].wins == 2
    assert found.summary().success_rate.tolist() == [0, 0, 1, 0]
    assert found.summary()["median"][0] == pytest.approx(196)


def test_an_answer_on_the_limit_is_seldom_decided_in_spite_of_the_many_looks(always):
    def edge(x, rng):
        return {"cost": x, "wait": rng.normal(5)}

    summary = compare(always(a=[0.5]), edge, seeds=100, scoring_runs=2, scoring_cap=16).summary()
    assert summary.undecided_share[0] >= 0.93


def test_a_noisy_pareto_set_is_scored_by_the_fresh_means_of_its_feasible_designs(always):
    def trade(x, rng):
        a, b, wait = 1e-3 * rng.normal(size=3)
        return {"a": x + a, "b": 1 - x + b, "wait": 10 * x + wait}

    variants = always(wide=[0.1, 0.4, 0.8], narrow=[0.3])
    settings = {"seeds": 6, "budget": 18, "scoring_runs": 4, "reference": [1, 1]}
    found = compare(variants, trade, objective=["a", "b"], **settings)
    exact = [0.9 * 0.1 + 0.6 * 0.3, 0.7 * 0.3]
    assert found.summary()["median"].tolist() == pytest.approx(exact, abs=2e-3)
    assert found.winners == {"s": "wide"}


def test_luck_does_not_enlarge_a_noisy_pareto_set():
    """The truth is (0, 0) everywhere, where the search's own runs would cover about 40."""

    def flat(x, rng):
        return dict(zip("ab", rng.normal(size=2), strict=True))

    settings = {"seeds": 3, "budget": 30, "scoring_runs": 100, "reference": [5, 5]}
    found = compare({"a": {"strategy": "direct"}}, flat, (), ["a", "b"], **settings)
    assert np.allclose(found.to_frame().value, 25, atol=2.5)


def test_a_rare_event_is_not_taken_for_none(always):
    def lossy(x, rng):
        return {"cost": x, "lost": rng.random() < 0.05}

    assert (
        compare(always(a=[0.5]), lossy, ["lost <= 0.01"], seeds=6).summary().feasible_share[0] == 0
    )


def test_the_stated_cost_holds_when_the_stages_change(always, tmp_path, no_report):
    calls, costs = [], []

    def edge(x, rng):
        calls.append(x)
        return {"cost": x, "wait": 5 + (-1) ** len(calls) * 0.5}

    for runs in (4, 8):
        calls.clear()
        settings = {"scoring_runs": runs, "scoring_cap": 32, "announce": costs.append}
        compare(always(a=[0.5]), edge, seeds=1, out=tmp_path, **settings)
        assert 0 < len(calls) == costs[-1].calls


def test_a_papers_table_shows_what_is_undecided(always, tmp_path, no_report):
    compare(always(edge=[1 / 3]), seeds=2, scoring_cap=20).save(tmp_path)
    assert r"$200$ (100\% undecided)" in (tmp_path / "summary.tex").read_text()


def test_scoring_two_unnamed_inputs_is_not_taken_for_swapped_bounds(recwarn):
    """A scoring stage fixes both inputs, as bounds written as (lows, highs) would."""
    simulator = soakea.Simulator(lambda x, rng: x.sum() + rng.normal(), [(0, 1)] * 2, noisy=True)
    settings = {"seeds": 1, "budget": 2, "checkpoints": 1, "scoring_runs": 2}
    runs = soakea.compare(simulator, strategies="direct", **settings).to_frame()
    assert runs.scoring_calls[0] == 2
    assert [str(each.message) for each in recwarn] == []


def test_a_few_failed_calls_leave_a_far_limit_decided():
    def flaky(x, rng):
        return {"cost": x, "wait": np.nan if rng.random() < 0.1 else rng.normal(1, 0.01)}

    found = compare({"direct": {"strategy": "direct"}}, flaky, seeds=3, budget=3)
    assert found.summary()["undecided_share"].tolist() == [0]


def test_a_noisy_order_is_scored():
    def line(jobs, rng):
        return jobs.index("a") + rng.normal(0, 1e-6)

    simulator = soakea.Simulator(line, {"jobs": soakea.Permutation(list("abc"))}, noisy=True)
    found = soakea.compare(simulator, strategies="direct", seeds=1, budget=12, checkpoints=1)
    assert found.to_frame()["value"].item() == pytest.approx(0, abs=1e-4)


def test_common_options_that_a_variant_drops_are_named():
    common = {"strategy_options": {"initial": 2}}
    with pytest.warns(UserWarning, match="for 'adaptive', and are not given to 'direct'"):
        compare({"direct": {"strategy": "direct"}}, seeds=1, common=common)


def test_a_simulator_that_takes_a_seed_but_is_not_noisy_is_cautioned():
    simulator = soakea.Simulator(lambda x, rng: rng.normal(x), {"x": (0, 1)})
    with pytest.warns(UserWarning, match="takes `rng` but is not declared noisy"):
        found = soakea.compare(simulator, strategies="direct", seeds=1, budget=2)
    assert "is not declared noisy" in str(found)


@pytest.mark.filterwarnings("ignore:the model")
def test_a_model_that_failed_is_named_beside_the_verdict(tmp_path):
    class Broken:
        def fit(self, X, y):
            raise RuntimeError("no fit")

    variants = {"mine": {"strategy_options": {"model": Broken()}}}
    for _ in range(2):  # the second time from the stored runs
        found = soakea.compare("camel", variants=variants, seeds=1, budget=8, out=tmp_path / "c")
        assert "'mine' warn: The model 'Broken' failed" in found.verdicts["camel"]
