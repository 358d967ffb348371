import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from soakea import PenalizedKriging, load_model, save_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@parametrize_with_checks([PenalizedKriging(candidates="linear", covariance="nugget")])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("penalty", ["lasso", "adaptive_lasso", "elastic_net"])
def test_terms_are_found_among_more_candidates_than_points(penalty, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (250, 10))
    truth = 3 * x[:, 0] + 2 * x[:, 1] * x[:, 4] - 2 * x[:, 7] ** 2
    model = PenalizedKriging(penalty).fit(x[:50], rng.normal(truth[:50], 0.05))
    assert {"x0", "x1*x4", "x7^2"} <= set(model.terms_)
    assert len(model.terms_) < 30
    assert np.std(model.predict(x) - truth) < 0.1
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").predict(x) == pytest.approx(model.predict(x))


def test_without_correlation_the_kept_terms_are_refitted_by_least_squares():
    rng = np.random.default_rng(0)
    x = rng.random((60, 8))
    x[:, 0] = 7
    y = rng.normal(x[:, 2] - x[:, 5], 0.05)
    model = PenalizedKriging("adaptive_lasso", candidates="linear").fit(x, y)
    assert model.terms_ == ["x2", "x5"]
    terms = x[:, [0, 2, 5]]
    assert model.predict(x) == pytest.approx(terms @ np.linalg.lstsq(terms, y)[0], abs=1e-4)


def test_what_no_term_explains_is_kriged():
    x = np.random.default_rng(0).random((140, 2))
    y = 4 * x[:, 0] + np.sin(9 * x[:, 1])
    assert np.std(PenalizedKriging().fit(x[:40], y[:40]).predict(x) - y) < 0.02


def test_the_candidates_may_be_the_users_own_functions():
    X = np.random.default_rng(0).random((30, 2))
    terms = {"wave": lambda X: np.sin(9 * X[:, 0]), "root": lambda X: np.sqrt(X[:, 1])}
    model = PenalizedKriging(candidates=terms).fit(X, 3 * np.sin(9 * X[:, 0]))
    assert model.terms_ == ["wave"]
    assert model.predict([[2.0, 0.5]]) == pytest.approx(3 * np.sin(18))
