"""Variables without a bound, which take their scale from `x0`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np

from soakea.problem.variables import Real, Variable
from soakea.values.arrays import Array, Mask

REACH = 1e6  # an open end is searched up to this multiple of the scale
_CORE = 3  # the coordinate is nearly linear up to this multiple of the scale
_TAILS = 2  # so many factors of e beyond the core fill half of the coordinate's range
_FAR = 10  # a run is far out at this multiple of the best run's distance from the centre
_TOO_WIDE = 1e5  # a search cannot resolve values that are this much smaller than the range


@dataclass(frozen=True, repr=False)
class Stretched(Real):
    """An unbounded variable. Its coordinate is linear near the centre, and compressed further out.

    Attributes:
        about: The centre and the scale.
    """

    about: tuple[float, float] = field(kw_only=True)

    def _warped(self, values: Any) -> Array:
        centre, scale = self.about
        return np.arctan(np.arcsinh(np.subtract(values, centre) / (_CORE * scale)) / _TAILS)

    def _unwarped(self, warped: Array) -> Array:
        centre, scale = self.about
        return centre + _CORE * scale * np.sinh(_TAILS * np.tan(warped.clip(-np.pi / 2, np.pi / 2)))

    def _steepness(self, values: Array) -> Array:
        centre, scale = self.about
        root = np.hypot(values - centre, _CORE * scale)
        return np.cos(self._warped(values)) ** 2 / (_TAILS * root)

    def is_far_out(self, shares: Array, best: float) -> Mask:
        """Which coordinates lie orders of magnitude further out than that of the best run."""
        centre, scale = self.about
        distances = np.abs(self.beyond(np.append(shares, best)) - centre)
        return np.asarray(distances[:-1] > _FAR * max(distances[-1], scale))


def is_open(variable: Variable) -> TypeGuard[Real]:
    return isinstance(variable, Real) and bool(np.isinf([variable.low, variable.high]).any())


def anchored(variable: Real, known: Sequence[float]) -> Real:
    """Give an unbounded variable finite ends, from its values in the known designs."""
    if not known:
        raise ValueError("an open end needs `x0`, which gives the scale; or give finite bounds")
    centre, scale = known[0], max(map(abs, known)) or 1.0
    low = variable.low if np.isfinite(variable.low) else centre - REACH * scale
    high = variable.high if np.isfinite(variable.high) else centre + REACH * scale
    if variable.log:
        return replace(variable, high=high)
    return Stretched(low, high, when=variable.when, about=(centre, scale))


def is_too_wide(variable: Variable, values: Sequence[Any]) -> bool:
    """Whether the bounds are so far from these values that they seem to mean no bounds."""
    if type(variable) is not Real or variable.log or None in values:
        return False
    return bool(variable.high - variable.low >= _TOO_WIDE * max(1, *map(abs, values)))
