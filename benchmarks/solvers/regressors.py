"""Each library's Gaussian process at its defaults.

A regressor is fitted to points and responses. It returns a function that gives the mean and the
standard deviation at new points.
"""

from collections.abc import Callable

import numpy as np

Predictor = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def soakea(x: np.ndarray, y: np.ndarray) -> Predictor:
    from soakea import Kriging

    model = Kriging().fit(x, y)
    return lambda new: model.predict(new, return_std=True)


def soakea_matern(x: np.ndarray, y: np.ndarray) -> Predictor:
    """With the covariance fixed, as the peers have it."""
    from soakea import Kriging

    model = Kriging(covariance="matern52").fit(x, y)
    return lambda new: model.predict(new, return_std=True)


def smt(x: np.ndarray, y: np.ndarray) -> Predictor:
    from smt.surrogate_models import KRG

    model = KRG(print_global=False)
    model.set_training_values(x, y)
    model.train()
    return lambda new: (model.predict_values(new), np.sqrt(model.predict_variances(new)))


def sklearn(x: np.ndarray, y: np.ndarray) -> Predictor:
    """Its default kernel learns nothing, so it gets the usual Matern with a length per input."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5)
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    return lambda new: model.predict(new, return_std=True)


def libkriging(x: np.ndarray, y: np.ndarray) -> Predictor:
    """Asked in blocks, because one large call takes it over ten times as long."""
    from pylibkriging import Kriging

    model = Kriging(y, np.asfortranarray(x), "matern5_2")

    def predict(new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = [np.asfortranarray(block) for block in np.array_split(new, 100)]
        parts = [model.predict(block, True, False, False) for block in blocks]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    return predict


def egobox(x: np.ndarray, y: np.ndarray) -> Predictor:
    from egobox import Gpx

    model = Gpx.builder(seed=0).fit(x, y)
    return lambda new: (model.predict(new), np.sqrt(model.predict_var(new)))


# Each one's name in tables, its package, and its function.
REGRESSORS = {
    "soakea": ("soakea", "soakea", soakea),
    "soakea_matern": ("soakea, Matérn", "soakea", soakea_matern),
    "sklearn": ("scikit-learn", "scikit-learn", sklearn),
    "libkriging": ("libKriging", "pylibkriging", libkriging),
    "egobox": ("egobox", "egobox", egobox),
    "smt": ("SMT", "smt", smt),
}
