from collections import Counter

import numpy as np
import pytest

import soakea
from soakea.claims.intervals import mean_interval

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LINE = [(-1, 1)]


def parabola(x, rng):
    return x[0] ** 2 + rng.normal(0, 0.5)


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct"])
def test_the_value_comes_from_fresh_runs_of_the_winner(strategy):
    result = soakea.minimize(parabola, LINE, noisy=True, budget=80, seed=0, strategy=strategy)
    fresh, before = result.trials[-8:], result.trials[:-8]
    assert all(np.array_equal(trial.x, result.x) for trial in fresh)
    assert len({trial.seed for trial in fresh} - {trial.seed for trial in before}) == 8
    assert result.fun == pytest.approx(np.mean([trial.value for trial in fresh]))
    assert (
        min(trial.value for trial in before) < result.interval[0] < result.fun < result.interval[1]
    )
    race = [trial for trial in before if trial.origin == "race"]
    assert list(Counter(trial.seed for trial in race).values()) == [3, 3]  # common random numbers
    assert result.nfev == 80


def test_common_random_numbers_decide_the_race():
    for seed in range(5):
        result = soakea.minimize(
            parabola, LINE, noisy=True, budget=40, seed=seed, strategy="direct"
        )
        assert abs(result.x[0]) == min(abs(t.x[0]) for t in result.trials if t.origin == "race")


def test_a_finalist_that_is_clearly_behind_leaves_a_long_race():
    def plan(level, rng):
        return [0, 0, 50][level] + np.random.default_rng([level, rng.integers(2**31)]).normal()

    levels = {"level": soakea.Integer(0, 2)}
    result = soakea.minimize(plan, levels, noisy=True, budget=1320, seed=0, strategy="direct")
    raced = Counter(trial.x["level"] for trial in result.trials if trial.origin == "race")
    assert raced[2] == 10 <= raced[0]  # of 20 rounds
    assert result.x["level"] < 2


def test_the_model_finds_the_optimum_and_replicates_by_choice():
    results = [soakea.minimize(parabola, LINE, noisy=True, budget=80, seed=s) for s in range(3)]
    assert np.mean([abs(result.x[0]) for result in results]) < 0.2
    assert {"global", "replicate"} <= {trial.origin for trial in results[0].trials}


@pytest.mark.parametrize(("draw", "least"), [("normal", 0.945), ("exponential", 0.945)])
def test_the_interval_covers(rng, draw, least):
    low, high = mean_interval(getattr(rng, draw)(1, size=(8, 20_000)), 0.025)
    assert least < np.mean((low <= 1) & (high >= 1)) < 0.975


def test_skewed_uneven_noise_does_not_move_the_answer():
    def simulate(x, rng):  # the mean is least at 0.6, but the median near 0
        spread = 1.2 * (1 - x[0])
        return (1 + 3 * (x[0] - 0.6) ** 2) * rng.lognormal(-(spread**2) / 2, spread)

    answers = [
        soakea.minimize(simulate, [(0, 1)], noisy=True, budget=150, seed=s).x for s in range(3)
    ]
    assert np.median(answers) == pytest.approx(0.6, abs=0.12)


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct"])
def test_fixed_replications(strategy):
    result = soakea.minimize(parabola, LINE, replications=3, budget=50, seed=0, strategy=strategy)
    searched = [t.x[0] for t in result.trials if t.origin not in ("race", "confirm")]
    assert set(Counter(searched).values()) == {3}
    assert result.nfev == 50


def test_a_limit_applies_to_the_mean():
    def simulate(x, rng):
        return {"cost": x[0], "wait": 1 - x[0] + rng.normal(0, 0.2)}

    settings = {"objective": "cost", "constraints": "wait <= 0.5", "noisy": True, "seed": 0}
    result = soakea.minimize(simulate, LINE, budget=80, **settings)
    assert result.success
    assert 0.5 < result.x[0] < 0.68  # two standard errors of 16 fresh runs are 0.1
    assert not soakea.minimize(simulate, [(-1, 0)], budget=30, **settings).success


def test_an_unfinished_study_does_not_answer_with_its_luckiest_run():
    study = soakea.Study(LINE, noisy=True, seed=0)
    for _ in range(50):
        (trial,) = study.ask()
        study.tell(trial, parabola(trial.x, np.random.default_rng(trial.seed)))
    result = study.result()
    assert result.fun > min(trial.value for trial in result.trials) + 0.5
    assert result.interval[0] < result.fun < result.interval[1]
    assert "without fresh runs" in result.message


def test_a_larger_budget_searches_on_and_measures_again(tmp_path):
    settings = {"noisy": True, "seed": 0, "journal": tmp_path / "journal"}
    for budget, fresh in ((20, 5), (22, 7), (50, 8)):
        result = soakea.minimize(parabola, LINE, budget=budget, **settings)
        assert (result.nfev, f"mean of {fresh} fresh" in result.message) == (budget, True)


@pytest.mark.parametrize("budget", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("variable", [(-1, 1), (1, 1), soakea.Integer(0, 1)])
def test_tiny_budgets_and_spaces(budget, variable):
    result = soakea.minimize(parabola, [variable], noisy=True, budget=budget, seed=0)
    assert result.nfev == budget
    assert result.interval[0] <= result.fun <= result.interval[1]


def test_one_lucky_run_does_not_reach_a_target():
    result = soakea.minimize(parabola, LINE, noisy=True, budget=40, seed=0, target=-0.3)
    assert min(trial.value for trial in result.trials) < -0.3
    assert result.stop == "budget"


def test_randomness_that_was_not_declared_is_noticed(tmp_path):
    with pytest.warns(UserWarning, match="gave both 1 and 2.*noisy=True"):
        result = soakea.minimize(sum, LINE, budget=3, earlier=([[0.5], [0.5]], [1, 2]))
    assert "Warning: The simulator gave both 1 and 2" in str(result)
    with pytest.warns(UserWarning, match="jumps between points.*noisy=True"):
        soakea.minimize(parabola, LINE, budget=60, seed=0, journal=tmp_path / "run.jsonl")
    assert "jumps" in soakea.load_result(tmp_path / "run.jsonl").codes["seems_random"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["b2", "rastrigin"])
def test_fine_ripples_are_not_taken_for_noise(name):
    for optimizer, population in (("annealing", 1), ("pso", 10)):
        settings = {"optimizer": optimizer, "strategy_options": {"population": population}}
        assert soakea.minimize(name, budget=700, seed=0, strategy="direct", **settings).success


def test_three_runs_claim_no_precision():
    result = soakea.minimize(parabola, LINE, noisy=True, budget=3, seed=0)
    assert result.interval == (-np.inf, np.inf)


def test_runs_of_0_or_1_find_the_top_of_a_bump():
    def chance(x):
        return 0.05 + 0.85 * np.exp(-np.square(x - [0.7, 0.25]).sum() / 0.045)

    settings = {"noisy": True, "budget": 150}
    answers = [
        soakea.maximize(lambda x, rng: rng.random() < chance(x), [(0, 1)] * 2, seed=s, **settings).x
        for s in range(3)
    ]
    assert np.median([chance(x) for x in answers]) > 0.8


@pytest.mark.parametrize(("deviation", "is_local"), [(0.01, True), (100, False)])
def test_local_steps_are_taken_only_where_single_runs_mean_something(deviation, is_local):
    study = soakea.Study([(0, 1)] * 4, noisy=True, budget=200, seed=0)
    noise = np.random.default_rng(0)
    for _ in range(36):
        (trial,) = study.ask()
        study.tell(trial, np.square(trial.x - 0.3).sum() + deviation * noise.normal())
    origins = [trial.origin for trial in study.result().trials[24:]]
    assert (origins.count("local") > 8) == is_local


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "y", "budget": 16, "limit": 0.2},
        {"objective": "quantile(y, 0.5)", "budget": 16},
        {"objective": "y", "budget": 50, "strategy": "direct"},  # with a race
        {"objective": "y + 2 * w", "budget": 60, "strategy": "direct", "limit": 0.2, "cut": 20},
    ],
)
def test_intervals_scale_with_the_unit_from_1e_minus_300_to_1e300(settings):
    def intervals(unit, limit=None, cut=np.inf, **settings):
        def simulate(x, rng):
            y = (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.6) ** 2 + 0.02 * rng.normal()
            return {"y": unit * y, "w": unit * (x[0] + 0.05 * rng.normal())}

        settings |= {"constraints": [f"w <= {limit * unit!r}"] if limit else []}
        settings |= {"callback": lambda trial: trial.number >= cut}
        result = soakea.minimize(simulate, [(0, 1)] * 2, noisy=True, seed=0, **settings)
        return np.array([result.interval, *(c.interval for c in result.verdicts.values())]) / unit

    usual = intervals(1, **settings)
    assert np.all(np.ptp(usual, axis=1) > 0.01)
    for unit in (1e-300, 1e300):
        assert intervals(unit, **settings) == pytest.approx(usual, abs=2e-3)


def test_a_known_design_on_a_limit_can_be_replicated():
    """On a log scale, 0.1 comes back from the unit cube as a little more."""
    goal = {"constraints": ["gain <= 0.1"], "x0": {"gain": 0.1}, "noisy": True, "seed": 0}
    variables = {"gain": soakea.Real(1e-3, 10, log=True)}
    result = soakea.minimize(
        lambda gain, rng: rng.normal(-gain, 1e-3), variables, **goal, budget=20
    )
    assert result.nfev == 20 and result.x["gain"] == pytest.approx(0.1, rel=0.05)
