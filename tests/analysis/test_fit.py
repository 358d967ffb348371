import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import soakea
from soakea.analysis.fitting import diagnostics, ranking, selection
from soakea.analysis.fitting.columns import Sample, read_dataset
from soakea.analysis.fitting.ranking import LINEAR, LOG_LINEAR, baselines, least_squares
from soakea.kriging.selection.taylor_grid import relative_error

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def vessels(data):
    """With the thickness outside the logarithm, as Liu (2009) has it."""
    dataset = read_dataset(data / "vessel_cost.csv", "cost")
    dataset.sample.logs[:, 2] = dataset.numeric["thickness"]
    return dataset


@pytest.mark.parametrize(("name", "published"), [(LINEAR, 45.97), (LOG_LINEAR, 17.73)])
def test_published_baselines(vessels, name, published):
    sample = vessels.sample
    left_out = [baselines(sample[~row], sample[row])[name].mean for row in np.eye(20, dtype=bool)]
    aare = relative_error(np.concatenate(left_out), sample.responses)
    assert aare == pytest.approx(published, abs=0.01)


def test_published_diagnostics(vessels):
    *pairs, white, two, three, four, _, j = diagnostics.diagnose(vessels.sample, vessels.numeric)
    assert [pair.statistic for pair in pairs] == pytest.approx([0.3965, 0.7217, 0.2714], abs=1e-4)
    assert white.statistic == pytest.approx(16.7755, abs=1e-4)
    assert [two.p, three.p, four.p] == pytest.approx([7.45e-7, 7.17e-6, 4.44e-5], rel=0.005)
    assert (j.statistic, j.p) == pytest.approx((3.23, 0.0056), rel=0.01)


def test_diagnostics_name_their_extra(vessels, monkeypatch):
    monkeypatch.setattr(diagnostics, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"soakea\[regression\]"):
        diagnostics.diagnose(vessels.sample, vessels.numeric)


def test_regression_intervals_are_those_of_statsmodels(vessels):
    x, y = vessels.sample.points, vessels.sample.responses
    theirs = sm.OLS(y, sm.add_constant(x)).fit().get_prediction().conf_int(obs=True)
    assert np.transpose(least_squares(x, y, x)[1:]) == pytest.approx(theirs)


def test_noise_is_not_mistaken_for_skill():
    """Copies would predict each other perfectly if a fold parted them."""
    noise = pd.DataFrame(np.random.default_rng(1).random((55, 3)), columns=["a", "b", "y"])
    with pytest.warns(UserWarning, match="no model clearly beats the mean"):
        found = soakea.fit(pd.concat([noise] * 3, ignore_index=True), "y")
    assert found.error.rmse > 0.95 * noise.y.std()


def test_a_rival_wins_only_beyond_doubt():
    x = np.random.default_rng(0).random((30, 2))
    sample, poor = Sample(x, x, np.sin(3 * x).sum(axis=1)), soakea.Kriging(covariance="nugget")
    assert selection.select_model(sample, poor, is_open=True, others={}).winner.startswith("Taylor")
    assert selection.select_model(sample, poor, is_open=False, others={}).winner == "Kriging"
    assert (
        selection.select_model(sample, soakea.Kriging(), is_open=True, others={}).winner
        == "Kriging"
    )


def test_the_quoted_error_is_that_of_each_folds_winner():
    x = np.random.default_rng(0).random((55, 1))
    sample, poor = Sample(x, x, np.sin(5 * x[:, 0])), soakea.Kriging(covariance="nugget")
    found = ranking.cross_validate(sample, poor, is_open=True, others={})
    assert found.error.rmse < 0.1 * {score.name: score.rmse for score in found.ranking}["Kriging"]


def test_columns_that_tell_nothing_are_left_out_aloud():
    x = np.random.default_rng(0).random(12)
    columns = {"Run": range(1, 13), "x": x, "rig": 7, "remark": list("abcdefghijkl")}
    dataset = read_dataset(
        pd.DataFrame(columns | {"metal": ["tin", "zinc"] * 6, "y": x[::-1]}), "Y"
    )
    assert list(dataset.space.variables) == ["x", "metal"]
    assert {note.split("'")[1] for note in dataset.notes} == {"Run", "rig", "remark"}


def test_a_large_table_is_thinned_for_the_ranking_only(monkeypatch):
    monkeypatch.setattr("soakea.analysis.fitting.fit.MAX_VALIDATED_SITES", 6)
    x = np.random.default_rng(0).random(40)
    found = soakea.fit(pd.DataFrame({"x": x, "y": np.sin(9 * x)}), "y")
    assert any("a random 6 of the 40" in note for note in found.notes)
    assert found.predict({"x": x}) == pytest.approx(np.sin(9 * x), abs=1e-3)


def test_three_rows_of_a_constant_response():
    found = soakea.fit(pd.DataFrame({"x": [0.1, 0.5, 0.7], "y": 4.0}), "y")
    assert found.predict({"x": 0.3}) == pytest.approx([4])
    assert "y is the same in every row" in found.notes


@pytest.mark.parametrize("setting", [{"log": True}, {"range": 0.1}, {"drift": "ordinary"}])
def test_a_setting_that_the_kept_model_does_not_use_is_noted(setting):
    table = pd.DataFrame({"x": (x := np.linspace(0, 1, 8)), "y": np.exp(3 * x)})
    with pytest.warns(UserWarning, match="is for Kriging, not for Detrended Kriging"):
        soakea.fit(table, "y", keep="detrended", **setting)
