"""Everything that estimation decides. With the data, it gives the same model again."""

from dataclasses import dataclass

import numpy as np

from soakea.arrays import Array
from soakea.kriging.drifts import Drift
from soakea.kriging.likelihood import Likelihood
from soakea.kriging.local import LocalModel
from soakea.kriging.model import KrigingModel
from soakea.kriging.recipe import Recipe
from soakea.kriging.sites import Sites

MAX_GLOBAL_SITES = 4000
DEFAULT_NEIGHBOURS = 250


@dataclass(frozen=True)
class Blueprint:
    """`estimated` counts the fitted parameters; `neighbours` is None for a global model."""

    recipe: Recipe
    drift: Drift
    theta: Array
    estimated: int
    neighbours: int | None = None

    def build(self, sites: Sites) -> KrigingModel | LocalModel:
        if self.neighbours is None or self.neighbours >= len(sites):
            return self.solve(sites)
        d = sites.points.shape[1]
        scales = np.exp(self.theta[:d])
        if self.recipe.form == "anova":  # an input with a small share counts for little
            scales = scales * np.sqrt(1 / (1 + np.exp(-self.theta[d : 2 * d])))
        return LocalModel(sites, self.solve, scales, self.neighbours)

    def solve(self, sites: Sites) -> KrigingModel:
        """The global model of these sites."""
        parts = self.recipe.parts(sites, self.drift, self.theta[: sites.points.shape[1]])
        likelihood = Likelihood(parts, sites, differentiable=False)
        return KrigingModel(likelihood, likelihood.solve(self.theta))
