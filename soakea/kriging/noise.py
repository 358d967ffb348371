"""The noise part: how far one run strays from the mean at its site."""

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array
from soakea.kriging.prior import Prior


@dataclass(frozen=True)
class Noise:
    """The log variance of one run is `features @ θ`; without features it is θ at every site."""

    prior: Prior
    features: Array | None = None

    def variances(self, theta: Array, sites: int) -> Array:
        if not len(self.prior):
            return np.zeros(sites)
        return np.exp(np.full(sites, theta[0]) if self.features is None else self.features @ theta)

    def pullback(self, by_log_variance: Array) -> Array:
        if self.features is None:
            return np.full(len(self.prior), by_log_variance.sum())
        return by_log_variance @ self.features


EXACT = Noise(Prior.fixed([]))
