"""The test behind the verdict: are the differences at the same inputs only noise?"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from soakea.analysis.validation.regression import Regression, regress
from soakea.analysis.validation.simulation import Simulated
from soakea.arrays import Array, Indices
from soakea.kriging.sites import Sites

MIN_MEASUREMENTS = 3
_SPARE = 2  # degrees of freedom that are kept for the noise
_MANY_SITES = 20
_ROUND_OFF = 1e-12
_CLEAR_OF_NOISE = 5  # a ratio of variances
_GROWTHS = (2, 4, 10, 30, 100, 1000)  # of the noise's deviation, from the lowest level to the top


class Differences(NamedTuple):
    """`terms` (sites, p) times the regression's coefficients is the systematic difference."""

    p: float
    terms: Array
    regression: Regression | None  # None if the two agree exactly
    notes: list[str]

    def fitted(self) -> Array:
        if self.regression is None:
            return np.zeros(len(self.terms))
        return self.terms @ self.regression.mean()

    def interval(self, weights: Array, level: float) -> tuple[float, float, float]:
        """For a weighted sum of the systematic difference over the sites."""
        if self.regression is None:
            return 0.0, 0.0, 0.0
        return self.regression.interval(weights @ self.terms, level)


def compare(
    sites: Sites, site_of: Indices, values: Array, simulated: Simulated, shows_noise: bool
) -> Differences:
    """Test simulated minus measured for a shift, and for trends in the inputs and the level."""
    level, notes = simulated.mean, []
    if np.all(np.abs(level[site_of] - values) <= _ROUND_OFF * np.abs(values).max()):
        return Differences(1.0, np.ones((len(sites), 1)), None, [])
    rows: Indices
    # Replications share the simulation's error. If its size is unknown, only their mean counts.
    if len(sites) >= (_MANY_SITES if shows_noise else MIN_MEASUREMENTS):
        rows, values, counts = np.arange(len(sites)), sites.means, sites.counts
    else:
        rows, counts = site_of, np.ones(len(values))
        if not shows_noise:
            notes.append("the simulation is taken to be free of noise; if it is not, replicate it")

    room, terms = len(rows) - _SPARE, _with_constant(sites.points)
    if terms.shape[1] > max(room - 1, min(room, 2)):
        terms = _with_constant(sites.points[:, :0])
        notes.append("the measurements are too few to test for trends in the inputs")
    differences = level[rows] - values
    if terms.shape[1] < room:
        terms, spurious = _with_level(terms, simulated, level - sites.means, shows_noise)
        differences -= spurious[rows]
    shapes = [(prior, shape[rows] / counts) for prior, shape in _noise_shapes(level)]
    found = regress(terms[rows], differences, simulated.covariance[np.ix_(rows, rows)], shapes)
    return Differences(found.p_value(), terms, found, notes)


def _with_constant(points: Array) -> Array:
    """An orthonormal basis of the linear functions."""
    return np.asarray(orth(np.column_stack([np.ones(len(points)), points]), rcond=1e-8))


def _with_level(
    terms: Array, simulated: Simulated, differences: Array, shows_noise: bool
) -> tuple[Array, Array]:
    """The terms with the simulated level, and the trend in it that noise alone would make.

    A run's noise is in both the level and the difference. So the level is a term only if what it
    adds to the others stands clear of that noise.
    """
    added, rest = (x - terms @ (terms.T @ x) for x in (simulated.mean, differences))
    spread, leverage = added @ added, np.sum(terms**2, axis=1)
    noise = (np.diag(simulated.covariance) * simulated.direct) @ (1 - leverage)
    at_most = noise if shows_noise or not simulated.direct.any() else rest @ rest
    if spread <= np.maximum(_CLEAR_OF_NOISE * at_most, _ROUND_OFF**2 * np.sum(simulated.mean**2)):
        return terms, np.zeros(len(added))
    return np.column_stack([terms, added / np.sqrt(spread)]), added * noise / spread


def _noise_shapes(level: Array) -> list[tuple[float, Array]]:
    """Even odds on constant noise, and on noise that grows with the size of the level."""
    size, constant = np.abs(level), (0.5, np.ones(len(level)))
    if np.ptp(size) <= _ROUND_OFF * size.max():
        return [constant]
    share = (size - size.min()) / np.ptp(size)
    return [constant, *((0.5 / len(_GROWTHS), (1 + (g - 1) * share) ** 2) for g in _GROWTHS)]
