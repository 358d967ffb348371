"""The figures are from the tables of Barnes (2012) unless another source is named."""

from pathlib import Path

import numpy as np
import pytest

from soakea import Kriging, Variogram, empirical_variogram, plots
from soakea.analysis.variography import study_variogram
from soakea.kriging.variograms.empirical import EmpiricalVariogram

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SOIL = np.array([[1, 1], [1, 3], [2, 2], [3, 1], [3, 3]])
SOIL_MEANS = [0.106801343, 0.330369242, 0.344561425, 0.373768358, 0.544453992]
TABLE = np.genfromtxt(
    Path(__file__).parents[1] / "data/barnes_noisy_variogram.csv", delimiter=",", names=True
)
NOISY = EmpiricalVariogram(TABLE["lag"], TABLE["gamma_recovered"], np.ones(20, dtype=int))


def squares(measured, model):
    return np.sum((model(measured.lags) - measured.values) ** 2)


def lattice(*sizes):
    return np.indices(sizes).reshape(len(sizes), -1).T.astype(float)


def test_exact_lags_and_the_four_classical_models():
    measured = empirical_variogram(np.arange(10), [5, 6, 4, 7, 7, 4, 2, 1, 3, 1])
    printed = [2, 3.4375, 4.8571, 6.0833, 7.8, 8.875, 5.6667, 7.25, 8]
    assert measured.values == pytest.approx(printed, abs=1e-4)
    assert measured.pairs.tolist() == list(range(9, 0, -1))
    sums = {"linear": 28.066, "spherical": 9.716, "exponential": 8.611, "gaussian": 26.378}
    for name, expected in sums.items():
        assert squares(measured, Variogram(name, 7.79, 7.69)) == pytest.approx(expected, abs=2e-3)
    assert squares(measured, measured.fit()) < 8.5293


@pytest.mark.parametrize(("name", "sill"), [("spherical", 39.131), ("exponential", 37.432)])
def test_least_squares_sill(name, sill):
    fitted = NOISY.fit(name, range=20)
    assert fitted.sill == pytest.approx(sill, abs=1e-3)
    assert fitted(NOISY.lags) == pytest.approx(TABLE[name], abs=1e-3)


def test_monotone_polynomial_stops_at_the_cubic():
    fitted = NOISY.fit("polynomial")
    raw = fitted.sill * np.array(fitted.coefficients) / fitted.range ** np.arange(1, 4)
    assert raw == pytest.approx([4.672317, -0.280957, 0.0078115], rel=1e-5)  # recomputed


def test_polynomial_rises_where_the_values_fall():
    hump = EmpiricalVariogram(np.arange(1.0, 9), np.array([3, 6, 8, 9, 8, 7, 6, 5.0]), np.ones(8))
    assert np.diff(hump.fit("polynomial")(np.arange(9))).min() > -1e-9


def test_fit_and_krige_the_smooth_function():
    x = np.arange(1.0, 26)[:, None]
    y, design = 0.1 * x[:, 0] - 0.0005 * x[:, 0] ** 2, [0, 12, 24]
    fitted = empirical_variogram(x[design], y[design]).fit("polynomial")
    mean, deviation = Kriging(covariance=fitted).fit(x[design], y[design]).predict(x, True)
    assert np.sum(deviation**2) == pytest.approx(7.7971608)
    assert np.sum((mean - y) ** 2) == pytest.approx(0.004147, abs=1e-6)


def test_invalid_polynomial_gives_way():
    x = lattice(5, 5)
    assert not Variogram("polynomial", coefficients=(0, 0, 1)).is_valid(x)
    assert Variogram("polynomial", coefficients=(1, 1)).is_valid(x)
    measured = EmpiricalVariogram(NOISY.lags, NOISY.values, NOISY.pairs, points=8 * x)
    with pytest.warns(UserWarning, match="not a valid variogram"):
        assert measured.fit("polynomial").model != "polynomial"


def test_soil():
    measured = empirical_variogram(SOIL, SOIL_MEANS)
    assert measured.values == pytest.approx([0.01219267, 0.024527482, 0.048355831])
    model = Kriging(covariance=Variogram("linear", 0.047, 8**0.5)).fit(SOIL, SOIL_MEANS)
    mean, deviation = model.predict([[2, 1], [3, 2]], return_std=True)
    assert mean == pytest.approx([0.254357, 0.445619], abs=1e-6)
    assert deviation**2 == pytest.approx([0.014864] * 2, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "worst"),
    [("linear", 0.444), ("spherical", 0.756), ("exponential", 1.006), ("gaussian", 0.441)],
)
def test_worst_variance(name, worst):
    model = Kriging(covariance=Variogram(name, 1, 10)).fit([[1], [10]], [3, 80])
    deviation = model.predict(np.arange(2, 10)[:, None], return_std=True)[1]
    assert deviation.max() ** 2 == pytest.approx(worst, abs=1e-3)


def test_three_wells_of_davis_1986():
    model = Kriging(covariance=Variogram("unbounded_linear", 4))
    model.fit([[3, 4], [6.3, 3.4], [2, 1.3]], [120, 103, 142])
    mean, deviation = model.predict([[3, 3]], return_std=True)
    assert (mean[0], deviation[0] ** 2) == pytest.approx((125.33, 5.283), abs=3e-3)


def test_anisotropy_gives_the_x_pattern_variances_of_brodkin_1991():
    along = [("spherical", 571.15, 102.994, 32.231), ("spherical", 312.925, 95.117, 75.038)]
    variogram = Variogram.from_axes([Variogram(*one) for one in along])
    nodes = lattice(5, 5) - 2
    tile = nodes[(nodes[:, 0] - nodes[:, 1]) % 2 == 0]
    for s, printed in zip(range(1, 6), [66.92, 73.50, 79.72, 85.72, 91.56], strict=True):
        model = Kriging(covariance=variogram, drift="linear").fit(s * tile, np.arange(13))
        deviation = model.predict(lattice(2 * s + 1, 2 * s + 1) - s, return_std=True)[1]
        assert deviation.max() ** 2 == pytest.approx(printed, abs=0.011)


@pytest.mark.parametrize("name", ["spherical", "exponential", "gaussian", "logarithmic"])
def test_nugget_interpolates_and_gradient_is_the_slope(name):
    rng = np.random.default_rng(0)
    x, y, at = rng.random((20, 2)) * [1, 50], rng.random(20), np.array([[0.3, 20]])
    variogram = Variogram(name, 2, (0.4, 9), 0.5)
    model = Kriging(covariance=variogram).fit(x, y)
    assert model.predict(x) == pytest.approx(y)
    slopes = [(model.predict(at + s) - model.predict(at - s))[0] / 2e-6 for s in 1e-6 * np.eye(2)]
    assert model.gradient(at)[0] == pytest.approx(slopes, abs=1e-6)
    local = Kriging(covariance=variogram, neighbours=15).fit(x, y)
    assert local.predict(x) == pytest.approx(y)


@pytest.mark.parametrize("name", ["spherical", "exponential", "gaussian", "linear"])
def test_best_recovers_a_model(name):
    values = Variogram(name, 3e-9, 11.5, 1e-9)(NOISY.lags)
    fitted = EmpiricalVariogram(NOISY.lags, values, NOISY.pairs).fit(nugget=True)
    assert fitted.model == name
    assert (1e9 * fitted.sill, fitted.range) == pytest.approx((3, 11.5), rel=1e-3)


def test_shifts_of_a_grid_agree_with_its_pairs():
    x, y = lattice(6, 7) * [2, 0.1], np.random.default_rng(0).random(42)
    shifted = empirical_variogram(x, y, direction=90)
    paired = empirical_variogram(x, y, direction=[0, -3], tolerance=0.1)
    for name in ("lags", "values", "pairs"):
        assert getattr(shifted, name) == pytest.approx(getattr(paired, name))
    axes = plots.variogram([shifted, paired], Variogram("linear", 1, (9, 1.2))).axes
    assert axes[0].lines[1].get_ydata()[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("max_lag", [None, 0.004])
def test_sampled_pairs_of_a_line(max_lag):
    x = np.random.default_rng(0).random(3000)
    measured = empirical_variogram(x, 2 * x, bins=40, max_lag=max_lag)
    assert measured.values[5:] == pytest.approx(2 * measured.lags[5:] ** 2, rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Variogram("sperical"), "did you mean 'spherical'"),
        (lambda: Variogram("linear", range=(1, 2))(1), "needs a direction"),
        (lambda: empirical_variogram(SOIL, SOIL_MEANS, max_lag=0.1), "no two distinct"),
        (lambda: empirical_variogram(SOIL, [1, 2]), "each of the 5 rows"),
        (lambda: Kriging(covariance=Variogram("linear"), range=2).fit(SOIL, SOIL_MEANS), "leaves"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("here", "there"), [([[0, 0]], [[3]]), ([[3]], [[0, 0]])])
def test_points_of_different_dimensions_are_refused(here, there):
    with pytest.raises(ValueError, match="inputs"):
        Variogram("linear").between(here, there)


def test_the_ranges_by_input_follow_their_units():
    x, depth = np.random.default_rng(0).random((2, 150)) * [[1000], [10]]
    values = np.sin(x / 100) + np.sin(depth)
    found = (
        study_variogram({"x": x, "depth": unit * depth}, "v", values, by_input=True)
        for unit in (1, 100)
    )
    metres, centimetres = (each.saved.over(["x", "depth"]).range for each in found)
    assert centimetres == pytest.approx([metres[0], 100 * metres[1]], rel=1e-3)
