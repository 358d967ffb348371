"""The Kriging model as a scikit-learn regressor."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from soakea import checks
from soakea.arrays import Array
from soakea.kriging import drifts, shapes
from soakea.kriging.covariances import Radial
from soakea.kriging.likelihood import Likelihood, Parts
from soakea.kriging.model import KrigingModel, Prediction
from soakea.kriging.noise import EXACT, replicated_noise
from soakea.kriging.prior import Prior
from soakea.kriging.scaling import Scaling
from soakea.kriging.sites import Sites, pool

MAX_SITES = 10_000
ORDERS = {"simple": 0, "ordinary": 1, "linear": 2, "quadratic": 3, "cubic": 4}

Basis = Sequence[Callable[[Array], ArrayLike]]


class _Estimator(RegressorMixin, BaseEstimator):
    covariance: str
    range: ArrayLike | None
    range_sd: float | None
    exponent: float
    noise: bool

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from X (rows, inputs) and y (rows,). Repeated rows are replications."""
        inputs, responses = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        responses = responses.astype(float)
        self.notes_: list[str] = []
        self._inputs, self._responses = inputs.copy(), responses
        self._scaling = Scaling.of(inputs, responses, self._known_mean())
        standardized = (responses - self._scaling.offset) / self._scaling.scale
        sites, self._site_of = pool(inputs, standardized)
        self._check_sites(sites)
        sites = sites.moved(self._scaling.inward(sites.points))
        noisy = checks.flag("noise", self.noise) or sites.replicated
        noise = replicated_noise(sites, Prior.normal(-4, 5, -25, 10)) if noisy else EXACT
        parts = Parts(self._covariance(responses), self._drift(sites), noise)
        self._model = _estimate(Likelihood(parts, sites))
        self._describe()
        for note in self.notes_:
            warnings.warn(note, stacklevel=2)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The mean response at each row; with `return_std`, also that mean's standard deviation."""
        points = self._points(X)
        if return_std:
            return self._in_users_units(self._model.predict(points))
        return self._scaling.offset + self._scaling.scale * self._model.mean(points)

    def gradient(self, X: ArrayLike) -> Array:
        """The gradient (rows, inputs) of the prediction, in response units per input unit."""
        points = self._points(X)
        slopes = self._model.gradient(points) * self._scaling.scale
        return self._scaling.widened(slopes / self._scaling.half_span)

    def leave_one_out(self) -> Prediction:
        """Each training row as predicted without it and its replications, at the fitted range."""
        check_is_fitted(self)
        mean, deviation = self._in_users_units(self._model.leave_one_out())
        return Prediction(mean[self._site_of], deviation[self._site_of])

    def _in_the_cube(self) -> Self:
        """The same fit, asked with the inputs that vary, each scaled to [0, 1]."""
        check_is_fitted(self)
        twin, varying = copy(self), self._scaling.varying
        low, span = self._inputs.min(axis=0)[varying], 2 * self._scaling.half_span
        centre = (self._scaling.centre[varying] - low) / span
        twin._scaling = replace(
            self._scaling, varying=varying[varying], centre=centre, half_span=np.full(len(low), 0.5)
        )
        twin._inputs, twin.n_features_in_ = (self._inputs[:, varying] - low) / span, len(low)
        twin.__dict__.pop("feature_names_in_", None)
        return twin

    def _jackknife(self, groups: int) -> Callable[[Array], Array]:
        means, scaling = self._model.jackknife(groups), self._scaling
        return lambda inputs: scaling.offset + scaling.scale * means(scaling.inward(inputs))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _drift(self, sites: Sites) -> drifts.Drift:
        raise NotImplementedError

    def _known_mean(self) -> float | None:
        return None

    def _points(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._scaling.inward(validate_data(self, X, reset=False, dtype=np.float64))

    def _in_users_units(self, prediction: Prediction) -> Prediction:
        offset, scale = self._scaling.offset, self._scaling.scale
        return Prediction(offset + scale * prediction.mean, scale * prediction.deviation)

    def _check_sites(self, sites: Sites) -> None:
        if len(sites) < 2:
            rows = len(self._site_of)
            raise ValueError(f"too few distinct points: all rows lie at one (n_samples={rows})")
        if len(sites) > MAX_SITES:
            raise ValueError(f"{len(sites):,} distinct points exceed the limit of {MAX_SITES:,}")
        names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
        for name in names[~self._scaling.varying].tolist():
            self.notes_.append(f"input {name!r} is constant and is ignored")

    def _covariance(self, responses: Array) -> Radial:
        shape = shapes.SHAPES[checks.one_of("covariance", self.covariance, shapes.SHAPES)]
        if self.covariance == "power":
            if not 0 < checks.finite_number("exponent", self.exponent) < 2:
                raise ValueError(f"exponent must lie between 0 and 2, not {self.exponent}")
            shape = shapes.power(self.exponent)
        if not shape.sill and self._known_mean() is not None:
            raise ValueError(f"the {self.covariance} variogram needs a constant in the drift")
        half_span = self._scaling.half_span
        ranges = self._given_ranges(responses)
        if ranges is not None:
            return Radial(shape, Prior.fixed(np.log(half_span / ranges[self._scaling.varying])))
        typical = np.full(len(half_span), -0.5 * np.log(len(half_span)))
        return Radial(shape, Prior.normal(typical, 2.5, -12, 12))

    def _given_ranges(self, responses: Array) -> Array | None:
        if self.range is not None and self.range_sd is not None:
            raise ValueError("give range or range_sd, not both")
        if self.range_sd is not None:
            spread = float(responses.std(ddof=1)) or 1.0
            ranges = [checks.positive_number("range_sd", self.range_sd) * spread]
        elif self.range is not None:
            ranges = [checks.positive_number("range", one) for one in np.ravel(self.range).tolist()]
        else:
            return None
        if len(ranges) not in (1, self.n_features_in_):
            raise ValueError(f"range has {len(ranges)} values for {self.n_features_in_} inputs")
        return np.broadcast_to(ranges, self.n_features_in_)

    def _describe(self) -> None:
        model, scaling = self._model, self._scaling
        inverse_ranges = np.exp(model.theta[: len(scaling.half_span)])
        self.range_ = scaling.widened(scaling.half_span / inverse_ranges, fill=np.inf)
        self.deviation_ = scaling.scale * float(np.sqrt(model.variance))
        self.noise_deviation_ = scaling.scale * float(np.sqrt(model.run_noise.mean()))
        if model.drift_rank < len(model.alpha):
            spare = len(model.alpha) - model.drift_rank
            self.notes_.append(f"{spare} drift terms repeat others at these points and are ignored")
        if not model.system.valid:
            self.notes_.append(
                f"{self.covariance} is not a valid covariance at these points, "
                "so deviations are unreliable"
            )
        means = model.sites.means
        errors = np.nan_to_num(model.leave_one_out().mean - means)
        # The ranges were fitted to the rows left out too, which flatters the error as in Akaike's.
        flattery = np.exp(2 * np.sum(model.parts.prior.low < model.parts.prior.high) / len(means))
        if np.ptp(means) and flattery * np.mean(errors**2) >= 0.95 * means.var(ddof=1):
            self.notes_.append("by leave-one-out, the model does no better than the mean")


class Kriging(_Estimator):
    """Kriging: a drift plus a correlated error, in any number of inputs.

    Args:
        covariance: "matern52", "matern32", "gaussian", "exponential", "spherical", "linear",
            "cubic1", "cubic2", "nugget", or the variograms "power" and "logarithmic".
        drift: "simple" (the known `mean`), "ordinary" (a constant), "linear", "quadratic",
            "cubic", or a list of functions of X (rows, inputs), to which a constant is added.
        range: The covariance's range in the inputs' units, one for all or one each. By default
            each input's is estimated by restricted likelihood.
        range_sd: The range as a multiple of the responses' standard deviation (Liu, 2009).
        exponent: That of the power variogram.
        noise: Whether to estimate noise and smooth it away. Replications that differ imply it.
        mean: The known mean of simple Kriging.

    Attributes:
        range_: The range along each input.
        deviation_: The standard deviation of the correlated error.
        noise_deviation_: The standard deviation of one run around its mean.
        notes_: What the user should know about this fit; each is also given as a warning.
    """

    def __init__(
        self,
        *,
        covariance: str = "matern52",
        drift: str | Basis = "ordinary",
        range: ArrayLike | None = None,
        range_sd: float | None = None,
        exponent: float = 1.5,
        noise: bool = False,
        mean: float = 0.0,
    ) -> None:
        self.covariance = covariance
        self.drift = drift
        self.range = range
        self.range_sd = range_sd
        self.exponent = exponent
        self.noise = noise
        self.mean = mean

    def _known_mean(self) -> float | None:
        return checks.finite_number("mean", self.mean) if self.drift == "simple" else None

    def _drift(self, sites: Sites) -> drifts.Drift:
        if isinstance(self.drift, str):
            return _taylor_drift(sites, ORDERS[checks.one_of("drift", self.drift, ORDERS)])
        basis: Any = self.drift
        if not isinstance(basis, Sequence) or not all(map(callable, basis)):
            raise TypeError(f"drift must be a name or a list of functions, not {self.drift!r}")
        _check_term_count(len(basis) + 1, sites)
        return drifts.Functions(partial(_basis_terms, basis, self._scaling))


class TaylorKriging(_Estimator):
    """Kriging whose drift is every monomial of degree below `order` (Liu, 2009).

    Order 1 is ordinary Kriging and order 3 a full quadratic. The default is 3, or the highest
    that the number of points allows; `order_` tells which. The rest is as in `Kriging`.
    """

    def __init__(
        self,
        order: int | None = None,
        *,
        covariance: str = "matern52",
        range: ArrayLike | None = None,
        range_sd: float | None = None,
        exponent: float = 1.5,
        noise: bool = False,
    ) -> None:
        self.order = order
        self.covariance = covariance
        self.range = range
        self.range_sd = range_sd
        self.exponent = exponent
        self.noise = noise

    def _drift(self, sites: Sites) -> drifts.Drift:
        if self.order is not None:
            self.order_ = checks.whole_number("order", self.order, 1, 4)
        else:
            n, d = sites.points.shape
            self.order_ = next(order for order in (3, 2, 1) if drifts.taylor_size(d, order) < n)
            if self.order_ < 3:
                self.notes_.append(f"{n} distinct points allow a drift of order {self.order_} only")
        return _taylor_drift(sites, self.order_)


def _estimate(likelihood: Likelihood) -> KrigingModel:
    """Climb from the best of several overall ranges, since a poor start finds only noise."""
    prior = likelihood.parts.prior
    is_range = np.arange(len(prior)) < likelihood.sites.points.shape[1]
    start = prior.mean
    if np.any(prior.low < prior.high):
        starts = [prior.mean + shift * is_range for shift in (-1.5, 0, 1, 2, 4, 8)]
        starts = [np.clip(start, prior.low, prior.high) for start in starts]
        start = min(starts, key=lambda theta: likelihood.solve(theta).loss)
    return KrigingModel(likelihood, likelihood.maximize(likelihood.solve(start)))


def _taylor_drift(sites: Sites, order: int) -> drifts.Drift:
    dimension = sites.points.shape[1]
    _check_term_count(drifts.taylor_size(dimension, order), sites)
    return drifts.taylor(dimension, order)


def _check_term_count(terms: int, sites: Sites) -> None:
    if terms >= len(sites):
        raise ValueError(
            f"too few distinct points: a drift of {terms:,} terms needs more than {len(sites):,}; "
            "lower its order or add points"
        )


def _basis_terms(basis: Basis, scaling: Scaling, points: Array) -> Array:
    inputs = scaling.outward(points)
    terms = np.empty((len(points), len(basis)))
    for index, function in enumerate(basis):
        column = np.asarray(function(inputs), dtype=float)
        if column.size not in (1, len(points)) or not np.isfinite(column).all():
            raise ValueError(f"drift function {index} must return one finite number per row")
        terms[:, index] = column.ravel()
    return terms
