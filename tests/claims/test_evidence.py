"""Intervals and verdicts of a noisy answer, from runs that are scripted."""

import copy
import itertools
import random

import numpy as np
import pytest
from scipy import stats

import soakea

CHANCE = "prob(y > 1) <= 0.1"
CRASH = RuntimeError("no convergence")


def judged(fresh, constraint, **settings):
    """The result of a study with no choice to make, whose fresh runs give these values of y."""

    class Nothing:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            return soakea.Proposal([0.5], "confirm", memory)

        seeks_optimum = False

    goal = {"objective": "cost", "constraints": constraint, "noisy": True, "seed": 0}
    study = soakea.Study([(0, 1)], strategy=Nothing, **goal | settings)
    for number, y in enumerate(fresh):
        study.tell(study.ask()[0], y if y is CRASH else {"cost": np.sin(number), "y": y})
    return study.result()


def exact(hits, count, confidence=0.95):
    return tuple(stats.binomtest(hits, count).proportion_ci(confidence))


@pytest.mark.parametrize("constraint", ["y <= 0.01", "prob(y > 0.5) <= 0.01", "2 * y <= 0.02"])
def test_an_event_that_was_never_seen_is_undecided_until_the_runs_said_to_be_needed(constraint):
    claim = judged([0.0] * 20, constraint).claims[constraint]
    assert (claim.verdict, claim.method, claim.runs) == ("undecided", "binomial", (*range(20),))
    assert claim.interval == pytest.approx(np.multiply(exact(0, 20), claim.limits[0] / 0.01))
    total = 20 + claim.runs_needed
    assert exact(0, total)[1] <= 0.01 < exact(0, total - 1)[1]


@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_a_flag_has_the_exact_interval_at_any_confidence(confidence, tmp_path):
    settings = {"confidence": confidence, "journal": tmp_path / "j"}
    result = judged([1.0] * 3 + [0.0] * 37, "y <= 0.2", **settings)
    assert result.verdicts["y <= 0.2"].interval == pytest.approx(exact(3, 40, confidence))
    assert result.verdicts["y <= 0.2"].verdict == ("met" if confidence < 0.9 else "undecided")
    assert f"{confidence:.0%} interval" in str(result) and "95%" not in str(result)
    assert soakea.load_result(tmp_path / "j").claims == result.claims


def test_a_chance_within_a_formula_is_not_taken_for_certain():
    constraint = "prob(y > 1) * (1 + prob(y > 2)) <= 0.01"
    check = judged(np.linspace(0, 1, 30), constraint).verdicts[constraint]
    assert check.verdict == "undecided" and check.interval[1] == pytest.approx(exact(0, 30)[1])


def test_the_runs_needed_for_a_mean_do_decide_it():
    runs = stats.norm(0.9, 0.3).ppf((np.arange(10) + 0.5) / 10).tolist()
    needed = judged(runs, "y <= 1").claims["y <= 1"].runs_needed
    more = 0.9 + np.std(runs, ddof=1) * stats.zscore(np.arange(10 + needed), ddof=1)
    assert judged(more, "y <= 1").verdicts["y <= 1"].verdict == "met"
    assert 10 + needed == pytest.approx((2 * 0.3 / 0.1) ** 2, rel=0.15)


@pytest.mark.parametrize(("crashes", "verdict"), [(1, "met"), (8, "undecided")])
def test_a_chance_is_judged_whichever_way_failed_runs_would_have_gone(crashes, verdict):
    result = judged([*np.linspace(0, 1, 80), *[CRASH] * crashes], CHANCE)
    claim = result.claims[CHANCE]
    assert claim.interval == pytest.approx((0, exact(crashes, 80 + crashes)[1]))
    assert (claim.verdict, len(claim.failed)) == (verdict, crashes)
    assert "failed_at_answer" in result.codes


def test_a_quantile_takes_failed_runs_for_the_worst_and_for_the_best():
    constraint, runs = "quantile(y, 0.5) <= 0.7", np.linspace(0, 1, 41)
    low, high = judged([*runs, *[CRASH] * 9], constraint).verdicts[constraint].interval
    ends = (stats.quantile_test([*runs, *[end] * 9]).confidence_interval() for end in (-9, 9))
    assert (low, high) == (next(ends).low, next(ends).high)


def test_a_mean_is_not_met_while_a_failed_run_could_have_had_any_value():
    runs = np.linspace(0, 1, 20).tolist()
    whole, broken = judged(runs, "y <= 5"), judged([*runs, CRASH], "y <= 5")
    assert [r.verdicts["y <= 5"].verdict for r in (whole, broken)] == ["met", "undecided"]
    assert broken.claims["y <= 5"].runs_needed is None and broken.success
    assert np.ptp(broken.interval) > np.ptp(whole.interval)
    assert judged([runs[0], CRASH, *runs], "y <= 5", retries=1).claims["y <= 5"].verdict == "met"


def test_an_early_stop_does_not_meet_a_rare_chance():
    def desk(rate, rng):
        return {"cost": 20 * rate, "wait": rng.exponential(1 / (rate - 1))}

    rare = "prob(wait > 2) <= 0.001"
    goal = {"objective": "cost", "constraints": rare, "noisy": True, "seed": 2}
    result = soakea.minimize(desk, {"rate": (1.2, 5)}, callback=lambda t: t.number >= 9, **goal)
    claim = result.claims[rare]
    assert claim.verdict == "undecided" and claim.runs_needed > 3000
    assert claim.interval[0] <= np.exp(-2 * (result.x["rate"] - 1)) <= claim.interval[1] <= 1


@pytest.mark.parametrize("early", [False, True])
def test_a_simulator_that_resets_its_seed_has_no_interval(early):
    def shop(x):
        return {"cost": x[0] + random.Random(1).random(), "y": random.Random(2).random()}

    goal = {"objective": "cost", "constraints": ["y <= 5", CHANCE], "replications": 2}
    result = soakea.minimize(
        shop, [(0, 1)], strategy="direct", seed=0, callback=lambda t: early and t.number > 8, **goal
    )
    assert result.interval == (-np.inf, np.inf)
    assert {check.verdict for check in result.verdicts.values()} == {"undecided"}
    assert "resets its own seed" in result.codes["repeated_runs"] in str(result)


def test_copies_of_runs_count_once_but_equal_counts_are_no_copies(rng):
    def result(values):
        returns = itertools.cycle(values)
        settings = {"strategy": "direct", "noisy": True, "budget": 32, "seed": 0}
        return soakea.minimize(lambda x: next(returns), [(0, 1)], **settings)

    copied, counted = result(values := rng.random(4)), result([0.1, 0.15, 0.35, 0.6])
    assert "Only 4 of the answer's 8 runs" in copied.codes["repeated_runs"]
    assert np.ptp(copied.interval) >= np.ptp(stats.ttest_1samp(values, 0).confidence_interval())
    assert "repeated_runs" not in counted.codes


def test_a_generator_that_workers_copy_is_named_with_a_cure_that_works():
    stream = np.random.default_rng(7)
    settings = {"strategy": "direct", "noisy": True, "budget": 32, "seed": 0}
    copied, cured = (
        soakea.minimize(line, [(0, 1)], workers=2, synchronous=True, **settings)
        for line in (lambda x: x[0] + stream.normal(), lambda x, rng: x[0] + rng.normal())
    )
    caution = copied.codes["repeated_runs"]
    assert "a generator made at the top of its file, which each worker copies" in caution
    assert "Give it a parameter `rng` or `seed`" in caution
    assert "repeated_runs" not in cured.codes


@pytest.mark.parametrize(
    ("constraint", "safer"),
    [
        ("max(y) <= 0.5", "prob(max(y) > 0.5)"),
        ("abs(y) <= 0.5", "prob(max(abs(y)) > 0.5)"),
        ("min(-y) >= -0.5", "prob(min(-y) < -0.5)"),
        ("max(y) <= 2", None),
        ("mean(y) <= 0.5", None),
    ],
)
def test_the_peak_of_a_mean_curve_is_cautioned_where_single_runs_disagree(constraint, safer):
    peaks = [np.roll([1.0 + number / 100, 0, 0, 0, 0], number) for number in range(20)]
    result = judged(peaks, constraint)
    assert result.verdicts[constraint].verdict == "met"
    assert ("mean_curve" in result.codes) == bool(safer)
    if safer:
        assert safer in result.codes["mean_curve"]
        assert judged(peaks, f"{safer} <= 0.05").verdicts[f"{safer} <= 0.05"].verdict == "missed"


@pytest.mark.parametrize(("law", "is_heavy"), [(stats.expon, False), (stats.lognorm(1.5), True)])
def test_a_tail_heavier_than_an_exponential_one_is_cautioned(law, is_heavy):
    result = judged(law.ppf((np.arange(60) + 0.5) / 60), "y <= 50")
    assert ("heavy_tail" in result.codes) == is_heavy


def test_a_caution_is_text_that_keeps_its_code():
    cautions = judged([0.0] * 5, "y <= 0.01").cautions
    assert [each.code for each in copy.deepcopy(cautions)] == ["not_finished", "undecided"]
    assert "About 363 more runs" in " ".join(cautions)


def test_an_item_of_flags_that_was_never_raised_is_as_undecided_as_a_lone_flag():
    def part(x, rng):
        return {"cost": x + rng.normal(), "bad": [0, 0, 0]}

    goal = {"objective": "cost", "constraints": ["bad[0] <= 0.01"], "noisy": True}
    claim = soakea.minimize(part, {"x": (0, 1)}, **goal, budget=12, seed=0).claims["bad[0] <= 0.01"]
    assert claim.verdict == "undecided"
    assert claim.interval == pytest.approx(exact(0, len(claim.runs)))


@pytest.mark.parametrize(
    "limit",
    ["mean((y - mean(y))**2) <= 0.1", "prob(y > mean(y)) <= 0.3", "mean(mean(y) ** 2) <= 1"],
)
def test_a_mean_over_the_runs_is_refused_inside_a_statistic(limit):
    def run(size):
        def simulate(x, rng):
            return {"y": rng.normal(size=size)}

        goal = {"objective": "x", "constraints": [limit], "noisy": True}
        return soakea.minimize(simulate, {"x": (0, 1)}, **goal, budget=3, seed=0)

    assert "use std(y)" in run(None).message
    assert {trial.status for trial in run(5).trials} == {"ok"}
