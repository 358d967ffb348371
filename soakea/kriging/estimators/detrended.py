"""Detrended Kriging for random simulation (van Beers and Kleijnen, 2001)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soakea.kriging import trends
from soakea.kriging.estimators.base import Estimator
from soakea.kriging.estimators.kriging import EXPONENTS, Basis, drift_from
from soakea.kriging.estimators.training import TrainingData
from soakea.kriging.posterior import Posterior, Prediction
from soakea.kriging.selection.by_evidence import ModelSelector
from soakea.kriging.selection.specification import MAX_GLOBAL_SITES, FittedParameters, Specification
from soakea.kriging.sites import Scaling, Sites
from soakea.kriging.variograms.empirical import EmpiricalVariogram, empirical_variogram
from soakea.kriging.variograms.kriging import krige
from soakea.kriging.variograms.model import CLASSICAL, Variogram
from soakea.values import checks
from soakea.values.arrays import Array

_SIGNALS = {"constant": 1, "linear": 2, "quadratic": 3, "cubic": 4}
_VARIOGRAMS = ("auto", "likelihood", "unbounded_linear", "best", *CLASSICAL)
_CANDIDATES = [Specification("power_exponential", "product", p, noisy=True) for p in EXPONENTS]
_LEAST_FOR_A_MEDIAN = 8  # the robust estimate of the noise needs so many points
# A nugget whose root exceeds this multiple of the robust estimate of the noise is caused by the
# signal.
_STEEP = 2.5
_MOST_TIES = 0.2  # with more equal neighbours, the median miss tells of rounding and not of noise
_MEDIAN_DEVIATION = 0.6745  # the median absolute deviation of a standard normal variable


class DetrendedKriging(Estimator):
    """A signal fitted by ordinary least squares, plus ordinary Kriging of what it leaves.

    The nugget is taken for noise, so the mean response is predicted. It has the methods of
    `Kriging`, whose `equations` are here those of the residuals. Settings are checked by `fit`.

    Args:
        signal: "constant", "linear", "quadratic", "cubic", or a list of functions of X.
        variogram: A model to fit to the residuals' empirical variogram, with most weight on the
            short lags, or "likelihood" for a power-exponential covariance with a range per input.
            "auto" is "unbounded_linear" for one input and "likelihood" for several.

    Attributes:
        variogram_: The fitted `Variogram`, or None after "likelihood".
        noise_deviation_: The square root of the nugget.

    Example:
        >>> import soakea
        >>> X, y = [[0], [1], [2], [3], [4], [5]], [0.1, 1.9, 4.1, 5.9, 8.1, 9.9]
        >>> soakea.DetrendedKriging("linear").fit(X, y).predict([[2.5]]).round(1).tolist()
        [5.0]
    """

    def __init__(self, signal: str | Basis = "linear", *, variogram: str = "auto") -> None:
        self.signal = signal
        self.variogram = variogram

    def _estimate(self, data: TrainingData) -> Posterior:
        sites = data.sites
        name, d = checks.one_of("variogram", self.variogram, _VARIOGRAMS), sites.points.shape[1]
        checks.whole_number("the number of distinct rows", len(sites), 2, MAX_GLOBAL_SITES)
        if name == "auto":
            name = "unbounded_linear" if d == 1 else "likelihood"
        signal = _Signal(drift_from("signal", self.signal, _SIGNALS, data), sites)
        residuals, constant = replace(sites, means=signal.residuals), trends.taylor(d, 1)
        self.variogram_ = None if name == "likelihood" else _fit_variogram(name, residuals, data)
        model: Variogram | FittedParameters | None = self.variogram_
        if model is None:
            fit = ModelSelector(residuals, constant, None).choose(_CANDIDATES, False, False, False)
            theta = fit.solution.theta
            model = FittedParameters(fit.spec, constant, theta, len(theta))
        self.structure_ = f"detrended, {name}"
        self.variant_ = variant = Detrending(signal.drift, model)
        return variant.build(data.scaling, sites)


@dataclass(frozen=True)
class Detrending:
    """Everything except the data that is needed to solve a detrended model."""

    signal: trends.Trend
    residuals: Variogram | FittedParameters

    def build(self, scaling: Scaling, sites: Sites) -> Posterior:
        signal, model = _Signal(self.signal, sites), self.residuals
        left, constant = replace(sites, means=signal.residuals), trends.taylor(1, 1)
        if isinstance(model, Variogram):
            return _Detrended(krige(model, constant, scaling, left, smooth=True), signal)
        return _Detrended(model.solve(left), signal)


class _Signal:
    """The least-squares fit to all runs, in a basis that is orthonormal over the runs."""

    def __init__(self, drift: trends.Trend, sites: Sites) -> None:
        self.drift, terms = drift, drift.terms(sites.points)
        self.to_basis = trends.orthonormalizer(terms * np.sqrt(sites.counts)[:, None])
        self.basis = terms @ self.to_basis
        self.weights = self.basis * sites.counts[:, None]  # each mean's weight in each coefficient
        self.coefficients = self.to_basis @ (sites.means @ self.weights)
        self.residuals = sites.means - terms @ self.coefficients

    def __call__(self, points: Array) -> Array:
        return self.drift.terms(points) @ self.coefficients


class _Detrended(Posterior):
    """The model of the residuals plus the signal. Its deviation includes the signal's error."""

    def __init__(self, of_residuals: Posterior, signal: _Signal) -> None:
        vars(self).update(vars(of_residuals))
        self._signal = signal

    @cached_property
    def _signal_covariance(self) -> Array:
        among, weights = self.equations(self.sites.points[:1])[0], self._signal.weights
        return self.variance * weights.T @ among @ weights

    @cached_property
    def _kriged_basis(self) -> Array:
        """The dual coefficients (terms, n + 1) with which each basis function is kriged."""
        return self.system.solve(np.pad(self._signal.basis.T, [(0, 0), (0, 1)]))

    def mean(self, points: Array) -> Array:
        return super().mean(points) + self._signal(points)

    def given(self, points: Array, covariances: Array) -> Prediction:
        mean, deviation = super().given(points, covariances)
        missed = self._signal.drift.terms(points) @ self._signal.to_basis
        missed -= self.right_sides(points, covariances) @ self._kriged_basis.T
        added = np.maximum(np.sum(missed @ self._signal_covariance * missed, axis=1), 0)
        return Prediction(mean + self._signal(points), np.sqrt(deviation**2 + added))

    def gradient(self, points: Array) -> Array:
        signal = self._signal
        return super().gradient(points) + signal.drift.gradient(points, signal.coefficients)

    def leave_one_out(self) -> Prediction:
        """Leave each site out of the signal's fit too. The deviation is the residual's alone."""
        signal, (mean, deviation) = self._signal, super().leave_one_out()
        slack = 1 - np.sum(signal.basis * signal.weights, axis=1)
        pull = signal.residuals / np.where(slack > 1e-10, slack, np.nan)
        missed = self._kriged_basis.T[:-1] / self.system.precision_diagonal()[:, None]
        shift = pull * np.sum(missed * signal.weights, axis=1)
        return Prediction(mean + signal(self.sites.points) - shift, deviation)

    def jackknife(self, groups: int) -> Callable[[Array], Array]:
        of_residuals = super().jackknife(groups)
        return lambda points: of_residuals(points) + self._signal(points)[:, None]


def _fit_variogram(name: str, residuals: Sites, data: TrainingData) -> Variogram:
    scaling = data.scaling
    inputs, values = scaling.outward(residuals.points), scaling.scale * residuals.means
    if residuals.replicated:  # the nugget is the noise of one run, not of a mean
        signal = scaling.offset + scaling.scale * data.sites.means - values
        inputs, values = data.inputs, data.responses - signal[data.site_of]
    measured = empirical_variogram(inputs, values)
    fitted = measured.fit(name, nugget=True, weights="short")
    if inputs.shape[1] == 1 and not residuals.replicated and len(values) >= _LEAST_FOR_A_MEDIAN:
        fitted = _with_robust_nugget(fitted, measured, inputs[:, 0], data)
    # If the signal fits exactly, a tiny nugget keeps the system solvable.
    return replace(fitted, nugget=max(fitted.nugget, (1e-15 * scaling.scale) ** 2))


def _with_robust_nugget(
    fitted: Variogram, measured: EmpiricalVariogram, x: Array, data: TrainingData
) -> Variogram:
    """Replace a nugget that is far larger than a robust estimate of the noise.

    A few steep points raise γ equally at every lag, so least squares takes them for noise. They do
    not affect the median distance of a point from the line through its two neighbours (after
    Gasser, Sroka and Jennen-Steinmetz, 1986).
    """
    x, y = np.sort(x), data.scaling.scale * data.sites.means[np.argsort(x)]
    share = (x[2:] - x[1:-1]) / (x[2:] - x[:-2])
    misses = share * y[:-2] + (1 - share) * y[2:] - y[1:-1]
    noise = np.median(np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)) / _MEDIAN_DEVIATION
    is_rounded = np.mean(np.diff(y) == 0) > _MOST_TIES
    if is_rounded or fitted.nugget <= (_STEEP * noise) ** 2:
        return fitted
    rise = replace(fitted, sill=1, nugget=0)(measured.lags)
    weights = measured.pairs / measured.lags**2 * rise
    sill = weights @ (measured.values - noise**2) / (weights @ rise)
    return replace(fitted, nugget=noise**2, sill=max(sill, fitted.sill))
