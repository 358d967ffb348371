import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from soakea import DetrendedKriging

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@parametrize_with_checks([DetrendedKriging(variogram="unbounded_linear")])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def textbook(variogram, x, y, at):
    """The mean and variance at one point, from the weights that it gives each run."""
    n, terms = len(x), np.vander(x, 3)
    gammas = variogram.sill / variogram.range * np.abs(np.append(x, at) - np.append(x, at)[:, None])
    covariances = np.diag([variogram.nugget] * n + [0]) - gammas
    bordered = np.block([[covariances[:n, :n], np.ones((n, 1))], [np.ones(n), 0]])
    kriged = np.linalg.solve(bordered, np.append(covariances[n, :n], 1))[:n]
    weights = kriged + (np.vander([at], 3)[0] - kriged @ terms) @ np.linalg.pinv(terms)
    error = np.append(weights, -1)
    return weights @ y, error @ covariances @ error


@pytest.mark.parametrize("replications", [1, 2])
def test_mean_variance_and_leave_one_out_match_the_textbook(replications):
    x = np.repeat(np.linspace(0, 10, 21), replications)
    y = 3 * np.sin(x / 1.3) + np.random.default_rng(0).normal(size=len(x))
    model = DetrendedKriging("quadratic").fit(x[:, None], y)
    for at in (3.3, 12.0):
        mean, deviation = model.predict([[at]], return_std=True)
        assert (mean[0], deviation[0] ** 2) == pytest.approx(textbook(model.variogram_, x, y, at))
    others = x != x[2]
    expected = textbook(model.variogram_, x[others], y[others], x[2])[0]
    assert model.leave_one_out().mean[2] == pytest.approx(expected)
    rise = np.diff(model.predict([[3.2], [3.2001]]))[0]
    assert model.gradient([[3.2]])[0, 0] == pytest.approx(rise / 1e-4, abs=1e-3)


@pytest.mark.parametrize("variance", [1, 25])
def test_the_nugget_estimates_the_noise(variance):
    y = np.random.default_rng(variance).normal(10, variance**0.5, 400)
    model = DetrendedKriging("constant").fit(np.arange(400)[:, None], y)
    assert model.noise_deviation_**2 == pytest.approx(variance, rel=0.2)


def test_several_inputs_are_smoothed_by_likelihood():
    rng = np.random.default_rng(0)
    x = rng.random((60, 2))
    truth = 5 * x[:, 0] + np.sin(6 * x[:, 1])
    model = DetrendedKriging().fit(x, rng.normal(truth, 0.2))
    assert np.std(model.predict(x) - truth) < 0.14
    assert model.noise_deviation_ == pytest.approx(0.2, rel=0.3)


@pytest.mark.parametrize("signal", ["linear", "quadratic"])
def test_a_steep_signal_is_not_taken_for_noise(signal):
    load = np.linspace(0, 1, 21).clip(0.01, 0.99)
    samples = load / (1 - load) + np.random.default_rng(0).normal(size=(10, 21))
    models = [DetrendedKriging(signal).fit(load[:, None], waits) for waits in samples]
    assert 0.7 < np.median([model.noise_deviation_ for model in models]) < 2
    assert np.median([abs(model.predict([[0.525]])[0] - 0.525 / 0.475) for model in models]) < 1


def test_rounded_data_keep_their_noise():
    """Rounding to whole numbers alone has a deviation of 0.29."""
    x = np.linspace(0, 1, 40)
    y = np.round(3 * x + np.random.default_rng(0).normal(0, 0.2, 40))
    assert DetrendedKriging().fit(x[:, None], y).noise_deviation_ == pytest.approx(0.35, rel=0.3)
