"""The adaptive strategy: a small design, and then one global or local step for each run."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soakea import checks
from soakea.arrays import Array
from soakea.problem.contracts import Proposal, Setup
from soakea.problem.trial import Trial
from soakea.registry import Registry
from soakea.strategies.adaptive.course import Course
from soakea.strategies.adaptive.criteria import CRITERIA
from soakea.strategies.adaptive.plugged_model import ModelFailure, Plugged
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.step import Step
from soakea.strategies.adaptive.surrogate import Taylor
from soakea.strategies.designs import FirstDesign, first_new, remote_point
from soakea.strategies.evidence import Evidence


class Adaptive:
    """The default: correct a global or a local Kriging model after every search of it.

    Args:
        criterion: "log_ei" (log expected improvement), "lower_bound" or "mean".
        model: A registered name, a regressor, or a function that makes one.
        initial: The size of the first design: 2d + 2 for d inputs, or half of a smaller budget.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        criterion: str = "log_ei",
        model: Any = "taylor",
        initial: int | None = None,
    ) -> None:
        self._setup = setup
        self._criterion = CRITERIA[checks.one_of("criterion", criterion, CRITERIA)]
        self._model_name = getattr(model, "__name__", model)
        found = Registry().find("model", model)
        is_ours = isinstance(found, type) and issubclass(found, Taylor)
        self._model: Taylor | Plugged = found() if is_ours else Plugged(found)
        self._design = FirstDesign(setup, initial)
        self.initial = self._design.size

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        space = self._setup.space
        evidence = Evidence(trials, self._setup.goal, space.dimension)
        if self._design.is_open(trials, evidence):
            return self._design.propose(evidence, rng)
        course = Course.recall(memory, trials, evidence)
        course.digest(trials, evidence)
        point, origin = None, "local"
        progress = len(trials) / (self._setup.budget or 50 * space.inputs)
        if course.next_is_local(evidence, progress):
            point = self._local_step(evidence, course, rng)
            if point is None:
                course.restart(evidence)
        if point is None:
            point = self._step(Scope.whole(space, evidence.overview), evidence, course, rng)
            origin = "global"
        if point is None and (point := remote_point(space, evidence, rng)) is None:
            return None
        return Proposal(point, origin, course.as_memory())

    def _local_step(
        self, evidence: Evidence, course: Course, rng: np.random.Generator
    ) -> Array | None:
        centre = evidence.taken[course.region.centre]
        scope = course.region.scope(self._setup.space, evidence.points, centre)
        return self._step(scope, evidence, course, rng)

    def _step(
        self, scope: Scope, evidence: Evidence, course: Course, rng: np.random.Generator
    ) -> Array | None:
        """The scope's most promising new point; None where it is flat or has nothing new."""
        merits = evidence.merit[scope.rows]
        if merits.max() - 1e-13 * abs(merits[0]) <= merits.min():
            return None
        plan = self._criterion, self._setup.optimizer
        try:
            candidates = Step(scope, evidence, course, self._model, rng).candidates(*plan)
        except ModelFailure as failure:
            message = f"the model {self._model_name!r} failed, so 'taylor' stands in: {failure}"
            warnings.warn(message, stacklevel=2)
            candidates = Step(scope, evidence, course, Taylor(), rng).candidates(*plan)
        point = first_new(scope.space, candidates, evidence.taken)
        return None if point is None or course.is_old_ground(point, evidence) else point
