import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import soakea
from soakea.kriging.sites import pool
from soakea.strategies.explore import bootstrap_variance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def wave(x):
    return np.sin(4 * x[..., 0]) + x[..., 0] * x[..., 1]


def explore(function, d=2, settings=(), **options):
    settings = {"budget": 25, "seed": 0} | dict(settings)
    return soakea.minimize(
        function, [(0, 1)] * d, strategy="explore", strategy_options=options, **settings
    )


@pytest.mark.parametrize("criterion", ["mean_variance", "variance", "leave_one_out"])
def test_the_model_is_accurate_everywhere(rng, criterion):
    result, new = explore(wave, criterion=criterion, batch=5), rng.random((500, 2))
    assert np.abs(result.model.predict(new) - wave(new)).max() < 0.01
    assert pdist([trial.x for trial in result.trials[6:11]]).min() > 0.05


def test_it_stops_at_the_accuracy(rng):
    result, new = explore(wave, settings={"budget": 100}, accuracy=0.01), rng.random((500, 2))
    assert (result.stop, result.nfev < 40) == ("accuracy", True)
    assert np.abs(result.model.predict(new) - wave(new)).max() < 0.03


def test_the_bootstrap_goes_where_replications_disagree():
    def simulate(x, rng):
        return x[0] + rng.normal(0, 1 if x[0] > 0.6 else 0.01)

    result = explore(simulate, 1, {"budget": 60, "replications": 5}, criterion="bootstrap", batch=1)
    added = [trial.x[0] for trial in result.trials if trial.origin == "explore"]
    assert len(added) == 8
    assert np.median(added) > 0.6


def test_bootstrap_variances_of_the_soil_example_in_barnes_2012(data):
    soil = pd.read_csv(data / "barnes_soil_replicates.csv").query("stage == 'pilot'")
    runs = soil.filter(regex=r"r\d").to_numpy()
    sites, _ = pool(np.repeat(soil[["x1", "x2"]].to_numpy(float), 6, axis=0), runs.ravel())
    model = soakea.Kriging(covariance="power", exponent=1, range=1).fit(sites.points, sites.means)
    variances = bootstrap_variance(model.equations([[2, 1], [3, 2]]).weights, sites)
    assert variances * 6 / 10 == pytest.approx([0.000626, 0.002619], rel=2e-3)  # resamples of 10


@pytest.fixture
def results(rng):
    frame = pd.DataFrame(np.vstack([[0, 0], [1, 1], rng.random((10, 2))]), columns=["a", "b"])
    return frame.assign(y=(frame.a - 0.3) ** 2 + (frame.b - 0.6) ** 2)


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_suggestion_to_optimize(results, goal, sign):
    runs = soakea.suggest(results.assign(y=sign * results.y), "Y", goal=goal)
    assert runs[["a", "b"]].iloc[0].tolist() == pytest.approx([0.3, 0.6], abs=0.01)
    assert runs["y"].isna().all()


def test_rows_without_a_result_count_as_under_way(results):
    results["y"] = np.abs(results.a - 0.5) + np.sin(9 * results.b)
    first = soakea.suggest(results, "y", count=3)
    second = soakea.suggest(pd.concat([results, first], ignore_index=True), "y", count=2)
    assert cdist(first[["a", "b"]], second[["a", "b"]]).min() > 0.03
