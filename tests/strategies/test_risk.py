"""Chances, quantiles and reported standard errors, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import soakea
from soakea.claims.intervals import chance_interval, quantile_interval
from soakea.kriging.posterior import Prediction
from soakea.problem.risk import statistic_of
from soakea.surrogates import smoothing
from soakea.surrogates.quantiles import shifted


def queue(x, rng):
    """The time in an M/M/1 queue with arrivals at rate 1 is exponential."""
    return {"cost": x[0], "wait": rng.exponential(1 / (x[0] - 1))}


@pytest.mark.parametrize(("hits", "count"), [(0, 72), (3, 40), (9, 9)])
def test_the_interval_of_a_chance_is_scipys_exact_one(hits, count):
    found = chance_interval(hits, count - hits, 0, 0.025)
    assert found == pytest.approx(tuple(stats.binomtest(hits, count).proportion_ci()))


@pytest.mark.parametrize(("level", "count"), [(0.5, 20), (0.9, 100), (0.05, 72), (0.95, 71)])
def test_the_interval_of_a_quantile_is_scipys(level, count, rng):
    runs, quantile = rng.random(count), statistic_of(f"quantile(a, {level})", {})
    expected = stats.quantile_test(runs, p=level).confidence_interval()
    found = quantile_interval(runs, level, 0, 0.025)
    assert found == tuple(np.nan_to_num(expected, nan=np.inf))
    assert np.isfinite(found).all() == (count >= quantile.runs_needed(0.025))


@pytest.mark.parametrize("law", [stats.norm, stats.expon, stats.uniform])
def test_shifted_runs_have_the_quantile_as_their_mean(law, rng):
    points = rng.random((6000, 1))
    scale = 1 + 3 * points[:, 0]
    model = Prediction(scale * law.mean(), np.zeros(6000))
    values = shifted(
        points,
        scale * law.rvs(size=6000, random_state=rng),
        model,
        statistic_of("quantile(y, 0.9)", {}),
    )
    assert np.mean(values / scale) == pytest.approx(law.ppf(0.9), rel=0.06)


@pytest.mark.parametrize("constraint", ["prob(wait <= 2) >= 0.9", "quantile(wait, 0.9) <= 2"])
def test_a_chance_constraint_is_kept_at_little_cost(constraint):
    result = soakea.minimize(
        queue, [(1.3, 6)], objective="cost", constraints=constraint, noisy=True, budget=130, seed=0
    )
    rate, check = result.x[0] - 1, result.verdicts[constraint]
    assert result.success
    assert np.log(10) / 2 < rate < 2.6  # of a range up to 5
    truth = (
        np.log(10) / rate
        if "quantile" in constraint
        else abs((">=" in constraint) - np.exp(-2 * rate))
    )
    assert check.interval[0] < truth < check.interval[1]


@pytest.mark.parametrize("limited", ["wait", "quantile(wait, 0.9)"])
def test_a_tail_is_never_modelled_by_logarithms(limited, monkeypatch):
    """They would shrink the few large values that carry a quantile, and so break its limit."""
    tried, log_scale = [], smoothing.LogScale
    monkeypatch.setattr(smoothing, "LogScale", lambda bend: tried.append(bend) or log_scale(bend))
    goal = {"objective": "x1", "constraints": f"{limited} <= 2"}
    soakea.minimize(queue, [(1.3, 6)], **goal, noisy=True, budget=40, seed=0)
    assert any(tried) == (limited == "wait")


def test_a_quantile_is_optimized_and_not_the_mean(tmp_path):
    def simulate(x, rng):  # the mean is least at 0, and the quantile at 0.64
        return {"loss": 2 * x[0] ** 2 + (2.2 - 2 * x[0]) * rng.normal()}

    settings = {"objective": "quantile(loss, 0.9)", "noisy": True, "budget": 200, "seed": 0}
    early = soakea.minimize(
        simulate, [(0, 1)], journal=tmp_path / "j", callback=lambda t: t.number == 100, **settings
    )
    result = soakea.minimize(simulate, [(0, 1)], journal=tmp_path / "j", **settings)
    truth = 2 * result.x[0] ** 2 + (2.2 - 2 * result.x[0]) * stats.norm.ppf(0.9)
    assert truth < 2.2  # it is 2.0 at the least, and 2.8 where the mean is least
    assert early.fun == pytest.approx(2, abs=0.6)  # by the model alone
    assert result.interval[0] < truth < result.interval[1]
    assert soakea.load_result(tmp_path / "j").interval == result.interval


def test_too_few_runs_leave_a_quantile_open_and_say_so():
    result = soakea.minimize(
        queue, [(2, 2)], objective="quantile(wait, 0.99)", noisy=True, budget=30
    )
    assert result.interval[1] == np.inf


def test_the_chance_of_an_array_is_the_share_of_its_items():
    def simulate(x, rng):
        return {"waits": rng.exponential(1, 500)}

    result = soakea.minimize(
        simulate, [(0, 1)], objective="prob(waits > 1)", noisy=True, budget=30, seed=0
    )
    assert result.interval == pytest.approx([np.exp(-1)] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": "prob(wait > 1) <= 0.1", "noisy": False}, "declared noisy"),
        ({"constraints": "prob(wait) <= 0.1"}, "as in prob"),
        ({"constraints": "quantile(wait, 95) <= 1"}, "between 0 and 1"),
        ({"objective": "quantile(prob(wait > 1), 0.9)"}, "one run has no"),
    ],
)
def test_a_risk_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        soakea.minimize(
            lambda x: pytest.fail("called"),
            [(0, 1)],
            **{"noisy": True, "objective": "cost"} | settings,
        )


def test_reported_errors_tell_the_precise_runs_from_the_rough():
    def regret(seed, name):
        def simulate(x, rng):
            error = rng.choice([0.01, 3])
            return {"f": np.square(x - 0.3).sum() + error * rng.normal(), name: error}

        # Shared seeds would cancel this noise, whether or not its size is reported.
        settings = {"budget": 39, "seed": seed, "common_random_numbers": False}
        result = soakea.minimize(simulate, [(0, 1)] * 2, objective="f", noisy=True, **settings)
        return np.square(result.x - 0.3).sum()

    told, untold = (np.median([regret(seed, name) for seed in range(3)]) for name in ("f_se", "z"))
    assert told < 0.003 < untold


def test_an_error_that_is_reported_too_small_is_noticed():
    result = soakea.minimize(
        lambda x, rng: {"f": rng.normal(), "f_se": 0.1},
        [(0, 1)],
        objective="f",
        noisy=True,
        budget=24,
        seed=0,
    )
    assert "but reports an error of 0.1" in result.message
