"""Efficient global optimization (Jones, Schonlau and Welch, 1998)."""

from soakea.strategies.acquisition.hypervolume import Hypervolume
from soakea.strategies.acquisition.improvement import ExpectedImprovement
from soakea.strategies.designs import InitialDesign
from soakea.strategies.maximizers.gradients import Polish
from soakea.strategies.maximizers.stages import Evolve, Scatter, allowed_points
from soakea.strategies.nomination import best_means
from soakea.strategies.parts import SearchParts, Step
from soakea.strategies.regions.boxes import Whole
from soakea.strategies.search import Search
from soakea.surrogates.kriging import Matern

_RUNS_PER_INPUT = 10  # of the first design, as the paper advises


class Ego(Search):
    """EGO: the expected improvement of an ordinary Kriging model, over the whole space."""

    def design(self, size: int | None) -> InitialDesign:
        return InitialDesign(self.setup, size, _RUNS_PER_INPUT * self.setup.space.inputs)

    def table(self, has_residuals: bool) -> SearchParts:
        is_front = len(self.setup.goal.objectives) > 1
        step = Step(
            "global",
            Whole,
            Matern(),
            Hypervolume() if is_front else ExpectedImprovement(),
            (Scatter(), allowed_points, Evolve(), Polish()),
            plain=True,
        )
        return SearchParts([step], nomination=best_means)
