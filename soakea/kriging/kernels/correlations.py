"""How correlation falls with h, the distance divided by the range.

The curves are named functions and not lambdas, so that a fitted model can be pickled.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from soakea.values.arrays import TINY, Array

Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Correlation:
    """A correlation function c(h).

    Attributes:
        value: Computes c from h².
        slope: Computes c'(h) / h from h² and c. It gives 0 at h = 0 if c has a cusp there.
        definite: Whether it is a true covariance in any dimension, and so has a Cholesky factor.
        sill: Whether it levels off. If not, it is a negated variogram, which needs a constant in
            the drift.
        smooth: Whether it is flat at h = 0, so that round-off in h² does no harm.
    """

    value: Curve
    slope: Callable[[Array, Array], Array]
    definite: bool = True
    sill: bool = True
    smooth: bool = False


def _over(numerator: Array | float, denominator: Array) -> Array:
    """Divide, with 0 as the result where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros_like(denominator), where=denominator > 0)


def _nugget(squared: Array) -> Array:
    return (squared == 0).astype(float)


def _flat(squared: Array, value: Array) -> Array:
    return np.zeros_like(squared)


def _polynomial(powers: Sequence[float], end: float, squared: Array) -> Array:
    return polyval(np.sqrt(np.minimum(squared, end**2)), powers)


def _polynomial_slope(powers: Sequence[float], end: float, squared: Array, value: Array) -> Array:
    h = np.sqrt(squared)
    return _over(polyval(h, polyder(powers)) * (h < end), h)


def polynomial(*powers: float, sill: bool = True) -> Correlation:
    """The correlation Σ powersₖ·hᵏ. With a `sill`, it stays constant from h = 1 on."""
    end = 1 if sill else np.inf
    value, slope = partial(_polynomial, powers, end), partial(_polynomial_slope, powers, end)
    return Correlation(value, slope, definite=False, sill=sill)


def _exponential(squared: Array) -> Array:
    return np.exp(-np.sqrt(squared))


def _exponential_slope(squared: Array, value: Array) -> Array:
    return _over(-value, np.sqrt(squared))


def _gaussian(squared: Array) -> Array:
    return np.exp(-squared)


def _gaussian_slope(squared: Array, value: Array) -> Array:
    return -2 * value


def _matern32(squared: Array) -> Array:
    s = np.sqrt(3 * squared)
    return (1 + s) * np.exp(-s)


def _matern32_slope(squared: Array, value: Array) -> Array:
    return -3 * value / (1 + np.sqrt(3 * squared))


def _matern52(squared: Array) -> Array:
    s = np.sqrt(5 * squared)
    return (1 + s + 5 / 3 * squared) * np.exp(-s)


def _matern52_slope(squared: Array, value: Array) -> Array:
    linear = 1 + np.sqrt(5 * squared)
    return -5 / 3 * linear * value / (linear + 5 / 3 * squared)


def _power(exponent: float, squared: Array) -> Array:
    return -(squared ** (exponent / 2))


def _power_slope(exponent: float, squared: Array, value: Array) -> Array:
    return _over(exponent * value, squared)


def power(exponent: float) -> Correlation:
    """The variogram h^exponent, for an exponent between 0 and 2."""
    value, slope = partial(_power, exponent), partial(_power_slope, exponent)
    return Correlation(value, slope, definite=False, sill=False)


def _power_exponential(exponent: float, squared: Array) -> Array:
    return np.exp(-(squared ** (exponent / 2)))


def _power_exponential_slope(exponent: float, squared: Array, value: Array) -> Array:
    return _over(exponent * value * np.log(value + TINY), squared)


def power_exponential(exponent: float) -> Correlation:
    """exp(−h^exponent), for an exponent up to 2."""
    value = partial(_power_exponential, exponent)
    return Correlation(value, partial(_power_exponential_slope, exponent))


def _logarithmic(squared: Array) -> Array:
    return -0.5 * np.log(np.where(squared > 0, squared, 1))


def _logarithmic_slope(squared: Array, value: Array) -> Array:
    return _over(-1.0, squared)


def _de_wijs(squared: Array) -> Array:
    return _logarithmic(np.maximum(squared, 1))


def _de_wijs_slope(squared: Array, value: Array) -> Array:
    return _over(-1.0 * (squared > 1), squared)


# De Wijs's variogram is ln h, and 0 where that would be negative.
DE_WIJS = Correlation(_de_wijs, _de_wijs_slope, definite=False, sill=False)


def _stretched(shape: Correlation, factor: float, squared: Array) -> Array:
    return shape.value(factor * squared)


def _stretched_slope(shape: Correlation, factor: float, squared: Array, value: Array) -> Array:
    return factor * shape.slope(factor * squared, value)


def stretched(shape: Correlation, factor: float) -> Correlation:
    """Return the correlation function that takes `factor`·h² in place of h²."""
    value, slope = partial(_stretched, shape, factor), partial(_stretched_slope, shape, factor)
    return replace(shape, value=value, slope=slope)


# The first nine are those of Liu (2009). Spherical and cubic2 are definite up to three inputs only.
CORRELATIONS = {
    "nugget": Correlation(_nugget, _flat),
    "linear": polynomial(1, -1),
    "cubic1": polynomial(1, 0, -3, 2),
    "cubic2": polynomial(1, 0, -7, 8.75, 0, -3.5, 0, 0.75),
    "spherical": polynomial(1, -1.5, 0, 0.5),
    "exponential": Correlation(_exponential, _exponential_slope),
    "gaussian": Correlation(_gaussian, _gaussian_slope, smooth=True),
    "power": power(1.5),
    "logarithmic": Correlation(_logarithmic, _logarithmic_slope, definite=False, sill=False),
    "matern32": Correlation(_matern32, _matern32_slope, smooth=True),
    "matern52": Correlation(_matern52, _matern52_slope, smooth=True),
}
