"""The covariance part: how alike the errors at two places are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from soakea.arrays import Array
from soakea.kriging.prior import Prior
from soakea.kriging.shapes import Shape

# Turns the derivative of a loss by the covariance matrix into its gradient by θ.
Pullback = Callable[[Array], Array]
Gram = Callable[[Array], tuple[Array, Pullback]]
Cross = Callable[[Array], Array]


class Covariance(ABC):
    """A family of covariance functions k(x, x'), of which θ picks one."""

    prior: Prior
    definite = True

    @abstractmethod
    def among(self, sites: Array) -> Gram:
        """θ -> a fresh matrix (n, n) and its pullback. What needs no θ is worked out once."""

    @abstractmethod
    def toward(self, theta: Array, sites: Array) -> Cross:
        """points -> a fresh matrix (m, n) of their covariances with the sites."""

    @abstractmethod
    def variance(self, theta: Array, points: Array) -> Array:
        """k(x, x) at each point."""

    @abstractmethod
    def gradient(self, theta: Array, points: Array, sites: Array, weights: Array) -> Array:
        """The gradient (m, d) of Σ weightsⱼ·k(x, siteⱼ) at each point."""


class Radial(Covariance):
    """A shape of the distance ‖(x − x')·L‖, where L = diag(exp θ)·(I + B).

    `scales` is the prior of the log inverse range along each input. With `shear`, the prior
    deviation of the off-diagonal B, the metric can follow a valley that is not along an axis.
    """

    def __init__(self, shape: Shape, scales: Prior, shear: float = 0) -> None:
        self.shape, self.definite = shape, shape.definite
        self._dimension = d = len(scales)
        self._sheared = ~np.eye(d, dtype=bool) if shear else np.zeros((d, d), dtype=bool)
        self.prior = scales + Prior.normal(np.zeros(self._sheared.sum()), shear, -5, 5)

    def metric(self, theta: Array) -> Array:
        """L, from a θ that starts with our parameters."""
        d = self._dimension
        mixing = np.eye(d)
        mixing[self._sheared] = theta[d : len(self.prior)]
        return np.exp(theta[:d, None]) * mixing

    def among(self, sites: Array) -> Gram:
        def gram(theta: Array) -> tuple[Array, Pullback]:
            metric = self.metric(theta)
            scaled = sites @ metric
            squared = self._squared_distances(scaled, scaled)
            np.fill_diagonal(squared, 0)
            matrix = self.shape.value(squared)
            slopes = self.shape.slope(squared, matrix)
            np.fill_diagonal(slopes, 0)

            def pullback(by_matrix: Array) -> Array:
                pulls = by_matrix * slopes
                by_metric = 2 * sites.T @ (pulls.sum(axis=1)[:, None] * scaled - pulls @ scaled)
                by_shear = by_metric * metric.diagonal()[:, None]
                return np.concatenate([(by_metric * metric).sum(axis=1), by_shear[self._sheared]])

            return matrix, pullback

        return gram

    def toward(self, theta: Array, sites: Array) -> Cross:
        metric = self.metric(theta)
        scaled = sites @ metric
        return lambda points: self.shape.value(self._squared_distances(points @ metric, scaled))

    def variance(self, theta: Array, points: Array) -> Array:
        return np.full(len(points), float(self.shape.sill))

    def gradient(self, theta: Array, points: Array, sites: Array, weights: Array) -> Array:
        metric = self.metric(theta)
        here, there = points @ metric, sites @ metric
        squared = self._squared_distances(here, there)
        pulls = self.shape.slope(squared, self.shape.value(squared)) * weights
        return (pulls.sum(axis=1)[:, None] * here - pulls @ there) @ metric.T

    def _squared_distances(self, here: Array, there: Array) -> Array:
        if not self.shape.smooth:
            squared = cdist(here, there, "sqeuclidean")
            # A site asked for again must lie at distance 0, whatever the product by L rounded.
            squared[squared < 1e-29 * np.square(there).sum(axis=1)] = 0
            return squared
        squared = here @ (-2 * there.T)
        squared += np.einsum("ij,ij->i", here, here)[:, None]
        squared += np.einsum("ij,ij->i", there, there)
        return np.abs(squared, out=squared)


class Sum(Covariance):
    """Independent effects added together; θ holds the parameters of each in turn."""

    def __init__(self, first: Covariance, *others: Covariance) -> None:
        self.terms = (first, *others)
        self.prior = sum((term.prior for term in others), first.prior)
        self.definite = all(term.definite for term in self.terms)

    def _shares(self, theta: Array) -> Iterator[tuple[Covariance, Array]]:
        for term in self.terms:
            yield term, theta[: len(term.prior)]
            theta = theta[len(term.prior) :]

    def among(self, sites: Array) -> Gram:
        grams = {term: term.among(sites) for term in self.terms}

        def gram(theta: Array) -> tuple[Array, Pullback]:
            pairs = [grams[term](share) for term, share in self._shares(theta)]
            total = _total(matrix for matrix, _ in pairs)
            return total, lambda by_matrix: np.concatenate([pull(by_matrix) for _, pull in pairs])

        return gram

    def toward(self, theta: Array, sites: Array) -> Cross:
        crosses = [term.toward(share, sites) for term, share in self._shares(theta)]
        return lambda points: _total(cross(points) for cross in crosses)

    def variance(self, theta: Array, points: Array) -> Array:
        return _total(term.variance(share, points) for term, share in self._shares(theta))

    def gradient(self, theta: Array, points: Array, sites: Array, weights: Array) -> Array:
        shares = self._shares(theta)
        return _total(term.gradient(share, points, sites, weights) for term, share in shares)


def _total(arrays: Iterator[Array]) -> Array:
    total = next(arrays)
    for array in arrays:
        total += array
    return total
