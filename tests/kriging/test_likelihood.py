import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import kernels

from soakea.kriging.kernels.base import Sum
from soakea.kriging.kernels.correlations import CORRELATIONS, power_exponential
from soakea.kriging.kernels.product import Product
from soakea.kriging.kernels.radial import Blend, Pooled, Radial
from soakea.kriging.kernels.random_trends import Additive, RandomTaylor, Shared
from soakea.kriging.likelihood import Likelihood, Parts
from soakea.kriging.noise import Noise
from soakea.kriging.posterior import Posterior
from soakea.kriging.prior import Prior
from soakea.kriging.sites import pool
from soakea.kriging.trends import taylor

SCALES = Prior.normal(np.zeros(3), 2, -9, 9)
NOISE = Noise(Prior.normal(-1, 3, -20, 5))
COVARIANCES = {name: Radial(shape, SCALES) for name, shape in CORRELATIONS.items()} | {
    "logarithmic": Radial(CORRELATIONS["logarithmic"], Prior.normal(np.full(3, 4), 2, -9, 9)),
    "sheared": Radial(CORRELATIONS["matern52"], SCALES, shear=0.3),
    "blend": Blend(CORRELATIONS["matern32"], SCALES, shear=0.3),
    "pooled": Pooled(CORRELATIONS["gaussian"], SCALES, Prior.normal(0.5, 2, -8, 8)),
    "taylor": RandomTaylor(),
    "product": Product(CORRELATIONS["matern32"], SCALES),
    "anova": Product(CORRELATIONS["gaussian"], SCALES, anova=True),
    "power exponential": Product(power_exponential(1.5), SCALES),
    "shared": Shared(),
    "additive": Additive(),
    "sum": Sum(
        Radial(CORRELATIONS["gaussian"], SCALES), Radial(CORRELATIONS["exponential"], SCALES)
    ),
}


@pytest.fixture
def runs(rng):
    x = np.repeat(rng.uniform(-1, 1, (12, 3)), rng.integers(1, 4, 12), axis=0)
    return x, np.sin(2 * x).sum(axis=1) + 0.1 * rng.normal(size=len(x))


def central_differences(function, at, step=1e-5):
    rises = [function(at + move) - function(at - move) for move in step * np.eye(at.shape[-1])]
    return np.transpose(rises) / (2 * step)


@pytest.mark.parametrize("name", COVARIANCES)
def test_gradient_by_the_parameters(rng, runs, name):
    parts = Parts(COVARIANCES[name], taylor(3, 2), NOISE)
    likelihood = Likelihood(parts, pool(*runs)[0])
    theta = parts.prior.mean + 0.2 * rng.normal(size=len(parts.prior))
    expected = central_differences(lambda at: likelihood.solve(at).loss, theta)
    assert likelihood.gradient(likelihood.solve(theta)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", COVARIANCES)
def test_the_views_of_a_covariance_agree(rng, name):
    covariance = COVARIANCES[name]
    theta = covariance.prior.mean + 0.2 * rng.normal(size=len(covariance.prior))
    sites, points = rng.uniform(-1, 1, (2, 7, 3))
    weights, cross = rng.normal(size=7), covariance.toward(theta, sites)
    matrix, _ = covariance.among(sites)(theta)
    np.testing.assert_allclose(cross(sites), matrix, atol=1e-12)
    np.testing.assert_allclose(covariance.variance(theta, sites), matrix.diagonal(), atol=1e-12)
    expected = central_differences(lambda at: cross(at) @ weights, points, 1e-6)
    gradient = covariance.gradient(theta, points, sites, weights)
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


def test_pooled_loss_is_the_density_of_all_runs_contrasts(runs):
    x, y = runs
    parts = Parts(COVARIANCES["matern52"], taylor(3, 1), NOISE)
    likelihood, contrasts = Likelihood(parts, pool(x, y)[0]), null_space(np.ones((1, len(y))))

    def gap(theta):
        solution = likelihood.solve(theta)
        kernel = kernels.Matern(np.exp(-theta[:3]), nu=2.5) + kernels.WhiteKernel(np.exp(theta[3]))
        spread = solution.variance * contrasts.T @ kernel(x) @ contrasts
        density = multivariate_normal(cov=spread).logpdf(contrasts.T @ y)
        return solution.loss - parts.prior.penalty(theta)[0] + density

    assert gap(np.array([0, 0, 0, -1.0])) == pytest.approx(gap(np.array([1, -1, 0.5, -4])))


def test_the_jackknife_equals_refitting(rng, runs):
    parts, sites = Parts(COVARIANCES["matern52"], taylor(3, 2), NOISE), pool(*runs)[0]
    points = rng.uniform(-1, 1, (5, 3))

    def model(sites):
        likelihood = Likelihood(parts, sites)
        return Posterior(likelihood, likelihood.solve(parts.prior.mean))

    refitted = [model(sites[np.arange(12) % 4 != group]).mean(points) for group in range(4)]
    np.testing.assert_allclose(model(sites).jackknife(4)(points).T, refitted, atol=1e-9)
