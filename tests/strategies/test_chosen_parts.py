"""Parts that a user chooses in `strategy_options`: each is used, or refused before any run."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import soakea
from soakea import testing

SQUARE, TIMES = [(0, 1)] * 2, np.linspace(0, 2, 6)
MESH = soakea.Fidelity({8: 0.1, 64: 1})


def bowl(x):
    return float(np.sum((x[:2] - 0.3) ** 2))


def noisy(x, rng):
    return bowl(x) + rng.normal(0, 0.01)


def outputs(x):
    return {"f": bowl(x), "g": x[0] + x[1], "h": float(np.sum((x - 0.7) ** 2))}


def decay(x):
    return x[0] * np.exp(-3 * x[1] * TIMES)


def solver(simulate, variables=SQUARE, run=soakea.minimize, **own):
    return lambda **settings: run(simulate, variables, **{"budget": 14, "seed": 0} | own | settings)


KINDS = {
    "plain": solver(bowl),
    "noisy": solver(noisy, noisy=True, budget=20),
    "constrained": solver(outputs, objective="f", constraints=["g >= 0.8"]),
    "formula": solver(outputs, objective="f + 2 * h"),
    "front": solver(outputs, objective=["f", "h"]),
    "fit": solver(decay, run=soakea.calibrate, observed=decay([0.7, 0.4])),
    "levels": solver(lambda x: bowl(x) + x[0] / x[2], [*SQUARE, MESH], budget=8),
}


def cautious(mean, deviation, best):
    return best - mean - deviation


def left_third(points, losses):
    return [0, 0], [1 / 3, 1]


def nelder_mead(score, start, rng):
    bounds, options = [(0, 1)] * start.shape[1], {"maxfev": 20}
    return minimize(
        lambda x: -score(x), start[0], method="Nelder-Mead", bounds=bounds, options=options
    ).x


def regressor():
    return GaussianProcessRegressor(Matern(nu=2.5), optimizer=None)


def searched(result):
    return np.array([t.x[:2] for t in result.trials if t.origin in ("global", "local")])


@pytest.mark.parametrize("kind", KINDS)
def test_an_acquisition_function_decides_the_runs(kind):
    def worst(mean, deviation, best):
        return mean if mean.ndim == 1 else mean[:, 0]

    def least(mean, deviation, best):
        return -worst(mean, deviation, best)

    good, bad = (KINDS[kind](strategy_options={"acquisition": each}) for each in (least, worst))
    good, bad = ([t.value for t in run.trials if t.origin != "design"] for run in (good, bad))
    assert np.median(good) < np.median(bad)


@pytest.mark.parametrize("kind", KINDS)
def test_a_region_holds_the_runs(kind):
    points = searched(KINDS[kind](strategy_options={"region": left_third}))
    assert len(points) >= 4 and points[:, 0].max() <= 1 / 3 + 1e-12


@pytest.mark.parametrize("kind", KINDS)
def test_what_a_maximizer_returns_is_run(kind):
    def on_the_diagonal(score, start, rng):
        return np.full(start.shape[1], rng.random())

    result = KINDS[kind](strategy_options={"maximizer": on_the_diagonal, "region": "whole"})
    points = searched(result)
    assert len(points) and points[:, 0] == pytest.approx(points[:, 1])
    assert "replicate" not in [trial.origin for trial in result.trials]


def test_a_calibration_runs_what_an_exploring_acquisition_function_asks_for():
    def spy(score, start, rng):
        asked.append(rng.random(2))
        return asked[-1]

    asked = []  # its first call is the trial before any run
    result = KINDS["fit"](strategy_options={"maximizer": spy})
    centre = min(result.trials[:3], key=lambda trial: trial.value).x
    assert result.trials[3].x == pytest.approx(np.clip(centre + 0.4 * (2 * asked[1] - 1), 0, 1))


@pytest.mark.parametrize("strategy", ["ego", "turbo", "dycors"])
def test_a_region_holds_the_runs_of_a_baseline(strategy):
    options = {"region": lambda points, losses: ([0.6, 0.1], [0.8, 0.3])}
    points = searched(KINDS["plain"](strategy=strategy, strategy_options=options))
    assert np.abs(points - [0.7, 0.2]).max() <= 0.1 + 1e-12


@pytest.mark.parametrize("strategy", ["ego", "dycors"])
def test_a_baseline_fits_a_users_model(strategy):
    usual, own = (
        searched(KINDS["plain"](strategy=strategy, strategy_options=options))
        for options in ({}, {"model": regressor})
    )
    assert not np.array_equal(usual, own)


def test_a_nan_counts_as_the_worst():
    def optimistic(mean, deviation, best):
        return np.log(best - mean + 2 * deviation)

    testing.check_acquisition(optimistic)
    assert KINDS["plain"](strategy_options={"acquisition": optimistic}, budget=20).fun < 1e-3


def test_the_released_criterion_of_several_objectives_is_the_hypervolume():
    named = KINDS["front"](strategy_options={"criterion": "log_ei"}, budget=8)
    assert np.array_equal(searched(named), searched(KINDS["front"](budget=8)))


@pytest.mark.parametrize("kind", KINDS)
def test_each_model_gives_a_search_of_its_own(kind):
    models = ["taylor", "ordinary", "matern", "dace", "spline", regressor]
    runs = [KINDS[kind](strategy_options={"model": model}).trials for model in models]
    assert len({str([trial.x.tolist() for trial in trials]) for trials in runs}) == len(models)


def test_a_calibration_fits_the_residuals_with_a_users_model():
    result = KINDS["fit"](strategy_options={"model": regressor}, budget=30)
    assert result.x == pytest.approx([0.7, 0.4], abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"acquisition": name} for name in ("log_ei", "lower_bound", "thompson", "weighted_distance")]
    + [{"region": name} for name in ("whole", "trust_region", "turbo", "dycors", "best_runs")]
    + [{"maximizer": each} for each in ("scatter", "evolution", "gradient", nelder_mead)],
    ids=lambda options: str(*options.values()).split(" at ")[0],
)
def test_each_named_part_finds_the_bottom_of_a_bowl(options):
    result = KINDS["plain"](strategy_options=options, budget=20)
    assert result.fun < 1e-3
    assert (
        options.get("acquisition") == "log_ei" or result.trials != KINDS["plain"](budget=20).trials
    )


def test_criterion_is_another_name_for_acquisition():
    old, new = (
        KINDS["plain"](strategy_options={key: "mean"}) for key in ("criterion", "acquisition")
    )
    assert np.array_equal(searched(old), searched(new))


@pytest.mark.parametrize("objective", ["value", {"value": "max"}])
def test_an_acquisition_function_sees_the_losses_in_their_own_units(objective):
    """The values grow so fast that the model warps them."""
    seen = []

    def spy(mean, deviation, best):
        seen.append((mean, deviation, best))
        return -mean

    sign, run = (1, soakea.minimize) if objective == "value" else (-1, soakea.maximize)
    options = {"acquisition": spy, "region": "whole"}
    result = run(
        lambda x: sign * (1e6 + 1e3 * np.exp(8 * x[0])),
        [(0, 1)],
        budget=13,
        seed=0,
        strategy_options=options
        | {"initial": 12, "maximizer": lambda score, *_: [score([0.5]) * 0]},
    )
    (mean, deviation, best), losses = seen[-2], [sign * t.value for t in result.trials[:12]]
    assert best == pytest.approx(min(losses))
    assert mean.item() == pytest.approx(1e6 + 1e3 * np.exp(4), abs=500) and 0 < deviation < 2000


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_constraints_hold_whatever_the_units_of_an_acquisition_function(unit):
    def improvement(mean, deviation, best):
        z = (best - mean) / deviation
        return unit * deviation * (z * norm.cdf(z) + norm.pdf(z))

    result = KINDS["constrained"](strategy_options={"acquisition": improvement}, budget=20)
    assert result.fun == pytest.approx(0.02, abs=1e-3)
    assert np.median(searched(result).sum(axis=1)) > 0.79


def test_with_several_objectives_an_acquisition_function_gets_the_front():
    def spy(mean, deviation, front):
        fronts.append(front)
        return deviation.sum(axis=1)

    fronts = []
    result = KINDS["front"](strategy_options={"acquisition": spy}, budget=7)
    losses = np.array([[t.outputs["f"], t.outputs["h"]] for t in result.trials[:6]])
    front = [row for row in losses if not np.all(losses < row, axis=1).any()]
    assert np.sort(fronts[-1], axis=0) == pytest.approx(np.sort(front, axis=0))


REFUSED = [
    ("noisy", {"region": "trust_region"}, "region 'trust_region' needs a simulator without noise"),
    ("front", {"region": "turbo"}, "region 'turbo' needs one objective"),
    ("front", {"acquisition": "mean"}, "acquisition 'mean' needs one objective"),
    ("front", {"acquisition": cautious}, "acquisition 'cautious', called as"),
    ("plain", {"acquisition": "hypervolume"}, "'hypervolume' needs several objectives"),
    ("plain", {"acquisition": "knowledge_gradient"}, "'knowledge_gradient' needs a noisy"),
    ("plain", {"acquisition": "thompson", "model": regressor}, "'thompson' needs a Kriging model"),
    ("fit", {"acquisition": "thompson"}, "'thompson' needs a Kriging model"),
    ("formula", {"acquisition": "thompson"}, "'thompson' needs a Kriging model"),
    ("plain", {"acquisition": "mean", "criterion": "mean"}, "give only one"),
    ("plain", {"acquisition": "logei"}, "'log_ei'"),
    ("plain", {"acquisition": lambda mean, deviation: mean}, "called as f.mean, deviation, best"),
    ("plain", {"acquisition": lambda mean, deviation, best: 1}, "one number for each candidate"),
    ("plain", {"acquisition": lambda mean, deviation, best: np.log(-mean)}, "only NaN"),
    ("plain", {"region": "hole"}, "'whole'"),
    ("plain", {"region": [0, 1]}, "must be a name or a function"),
    ("plain", {"region": lambda points, losses: (1, 0)}, "must keep low <= high"),
    ("plain", {"region": lambda points, losses: ([0] * 3, [1] * 3)}, "called as low, high"),
    ("plain", {"maximizer": lambda score, start, rng: None}, "must return a point of 2 numbers"),
]


@pytest.mark.parametrize(("kind", "options", "message"), REFUSED)
def test_what_cannot_work_is_refused_by_name_before_any_run(kind, options, message):
    runs = []
    with pytest.raises((ValueError, TypeError), match=message):
        KINDS[kind](strategy_options=options, callback=runs.append)
    assert not runs


@pytest.mark.parametrize(
    "chosen", [{"optimizer": "ga"}, {"optimizer_options": {"topology": "ring"}}]
)
def test_an_optimizer_that_would_be_idle_is_refused(chosen):
    for search in ({"strategy": "turbo"}, {"strategy_options": {"maximizer": "gradient"}}):
        with pytest.raises(ValueError, match="uses no optimizer"):
            KINDS["plain"](**search, **chosen)
    options = {"maximizer": "evolution"}
    assert KINDS["plain"](strategy="turbo", strategy_options=options, **chosen).nfev == 14
    with pytest.warns(UserWarning, match="uses no optimizer"):
        KINDS["plain"](strategy="explore", budget=3, **chosen)


def test_the_checks_of_parts_pass_sound_ones():
    testing.check_acquisition(cautious)
    testing.check_acquisition("thompson")
    testing.check_region(lambda points, losses: (points.min(axis=0) - 0.1, points.max(axis=0)))
    testing.check_maximizer(nelder_mead)
    testing.check_model(regressor)


def overwriting(mean, deviation, best):
    mean -= deviation
    return -mean


class Sure:
    def fit(self, X, y):
        self.mean = y.mean()

    def predict(self, X, return_std=False):
        return np.full(len(X), self.mean), np.zeros(len(X))


@pytest.mark.parametrize(
    ("check", "part", "promise"),
    [
        ("acquisition", lambda mean, deviation, best: mean - deviation, "greater is better"),
        ("acquisition", lambda mean, deviation, best: mean.min() - mean / mean.sum(), "by itself"),
        ("acquisition", lambda mean, *_: np.random.default_rng().normal(-mean), "repeat itself"),
        ("acquisition", lambda mean, deviation, best: -mean.min(), "one number for each"),
        ("acquisition", overwriting, "leave its arguments"),
        ("region", lambda points, losses: (2, 3), "leave some room"),
        ("region", lambda points: (0, 1), "take points and their losses"),
        ("maximizer", lambda score, start, rng: start[score(start).argmin()], "maximize"),
        ("maximizer", lambda *_: _[1][0] * (1 - 1e-9 * np.random.default_rng().random()), "must"),
        ("model", Sure, "learn a plane"),
        ("model", dict, "offer fit"),
    ],
)
def test_the_checks_of_parts_name_the_broken_promise(check, part, promise):
    with pytest.raises(AssertionError, match=promise):
        getattr(testing, f"check_{check}")(part)
