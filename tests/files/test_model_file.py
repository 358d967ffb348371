import json

import numpy as np
import pandas as pd
import pytest

import soakea
from soakea import Kriging, TaylorKriging

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    "model",
    [
        Kriging(),
        Kriging(drift="simple", mean=3, covariance="power_exponential"),
        Kriging(neighbours=12, covariance="matern32", form="anova"),
        TaylorKriging(3, covariance="spherical", range_sd=2),
    ],
    ids=str,
)
def test_a_loaded_model_predicts_identically(rng, path, model):
    x, new = (pd.DataFrame(rng.random((40, 3)) * [1, 0, 9], columns=list("abc")) for _ in "12")
    x.iloc[:9] = x.iloc[9:18].to_numpy()
    soakea.save_model(model.fit(x, np.sin(4 * x.a) + x.c + 0.1 * rng.random(40)), path)
    loaded = soakea.load_model(path)
    np.testing.assert_array_equal(loaded.predict(new, True), model.predict(new, True))
    np.testing.assert_array_equal(loaded.gradient(new), model.gradient(new))


def test_the_model_of_a_run_keeps_its_variables(path):
    variables = {"size": soakea.Real(1, 99, log=True), "mode": soakea.Choice(["a", "b", "c"])}
    result = soakea.minimize(
        lambda size, mode: np.log(size) + ord(mode), variables, budget=9, seed=0
    )
    soakea.save_model(result.model, path)
    at = {"size": [5, 50], "mode": ["c", "a"]}
    assert soakea.load_model(path).predict(at).tolist() == result.model.predict(at).tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "needs a newer soakea"),
        ({"format": "other"}, "not a model saved by soakea"),
        ({"covariance": "os.system"}, "unknown covariance"),
        ({"theta": []}, "damaged"),
        ({"drift": [[7]]}, "damaged"),
        ({"drift": [[0] * 999]}, "at most 4"),
        ({"neighbours": 10**9}, "4000"),
        ({"rows": "AAAA"}, "model.json"),
        ({"notes": [[]] * 600_000}, "far more entries"),
    ],
)
def test_a_strangers_file_is_refused(path, change, message):
    soakea.save_model(Kriging().fit([[0], [1], [2]], [0, 1, 4]), path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        soakea.load_model(path)


def test_functions_cannot_be_saved(path):
    with pytest.raises(ValueError, match="cannot be saved"):
        soakea.save_model(Kriging(drift=[np.sin]).fit([[0], [1], [2]], [0, 1, 4]), path)
