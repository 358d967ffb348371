import numpy as np
import pandas as pd
import pytest

import soakea
from soakea.analysis.fitting.ranges import in_cube, ranges_of
from soakea.analysis.fitting.responses import estimator_for, read_datasets
from soakea.analysis.fitting.selection import fitted
from soakea.files.table import Table
from soakea.metamodels.metamodel import Metamodel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(0, 50, 4), "depth": rng.uniform(10, 14, 4)})
    return frame.assign(grade=np.sin(frame.x / 15) + frame.depth)


def fitted_with(runs, given=None, multiple=None, coordinates=None):
    """The model that `fit` would make, without the cross-validation around it."""
    [dataset] = read_datasets(Table.from_frame(runs), "grade", coordinates=coordinates)
    plain = soakea.Kriging(covariance="exponential", range=in_cube(dataset, given, multiple))
    kriging = fitted(estimator_for(dataset, plain, [], []), dataset.sample)
    return Metamodel(dataset.space, kriging, "grade")


def test_a_given_range_is_in_the_inputs_units(runs):
    found = soakea.fit(runs, "grade", covariance="exponential", range={"X": 30, "depth": 2})
    sites, new = runs[["x", "depth"]].to_numpy(), np.array([[20.0, 12.0]])
    plain = soakea.Kriging(covariance="exponential", range=[30, 2]).fit(sites, runs.grade)
    assert found.predict({"x": 20, "depth": 12}) == pytest.approx(plain.predict(new))
    assert found.ranges == pytest.approx({"x": 30, "depth": 2})


def test_other_inputs_and_labels_keep_an_estimated_range(runs):
    runs["rock"] = list("abab")
    model = fitted_with(runs, {"x": 30})
    assert ranges_of(model)["x"] == pytest.approx(30)
    assert model.kriging.fitted_.parameters.estimated == 2
    assert ranges_of(fitted_with(runs, 7)) == pytest.approx({"x": 7, "depth": 7})


def test_a_range_in_deviations_is_lius_on_scaled_columns(runs):
    scaled = (runs - runs.min()) / (runs.max() - runs.min())
    lius = soakea.TaylorKriging(1, covariance="exponential", range_sd=2)
    lius.fit(scaled[["x", "depth"]], scaled.grade)
    assert fitted_with(runs, multiple=2).kriging.range_ == pytest.approx(lius.range_)


def test_on_the_globe_the_range_is_in_km(runs):
    model = fitted_with(runs, {"x": 900}, coordinates="x,depth")
    assert ranges_of(model) == pytest.approx({"x": 900, "depth": 900})
    assert np.ptp(model.kriging.fitted_.parameters.theta) == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"range": 0}, "range must be"),
        ({"range": 1, "range_sd": 1}, "not both"),
        ({"range": {"grade": 1}}, "'grade' takes no range"),
        ({"range": {"x": 1, "depth": 2}, "coordinates": "x,depth"}, "share one range"),
        ({"range_sd": 1, "coordinates": "x,depth"}, "in km"),
    ],
)
def test_a_senseless_range_is_refused(runs, given, message):
    with pytest.raises(ValueError, match=message):
        soakea.fit(runs, "grade", **given)
