"""The structure of a model in plain words, from which its parts are made."""

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array
from soakea.kriging import shapes
from soakea.kriging.covariances import Covariance, Radial, Sum
from soakea.kriging.drifts import Drift
from soakea.kriging.likelihood import Parts
from soakea.kriging.noise import EXACT, replicated_noise
from soakea.kriging.prior import Prior
from soakea.kriging.product import Product
from soakea.kriging.random_drifts import RandomTaylor
from soakea.kriging.sites import Sites

FORMS = ("radial", "product", "anova")
COVARIANCES = (*shapes.SHAPES, "power_exponential")


@dataclass(frozen=True)
class Recipe:
    """Its θ holds the log inverse ranges, any shares, any drift weights, and then the noise.

    Attributes:
        exponent: That of the power variogram or the power-exponential covariance.
        random_drift: Whether a Taylor drift with random coefficients is added.
    """

    covariance: str
    form: str = "radial"
    exponent: float = 1.5
    random_drift: bool = False
    noisy: bool = False

    def __str__(self) -> str:
        exponent = f" {self.exponent:g}" if self.covariance.startswith("power") else ""
        extras = ", Taylor drift" * self.random_drift + ", noise" * self.noisy
        return f"{self.covariance}{exponent}, {self.form}{extras}"

    @property
    def shape(self) -> shapes.Shape:
        if self.covariance.startswith("power"):
            family = shapes.power if self.covariance == "power" else shapes.power_exponential
            return family(self.exponent)
        return shapes.SHAPES[self.covariance]

    def parts(self, sites: Sites, drift: Drift, given_scales: Array | None = None) -> Parts:
        d = sites.points.shape[1]
        scales = Prior.normal(np.full(d, -0.5 * np.log(d)), 2.5, -14, 12)
        scales = scales if given_scales is None else Prior.fixed(given_scales)
        covariance: Covariance = Radial(self.shape, scales)
        if self.form != "radial":
            covariance = Product(self.shape, scales, anova=self.form == "anova")
        if self.random_drift:
            covariance = Sum(covariance, RandomTaylor())
        noise = replicated_noise(sites, Prior.normal(-6, 10, -36, 12)) if self.noisy else EXACT
        return Parts(covariance, drift, noise)
