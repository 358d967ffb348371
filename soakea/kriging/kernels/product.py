"""Covariances that are a product of one correlation function for each input."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit

from soakea.kriging.kernels.base import Cross, Gram, Kernel, Pullback
from soakea.kriging.kernels.correlations import Correlation
from soakea.kriging.prior import Prior
from soakea.values.arrays import TINY, Array, Indices

_WORTH_SORTING = 100  # from so many points on, repeated coordinates are looked for


class Product(Kernel):
    """Π (1 − ρᵢ + ρᵢ·c(|xᵢ − x'ᵢ|·exp θᵢ)), where each share ρᵢ is 1 unless `anova` is set.

    Multiplied out, the ANOVA form is a sum of main effects and interactions of every order, each
    weighted by its inputs' shares. The logits of the shares follow the scales in θ.
    """

    def __init__(self, shape: Correlation, scales: Prior, anova: bool = False) -> None:
        self.shape, self._dimension, self._anova = shape, len(scales), anova
        self.prior = scales + Prior.normal(np.zeros(len(scales) * anova), 5, -40, 12)

    def _settings(self, theta: Array) -> tuple[Array, Array]:
        d = self._dimension
        return np.exp(theta[:d]), expit(theta[d:]) if self._anova else np.ones(d)

    def _factor(self, value: Array, share: float) -> Array:
        return share * value + (1 - share) if self._anova else value

    def among(self, sites: Array) -> Gram:
        gaps = [pdist(column[:, None], "sqeuclidean") for column in sites.T]

        def gram(theta: Array) -> tuple[Array, Pullback]:
            scales, shares = self._settings(theta)
            squares = [gap * scale**2 for gap, scale in zip(gaps, scales, strict=True)]
            values = [self.shape.value(squared) for squared in squares]
            factors = [self._factor(*pair) for pair in zip(values, shares, strict=True)]
            product = factors[0].copy()
            for factor in factors[1:]:
                product *= factor

            def pullback(by_matrix: Array) -> Array:
                by_log = 2 * squareform(by_matrix, checks=False) * product
                by_scale, by_share = [], []
                per_input = zip(squares, values, factors, shares, strict=True)
                for squared, value, factor, share in per_input:
                    by_factor = by_log / (factor + TINY)
                    value_by_scale = self.shape.slope(squared, value) * squared
                    by_scale.append(share * (by_factor @ value_by_scale))
                    if self._anova:
                        by_share.append(share * (1 - share) * (by_factor @ (value - 1)))
                return np.array(by_scale + by_share)

            matrix = squareform(product)
            np.fill_diagonal(matrix, 1)
            return matrix, pullback

        return gram

    def toward(self, theta: Array, sites: Array) -> Cross:
        scales, shares = self._settings(theta)
        columns = np.ascontiguousarray((sites * scales).T)

        def cross(points: Array) -> Array:
            product = np.ones((len(points), len(sites)))
            for here, there, share in zip((points * scales).T, columns, shares, strict=True):
                if share > 1e-16:  # otherwise the factor rounds to 1
                    values, rows = _distinct(here)
                    gaps = np.subtract.outer(values, there)
                    factor = self._factor(self.shape.value(np.square(gaps, out=gaps)), share)
                    product *= factor[rows]
            return product

        return cross

    def variance(self, theta: Array, points: Array) -> Array:
        return np.ones(len(points))

    def gradient(self, theta: Array, points: Array, sites: Array, weights: Array) -> Array:
        weighted, gradient = self.toward(theta, sites)(points) * weights, np.empty(points.shape)
        for axis, (scale, share) in enumerate(zip(*self._settings(theta), strict=True)):
            gaps = scale * np.subtract.outer(points[:, axis], sites[:, axis])
            value = self.shape.value(gaps**2)
            by_log = self.shape.slope(gaps**2, value) * gaps / (self._factor(value, share) + TINY)
            gradient[:, axis] = scale * share * np.sum(weighted * by_log, axis=1)
        return gradient


def _distinct(column: Array) -> tuple[Array, Indices | slice]:
    """Return the distinct values of a column and the index of each row, if that saves work.

    A grid or a slice repeats a few values, whose factors then need to be computed only once.
    """
    if len(column) >= _WORTH_SORTING:
        values, rows = np.unique(column, return_inverse=True)
        if len(values) <= len(column) // 2:
            return values, rows if len(values) > 1 else slice(None)
    return column, slice(None)
