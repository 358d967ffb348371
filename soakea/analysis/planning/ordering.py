"""The ordinary Kriging variance at fixed places, kept up to date as they are tested one by one.

With only x₀ tested, the errors have the covariance k(x, y) = γ(x, x₀) + γ(y, x₀) − γ(x, y).
Testing x* takes k(x, x*)·k(x*, y) / k(x*, x*) off it, which is one step of a Cholesky
factorization. So no system is ever solved, and no response is needed.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from soakea.arrays import Array
from soakea.kriging.variograms.model import Variogram

MAX_POINTS = 5000  # of an ordering
MAX_CELLS = 10**8  # points ordered times places, at 8 bytes each
_BLOCK = 128
_TIE_DECIMALS = 7
_ROUND_OFF = 1e-10


def most_points(places: int) -> int:
    """The longest ordering that the limits allow."""
    return min(places, MAX_POINTS, MAX_CELLS // places)


def order(
    places: Array, variogram: Variogram, opening: Sequence[int], count: int
) -> tuple[list[int], Array]:
    """`count` places: the `opening`, then always that of the largest variance.

    Returns their indices, and each one's variance given those before it.
    """
    errors = _Errors(places, variogram, opening[0], count)
    scale = errors.variances.max() or 1.0
    chosen, variances = [opening[0]], [np.nan]
    untested = np.arange(len(places)) != opening[0]
    for step in range(1, count):
        if step < len(opening):
            index = opening[step]
        else:  # mirror images differ by round-off only, and the first of them wins
            rounded = np.round(errors.variances / (variogram.sill or 1), _TIE_DECIMALS)
            index = int(np.where(untested, rounded, -np.inf).argmax())
        chosen.append(index)
        variances.append(max(errors.variances[index], 0.0))
        untested[index] = False
        if variances[-1] > _ROUND_OFF * scale:  # or it tells nothing new, as a repeated point
            errors.observe(index)
        if errors.variances.min() < -1e-4 * scale:
            raise ValueError(f"the {variogram.model} variogram gives negative variances here")
    return chosen, np.array(variances)


class _Errors:
    """The covariance k, as an earlier one less the products of the rows of a factor."""

    def __init__(self, places: Array, variogram: Variogram, first: int, count: int) -> None:
        self._places = places / variogram.ranges(places.shape[1])
        self._variogram = variogram
        self._to_first = self._gammas(first)
        self.variances = 2 * self._to_first
        # A complete ordering is quicker if the rows go into the whole matrix, a block at a time.
        self._matrix: Array | None = None
        if count == len(places):
            self._matrix = np.array([self._initial(index) for index in range(count)])
        self._factor = np.empty((count if self._matrix is None else _BLOCK, len(places)))
        self._rows = 0

    def observe(self, index: int) -> None:
        rows = self._factor[: self._rows]
        earlier = self._initial(index) if self._matrix is None else self._matrix[index]
        row = (earlier - rows[:, index] @ rows) / np.sqrt(self.variances[index])
        self.variances -= row**2
        self._factor[self._rows] = row
        self._rows += 1
        if self._matrix is not None and self._rows == _BLOCK:
            self._matrix -= self._factor.T @ self._factor
            self._rows = 0

    def _initial(self, index: int) -> Array:
        return self._to_first + self._to_first[index] - self._gammas(index)

    def _gammas(self, index: int) -> Array:
        squared = cdist(self._places[[index]], self._places, "sqeuclidean")
        return self._variogram.of_squared(squared[0])
