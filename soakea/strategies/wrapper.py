"""What the strategies that stand around another have in common."""

from soakea.problem.contracts import Converges, Strategy


class StrategyWrapper:
    """It has converged when the strategy within it has."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy

    @property
    def converged(self) -> bool:
        return isinstance(self._strategy, Converges) and self._strategy.converged
