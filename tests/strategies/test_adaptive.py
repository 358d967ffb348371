import json
import time

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import soakea
from soakea.kriging.sites import Sites
from soakea.strategies.acquisition.improvement import log_expected_improvement
from soakea.surrogates.warps import normalized

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.6) ** 2


@pytest.mark.parametrize("z", [-3000, -40, -3, 0, 0.5, 8])
def test_log_expected_improvement_matches_quadrature(z):
    unit = 1 / max(-z, 1)  # the density is taken relative to its value at z, lest it underflow
    relative, _ = integrate.quad(lambda t: t * np.exp(z * unit * t - (unit * t) ** 2 / 2), 0, 60)
    expected = np.log(2 * relative * unit**2) + stats.norm.logpdf(z)
    computed = log_expected_improvement(np.array([1.0]), np.array([2.0]), 1 + 2 * z)
    assert computed[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "budget"), [("branin", 35), ("camel", 35), ("himmelblau", 100)])
def test_it_is_the_default_and_needs_few_calls(name, budget):
    target = soakea.load_simulator(name).optimum + 1e-3
    result = soakea.minimize(name, budget=budget, seed=0, target=target)
    assert result.stop == "target"
    assert [trial.origin for trial in result.trials].count("design") == 6


def test_a_narrow_rotated_valley_is_followed_to_high_precision():
    axes = stats.ortho_group.rvs(4, random_state=0) * [1, 10, 100, 1000]

    def valley(x):
        return np.linalg.norm((x - 0.4) @ axes)

    result = soakea.minimize(valley, [(0, 1)] * 4, budget=200, seed=0, target=1e-3)
    assert result.stop == "target"


def test_a_converged_run_goes_on_elsewhere():
    result = soakea.minimize(bowl, SQUARE, budget=100, seed=0)
    assert result.nfev == 100
    assert result.fun < 1e-12
    late = np.array([trial.x for trial in result.trials[60:]])
    assert np.mean(np.linalg.norm(late - result.x, axis=1) > 0.02) > 0.7


def test_a_restart_polishes_another_basin():
    result = soakea.minimize("branin", budget=90, seed=0)
    best = soakea.load_simulator("branin").optimum
    assert len({round(trial.x[0]) for trial in result.trials if trial.value < best + 1e-2}) == 3


def test_a_constant_response_keeps_exploring():
    result = soakea.minimize(lambda x: 7, SQUARE, budget=25, seed=0)
    assert pdist([trial.x for trial in result.trials]).min() > 0.1


@pytest.mark.parametrize("huge", [1e50, 1.7e308])
def test_a_huge_value_in_a_corner(huge):
    result = soakea.minimize(
        lambda x: huge if x[0] > 0.6 and x[1] < 0.6 else 1 + bowl(x), SQUARE, budget=40, seed=0
    )
    assert result.fun == pytest.approx(1, abs=1e-5)
    assert max(trial.value for trial in result.trials) == huge
    modelled = normalized(Sites.single(np.eye(5), np.array([1, 2, 3, 4, huge]))).sites.means
    assert modelled.tolist() == [0, 0.5, 1, 1.5, 3]


def test_a_dip_sampled_once_is_the_answer():
    (first,) = soakea.Study(SQUARE, seed=0, budget=25).ask()
    result = soakea.minimize(
        lambda x: -5 if np.array_equal(x, first.x) else bowl(x), SQUARE, budget=25, seed=0
    )
    assert (result.fun, result.x.tolist()) == (-5, first.x.tolist())


def test_units_do_not_matter():
    def scaled(x):
        return 1e12 + 1e9 * bowl([(x[0] - 1e-9) / 9e-9, (x[1] - 1e6) / 9e6])

    result = soakea.minimize(scaled, [(1e-9, 1e-8), (1e6, 1e7)], budget=15, seed=0)
    assert result.x == pytest.approx([3.7e-9, 6.4e6], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_batch_spreads_out(seed):
    study = soakea.Study([(-5, 10), (0, 15)], seed=seed)
    for trial in study.ask(10):
        study.tell(trial, soakea.load_simulator("branin")(trial.x))
    assert pdist([trial.point for trial in study.ask(6)]).min() > 1e-3
    assert json.loads(json.dumps(study._session.store.memory)) == study._session.store.memory


@pytest.mark.parametrize(
    "options",
    [
        {"criterion": "lower_bound"},
        {"criterion": "mean"},
        {"model": "ordinary"},
        {"model": soakea.Kriging},
        {"model": GaussianProcessRegressor(kernels.RBF(2.0), optimizer=None, normalize_y=True)},
        {"initial": 11},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_option_changes_the_run_and_still_finds_the_optimum(options):
    def run(options):
        return soakea.minimize(bowl, SQUARE, budget=18, seed=0, strategy_options=options)

    result = run(options)
    assert result.fun < 1e-3
    assert result.trials != run({}).trials


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_model_that_raises_is_named_and_the_run_goes_on():
    fits = []

    class Fragile(GaussianProcessRegressor):
        def fit(self, X, y):
            fits.append(len(X))
            if len(fits) == 10:
                raise ArithmeticError("no more")
            return super().fit(X, y)

    with pytest.warns(UserWarning, match="'Fragile' failed.*ArithmeticError: no more"):
        result = soakea.minimize(bowl, SQUARE, budget=20, strategy_options={"model": Fragile})
    assert result.nfev == 20
    assert len(fits) > 10


def test_the_result_says_which_stop_fired():
    def slow(x):
        time.sleep(0.05)
        return bowl(x)

    assert soakea.maximize(bowl, SQUARE, seed=0, target=0.5).stop == "target"
    assert soakea.minimize(slow, SQUARE, time_limit=0.01).stop == "time_limit"
    result = soakea.minimize(bowl, SQUARE, callback=lambda trial: trial.number == 7)
    assert (result.stop, result.nfev) == ("callback", 8)


def test_in_many_inputs_the_design_is_small_and_drawn_in_unless_its_size_is_given():
    def design(count, **options):
        study = soakea.Study([(0, 1)] * 20, seed=0, strategy_options=options)
        return np.array([trial.x for trial in study.ask(count)])

    assert np.abs(design(22) - 0.5).max() < np.sqrt(np.log(22) / 20) / 2
    assert np.ptp(design(22, initial=22), axis=0).min() > 0.9
