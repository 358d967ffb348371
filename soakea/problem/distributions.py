"""Uncertain inputs, with their distributions and their correlations."""

import base64
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from soakea.problem.variables import Real
from soakea.values import checks
from soakea.values.arrays import Array

REACH = 8.0  # standard deviations; a normal lies beyond them with a probability of 1e-15
# The values of u in the table. Between them, even a lognormal is linear to within 1e-4.
_KNOTS = np.linspace(-REACH, REACH, 801)
MIN_SAMPLES, MAX_SAMPLES = 5, 10_000_000


@dataclass(frozen=True)
class Distribution:
    """A distribution, as a table of its quantiles against a standard normal variable u.

    In this form any distribution is quick to sample, and can be stored as data.

    Attributes:
        shape: The quantiles minus `centre` and divided by `scale`, in single precision. The few
            digits keep a journal's header the same from one version of SciPy to the next.
        kind: "whole" numbers, "bounded", "open" or "samples".
    """

    label: str
    kind: str
    centre: float
    scale: float
    shape: bytes = field(repr=False)

    @classmethod
    def of(cls, given: Any) -> Self:
        """Tabulate a distribution of `scipy.stats`, or measured samples."""
        lower, upper = getattr(given, "ppf", None), getattr(given, "isf", None)
        lower, upper = getattr(given, "icdf", lower), getattr(given, "iccdf", upper)
        if lower is None or upper is None:
            return cls._of_samples(given)
        law, tails = getattr(given, "dist", given), ndtr(-np.abs(_KNOTS))
        arguments = [*getattr(given, "args", ()), *getattr(given, "kwds", {}).values()]
        label = f"{getattr(law, 'name', type(law).__name__)}({', '.join(map(_brief, arguments))})"
        try:
            with np.errstate(all="ignore"):
                table = np.where(_KNOTS < 0, lower(tails), upper(tails)).astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{label} must be one distribution with its parameters: {error}"
            ) from None
        known = np.isfinite(table)
        if table.ndim != 1 or not known[np.abs(_KNOTS) < REACH / 2].all():
            raise ValueError(f"the parameters of {label} are impossible")
        table = np.maximum.accumulate(np.interp(_KNOTS, _KNOTS[known], table[known]))
        kind = "bounded" if np.isfinite(given.support()).all() else "open"
        return cls._tabulated(label, "whole" if np.all(table % 1 == 0) else kind, table)

    @classmethod
    def _of_samples(cls, given: Any) -> Self:
        try:
            samples = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            samples = np.empty(())
        if samples.ndim != 1:
            wanted = "a distribution of scipy.stats, such as norm(50, 5), or a list of samples"
            raise TypeError(f"expected {wanted}, not {given!r}")
        checks.whole_number("the number of samples", len(samples), MIN_SAMPLES, MAX_SAMPLES)
        if not np.isfinite(samples).all():
            raise ValueError(f"sample {np.isfinite(samples).argmin() + 1} is not a finite number")
        is_whole = bool(np.all(samples % 1 == 0))
        table = np.quantile(samples, ndtr(_KNOTS), method="inverted_cdf" if is_whole else "hazen")
        kind = "whole" if is_whole else "samples"
        return cls._tabulated(f"{len(samples):,} samples", kind, table)

    @classmethod
    def _tabulated(cls, label: str, kind: str, table: Array) -> Self:
        middle = table[np.abs(_KNOTS) <= REACH / 2]
        if not (scale := float(f"{np.ptp(middle):.6g}")):
            raise ValueError(f"{label} does not vary")
        centre = float(f"{np.median(middle):.12g}")
        return cls(label, kind, centre, scale, ((table - centre) / scale).astype("<f4").tobytes())

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> Self:
        return cls(**{**description, "shape": base64.b64decode(description["shape"])})

    def description(self) -> dict[str, Any]:
        return asdict(self) | {"shape": base64.b64encode(self.shape).decode()}

    @property
    def is_of_samples(self) -> bool:
        return self.label.endswith(" samples")

    def values(self, u: Any) -> Array:
        """The quantiles at these values of the standard normal variable."""
        values = np.interp(u, _KNOTS, self._table)
        return np.rint(values) if self.kind == "whole" else values

    def normals(self, values: Any) -> Array:
        """The inverse of `values`. Where many u give the same value, it returns their middle.

        It goes on linearly beyond the table, where earlier runs from a wider distribution may lie.
        """
        last = np.interp(values, self._table, _KNOTS)
        beyond = (values - np.clip(values, *self._table[[0, -1]])) * REACH / self.scale
        return (last - np.interp(np.negative(values), -self._table[::-1], _KNOTS)) / 2 + beyond

    @cached_property
    def _table(self) -> Array:
        table = self.centre + self.scale * np.frombuffer(self.shape, "<f4").astype(float)
        return np.rint(table) if self.kind == "whole" else table


def _brief(argument: Any) -> str:
    return f"{argument:.6g}" if isinstance(argument, float | int) else "…"


@dataclass(frozen=True, init=False, repr=False)
class Uncertain(Real):
    """An input that nobody chooses, such as a load. The simulator gets a value of it in each run.

    The search picks those values, and computes the goal's statistics on a model of their effect. As
    the `variation` of a `Real`, it is the error with which that input is manufactured.

    Args:
        distribution: A frozen distribution of `scipy.stats`, or a list of measured samples.
        correlation: Pearson's correlation with other uncertain or varying inputs, by their names.
            The inputs are joined by a Gaussian copula (Nataf's model).
        relative: For a variation, whether it is a share of the nominal value.

    Raises:
        ValueError: If the distribution's parameters are impossible, or it does not vary.
        TypeError: If it is neither a distribution nor a list of numbers.

    Example:
        >>> import soakea
        >>> from scipy import stats
        >>> inputs = {"load": soakea.Uncertain(stats.norm(50, 5))}
        >>> result = soakea.reliability(lambda load: 2 * load, inputs, failure="value > 120")
        >>> round(result.fun, 3)
        0.023
    """

    distribution: Distribution = field(kw_only=True)
    correlation: Mapping[str, float] = field(kw_only=True, hash=False)
    relative: bool = field(kw_only=True)

    def __init__(
        self,
        distribution: Any,
        *,
        correlation: Mapping[str, float] | None = None,
        relative: bool = False,
    ) -> None:
        is_tabulated = isinstance(distribution, Distribution)
        law = distribution if is_tabulated else Distribution.of(distribution)
        if not isinstance(correlation, Mapping | None):
            raise TypeError(
                f"correlation must be a dict by other inputs' names, not {correlation!r}"
            )
        correlation = {
            name: checks.finite_number(f"the correlation with {name!r}", value, -1, 1)
            for name, value in (correlation or {}).items()
        }
        low, high = law.values([-REACH, REACH]).tolist()
        super().__init__(low, high, step=1 if law.kind == "whole" else None)
        vars(self).update(distribution=law, correlation=correlation)
        vars(self)["relative"] = checks.flag("relative", relative)

    def __repr__(self) -> str:
        return f"Uncertain({self.distribution.label})"

    def decode(self, coordinates: Array) -> list[Any]:
        values = super().decode(coordinates)
        return list(map(int, values)) if self.step else values

    # The coordinate of an unbounded distribution is u. Otherwise its far tail would take up the
    # whole range.

    def _warped(self, values: Any) -> Array:
        law = self.distribution
        return law.normals(values) if law.kind == "open" else np.asarray(values)

    def _unwarped(self, warped: Array) -> Array:
        return self.distribution.values(warped) if self.distribution.kind == "open" else warped

    def _steepness(self, values: Array) -> Array:
        step = 1e-4 * self.distribution.scale
        return (self._warped(values + step) - self._warped(values - step)) / (2 * step)


def variation_of(variable: Any) -> Uncertain | None:
    """The variable's `variation` as an `Uncertain`, or None if it has no variation."""
    given = variable.variation if isinstance(variable, Real) else None
    return given if isinstance(given, Uncertain | None) else Uncertain(given)


def copula_root(inputs: Mapping[str, Uncertain]) -> Array:
    """The matrix that turns rows of independent normals into those with the wanted correlations."""
    names, matrix, stated = list(inputs), np.eye(len(inputs)), dict[frozenset[str], float]()
    for name, own in inputs.items():
        for other, wanted in own.correlation.items():
            with checks.located(f"variable {name!r}: correlation"):
                checks.one_of("uncertain input", other, [n for n in names if n != name])
                if stated.setdefault(frozenset([name, other]), wanted) != wanted:
                    raise ValueError(f"{other!r} gives it another value")
                i, j = names.index(name), names.index(other)
                matrix[i, j] = matrix[j, i] = _nataf(own, inputs[other], wanted)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-9:
        named = ", ".join(np.array(names)[np.abs(vectors[:, 0]) > 1e-6])
        raise ValueError(f"no distribution can have all the correlations among {named}")
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


def _nataf(first: Uncertain, second: Uncertain, wanted: float) -> float:
    """The correlation between two normals that gives these two inputs the wanted correlation."""
    from scipy.optimize import brentq

    u = _KNOTS[::4]
    weights = np.outer(*[np.exp(-(u**2) / 2)] * 2).ravel()
    one = np.repeat(first.distribution.values(u), len(u))

    def pearson(rho: float) -> float:
        other = second.distribution.values(rho * u[:, None] + math.sqrt(1 - rho**2) * u).ravel()
        covariance = np.cov(one, other, aweights=weights, bias=True)
        return float(covariance[0, 1] / np.sqrt(covariance.diagonal()).prod())

    least, most = pearson(-1), pearson(1)
    if not least - 1e-6 <= wanted <= most + 1e-6:
        raise ValueError(f"those distributions allow only {least:.3g} to {most:.3g}, not {wanted}")
    return float(brentq(lambda rho: pearson(rho) - min(max(wanted, least), most), -1, 1))
