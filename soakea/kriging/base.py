"""What every Kriging estimator shares: the user's units, scikit-learn's manners, and the checks."""

import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from soakea.arrays import Array
from soakea.kriging.blueprint import Blueprint
from soakea.kriging.local import LocalModel
from soakea.kriging.model import KrigingModel, Prediction
from soakea.kriging.scaling import Scaling
from soakea.kriging.sites import Sites, pool
from soakea.kriging.system import JITTER

MAX_ROWS = 2_000_000
MAX_INPUTS = 500


class Equations(NamedTuple):
    """The Kriging system [[S, F], [Fᵀ, 0]]·[weights; multipliers] = right side, for m points.

    Covariances are in the response's units squared. Drift terms are of the inputs centred and
    scaled to a span of 2.

    Attributes:
        sites, responses: The n distinct rows of the data, in their order, with their means.
        matrix: (n + p, n + p), with the noise on the diagonal of S.
        right_sides: (m, n + p).
        weights, multipliers: (m, n) and (m, p).
        dual: (n + p,). A prediction is its product with the right side, plus any known mean.
    """

    sites: Array
    responses: Array
    matrix: Array
    right_sides: Array
    weights: Array
    multipliers: Array
    dual: Array


class Estimator(RegressorMixin, BaseEstimator):
    """A subclass says in `_estimate` how to get a model from the scaled sites."""

    _blueprint: Blueprint | None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from X (rows, inputs) and y (rows,). Repeated rows are replications."""
        self._adopt(self._estimate(self._prepare(X, y)))
        self._check_by_leave_one_out()
        for note in self.notes_:
            warnings.warn(note, stacklevel=2)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The mean response at each row; with `return_std`, also that mean's standard deviation."""
        points = self._points(X)
        if return_std:
            mean, deviation = self._model.predict(points)
            return self._in_users_units(Prediction(mean, np.hypot(deviation, self._round_off)))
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

    def equations(self, X: ArrayLike) -> Equations:
        """The Kriging system of these rows, with its solution."""
        points, model, scaling = self._points(X), self._model, self._scaling
        if isinstance(model, LocalModel):
            raise ValueError("local Kriging has a system for each neighbourhood, not one")
        first_rows = np.unique(self._site_of, return_index=True)[1]
        order, variance = np.argsort(first_rows), scaling.scale**2 * model.variance
        covariances, crossed, weights, multipliers = model.equations(points)
        terms = model.parts.drift.terms(model.sites.points[order])
        among = variance * covariances[np.ix_(order, order)]
        alpha = scaling.scale * model.alpha
        alpha[:1] += scaling.offset  # the first term, if there is one, is the constant
        return Equations(
            sites=self._inputs[first_rows[order]],
            responses=scaling.offset + scaling.scale * model.sites.means[order],
            matrix=np.block([[among, terms], [terms.T, np.zeros((len(alpha), len(alpha)))]]),
            right_sides=np.hstack([variance * crossed[:, order], model.parts.drift.terms(points)]),
            weights=weights[:, order],
            multipliers=variance * multipliers,
            dual=np.concatenate([scaling.scale * model.beta[order] / variance, alpha]),
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _estimate(self, sites: Sites) -> Blueprint | KrigingModel | LocalModel:
        """A blueprint where one can describe the model, since only that can be saved."""
        raise NotImplementedError

    def _known_mean(self) -> float | None:
        return None

    def _prepare(self, X: ArrayLike, y: ArrayLike, scaling: Scaling | None = None) -> Sites:
        self.__dict__.pop("_model", None)
        inputs, responses = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        for size, limit, what in zip(
            inputs.shape, (MAX_ROWS, MAX_INPUTS), ("rows", "inputs"), strict=True
        ):
            if size > limit:
                raise ValueError(f"{size:,} {what} exceed the limit of {limit:,}")
        self._inputs, self._responses = np.array(inputs, order="C"), responses.astype(float)
        self._scaling = scaling = scaling or Scaling.of(
            self._inputs, self._responses, self._known_mean()
        )
        sites, self._site_of = pool(inputs, (self._responses - scaling.offset) / scaling.scale)
        if len(sites) < 2:
            raise ValueError(
                f"too few distinct points: all rows lie at one (n_samples={len(inputs)})"
            )
        names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
        constant = names[~scaling.varying].tolist()
        self.notes_ = [f"input {name!r} is constant and is ignored" for name in constant]
        self._sites = sites.moved(scaling.inward(sites.points))
        return self._sites

    def _adopt(self, estimated: Blueprint | KrigingModel | LocalModel) -> None:
        self._blueprint = estimated if isinstance(estimated, Blueprint) else None
        self._model = (
            estimated.build(self._sites) if isinstance(estimated, Blueprint) else estimated
        )
        model = self._model.example() if isinstance(self._model, LocalModel) else self._model
        scaling, self.calibration_ = self._scaling, 1.0
        # A very smooth fit is limited by the solver's jitter, so no smaller deviation is claimed.
        largest = model.parts.covariance.variance(
            model.parts.split(model.theta)[0], model.sites.points
        )
        self._round_off = float(np.sqrt(JITTER * model.variance * largest.mean()))
        inverse_ranges = np.exp(model.theta[: len(scaling.half_span)])
        self.range_ = scaling.widened(scaling.half_span / inverse_ranges, fill=np.inf)
        self.deviation_ = scaling.scale * float(np.sqrt(model.variance))
        self.noise_deviation_ = scaling.scale * float(np.sqrt(model.run_noise.mean()))
        if self._blueprint is not None:
            self.structure_ = str(self._blueprint.recipe) + ", local" * (model is not self._model)
        if spare := len(model.alpha) - model.drift_rank:
            self.notes_.append(f"{spare} drift terms repeat others at these points and are ignored")
        if not model.system.valid:
            self.notes_.append(
                "the covariance is not valid at these points; deviations are unreliable"
            )

    def _check_by_leave_one_out(self) -> None:
        """Widen the deviations of an estimated model until they hold what it misses."""
        model, means = self._model, self._sites.means
        left_out = model.spot_check() if isinstance(model, LocalModel) else model.leave_one_out()
        checked = np.isfinite(left_out.mean)
        if not np.ptp(means) or not checked.any():
            return
        errors = np.abs(left_out.mean - means)[checked]
        # The parameters were fitted to the rows left out too, which flatters as in Akaike's rule.
        estimated = self._blueprint.estimated if self._blueprint else 0
        flattery = np.exp(min(estimated / len(means), 1))
        if flattery**2 * np.mean(errors**2) >= 0.95 * means.var(ddof=1):
            self.notes_.append("by leave-one-out, the model does no better than the mean")
        if self._blueprint and estimated:
            # The share is 95% plus a margin for what so few rows cannot show.
            share = min(0.95 + 0.3 / np.sqrt(len(errors)), 1)
            needed = np.quantile(errors / left_out.deviation[checked], share) / 1.96
            recipe, prudence = self._blueprint.recipe, flattery
            if not recipe.noisy:  # an interpolator is surest just where it is wrong: in the gaps
                prudence *= flattery * (1 + (recipe.covariance == "gaussian") * 30 / len(means))
            self.calibration_ = float(max(needed, 1) * min(prudence, 3 - 1.5 * recipe.noisy))

    def _points(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._scaling.inward(validate_data(self, X, reset=False, dtype=np.float64))

    def _in_users_units(self, prediction: Prediction) -> Prediction:
        offset, scale = self._scaling.offset, self._scaling.scale
        deviation = scale * self.calibration_ * prediction.deviation
        return Prediction(offset + scale * prediction.mean, deviation)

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

    def _error_covariance(self, inputs: Array) -> Array:
        """Of the predictions at these rows, uncalibrated. A local model gives only its diagonal."""
        points = self._scaling.inward(inputs)
        if isinstance(self._model, LocalModel):
            return np.diag((self._scaling.scale * self._model.predict(points).deviation) ** 2)
        return self._scaling.scale**2 * self._model.jointly_with(points)(points)[1]

    def _jackknife(self, groups: int) -> Callable[[Array], Array]:
        means, scaling = self._model.jackknife(groups), self._scaling
        return lambda inputs: scaling.offset + scaling.scale * means(scaling.inward(inputs))
