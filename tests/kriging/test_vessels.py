"""The pressure vessel study of Liu (2009), Tables 6.3 and 6.12."""

import numpy as np
import pytest

from soakea import Kriging, TaylorKriging

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

AARE = {  # simple, ordinary, order 2, order 3
    ("nugget", 1): [72.12, 91.65, 26.39, 13.31],
    ("linear", 1): [33.20, 75.44, 19.51, 16.69],
    ("linear", 2): [27.81, 55.60, 14.95, 14.71],
    ("linear", 5): [23.36, 29.89, 15.21, 15.93],
    ("cubic1", 1): [98.91, 120.91, 111.00, 241.11],
    ("cubic1", 3): [117.46, 121.31, 120.31, 158.10],
    ("cubic2", 2): [88.09, 98.67, 83.07, 241.20],
    ("cubic2", 4): [110.05, 112.15, 110.99, 168.44],
    ("spherical", 1): [36.66, 81.74, 20.13, 16.53],
    ("spherical", 3): [24.36, 51.21, 15.59, 16.06],
    ("spherical", 5): [24.10, 37.35, 15.50, 16.03],
}


@pytest.fixture(scope="module")
def vessels(data):
    return np.loadtxt(data / "vessel_cost.csv", delimiter=",", skiprows=1)


def folds(model, vessels):
    scaled = (vessels - vessels.min(axis=0)) / np.ptp(vessels, axis=0)
    for row in range(len(scaled)):
        others = np.delete(scaled, row, axis=0)
        yield model.fit(others[:, :3], others[:, 3]), scaled[[row], :3]


def costs(model, vessels):
    shares = np.concatenate([fitted.predict(x) for fitted, x in folds(model, vessels)])
    return vessels[:, 3].min() + np.clip(shares, 0, 1) * np.ptp(vessels[:, 3])


@pytest.mark.parametrize(("covariance", "k"), AARE)
def test_error_table(vessels, covariance, k):
    settings = {"covariance": covariance, "range_sd": k}
    models = [Kriging(drift="simple", **settings), Kriging(drift="ordinary", **settings)]
    models += [TaylorKriging(order, **settings) for order in (2, 3)]
    errors = [100 * np.abs(costs(model, vessels) / vessels[:, 3] - 1).mean() for model in models]
    assert errors == pytest.approx(AARE[covariance, k], abs=0.011)


def test_predictions_of_the_winner(vessels):
    predicted = costs(TaylorKriging(3, covariance="nugget", range_sd=1), vessels)
    assert predicted[[1, 2, 4, 18]] == pytest.approx([17267, 26047, 35749, 143405], abs=1)


def test_sensitivities(vessels):
    winner = TaylorKriging(3, covariance="nugget", range_sd=1)
    gradients = np.vstack([fitted.gradient(x) for fitted, x in folds(winner, vessels)])
    assert gradients[0] == pytest.approx([0.3092, -0.1245, -0.0054], abs=1e-4)
    assert gradients.mean(axis=0) == pytest.approx([0.4828, 0.3444, 0.1676], abs=1e-4)
    spans = np.ptp(vessels, axis=0)
    per_unit = gradients.mean(axis=0) * spans[3] / spans[:3]
    assert per_unit == pytest.approx([2.1164, 18.798, 2022.3], rel=1e-4)
