"""What tests cost, and how many a budget pays for."""

from dataclasses import dataclass

import numpy as np

from soakea import checks
from soakea.arrays import Array

MAX_REPLICATES = 100


@dataclass(frozen=True)
class Costs:
    """Test i costs first·ratio^(i − 1) + (i − 1)·increment, and each replicate is a test."""

    first: float
    ratio: float
    increment: float
    replicates: int

    @classmethod
    def checked(cls, first: float, ratio: float, increment: float, replicates: int) -> "Costs":
        costs = cls(
            checks.positive_number("cost", first),
            checks.finite_number("the cost ratio", ratio, 0) or 1.0,  # 0 also means constant
            checks.finite_number("the cost increment", increment, 0),
            checks.whole_number("replicates", replicates, 1, MAX_REPLICATES),
        )
        if costs.ratio != 1 and costs.increment:
            raise ValueError("the cost grows either by a ratio or by an increment, not by both")
        return costs

    def spent(self, points: int) -> Array:
        """The total after each of so many points."""
        earlier = np.arange(points * self.replicates)
        with np.errstate(over="ignore"):
            totals = np.cumsum(self.first * self.ratio**earlier + earlier * self.increment)
        return totals[self.replicates - 1 :: self.replicates]

    def balances(self, budget: float, points: int) -> Array:
        """What is left after each point. Round-off does not overdraw an exactly spent budget."""
        left = budget - self.spent(points)
        return np.where(np.abs(left) <= 1e-12 * budget, 0.0, left)

    def affordable(self, budget: float, most: int) -> int:
        return int(np.count_nonzero(self.balances(budget, most) >= 0))
