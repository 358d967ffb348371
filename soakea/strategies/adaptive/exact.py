"""The search of a deterministic simulator: global and local steps, and no point twice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from soakea.arrays import Array
from soakea.problem.contracts import Proposal, Setup
from soakea.problem.trial import Trial
from soakea.strategies.adaptive.course import Course
from soakea.strategies.adaptive.criteria import Criterion, log_expected_improvement
from soakea.strategies.adaptive.models import Models
from soakea.strategies.adaptive.plugged_model import Plugged
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.step import Step
from soakea.strategies.adaptive.surrogate import KrigingSurrogate, Taylor
from soakea.strategies.designs import first_new, remote_point
from soakea.strategies.evidence import Evidence


@dataclass
class ExactSearch:
    setup: Setup
    criterion: Criterion | None
    model: Taylor | Plugged
    evidence: Evidence
    rng: np.random.Generator

    def propose(self, trials: Sequence[Trial], memory: Mapping[str, Any]) -> Proposal | None:
        space, evidence = self.setup.space, self.evidence
        course = Course.recall(memory, trials, evidence)
        if len(evidence.objectives) == 1:  # a front has no one place to close in on
            course.digest(trials, evidence)
            progress = len(trials) / (self.setup.budget or 50 * space.inputs)
            if course.next_is_local(evidence, progress):
                centre = evidence.taken[course.region.centre]
                point = self._step(course.region.scope(space, evidence.points, centre), course)
                if point is not None:
                    return Proposal(point, "local", course.as_memory())
                course.restart(evidence)
        point = self._step(Scope.whole(space, evidence.overview), course)
        if point is None:
            point = remote_point(space, evidence, self.rng)
        return None if point is None else Proposal(point, "global", course.as_memory())

    def _step(self, scope: Scope, course: Course) -> Array | None:
        """The scope's most promising new point; None where it is flat or has nothing new."""
        evidence = self.evidence
        table = evidence.table(evidence.objectives + evidence.limits)[scope.rows]
        if np.all(table.max(axis=0) - 1e-13 * np.abs(table[0]) <= table.min(axis=0)):
            return None
        models = Models(scope, evidence, self.model, course.models)
        # Under limits the region stays round: the loss's shape would hamper their models.
        if scope.local and not models.limits and isinstance(models.fitted, KrigingSurrogate):
            course.region.reshape(scope, models.fitted)
        step, margin = Step(models, self.rng), 0.0 if scope.local else self._margin(course)
        promise = step.improvement(self.criterion or log_expected_improvement, margin)
        point = first_new(
            scope.space, step.ranked(promise, self.setup.optimizer)[0], evidence.taken
        )
        is_old = point is not None and course.retired and course.is_old_ground(point, evidence)
        return None if is_old else point

    def _margin(self, course: Course) -> float:
        """How much a global step must promise, lest it creep about the best point.

        Many inputs make creeping easy, so there the demand is drawn from a wide range.
        """
        boldness = 100 ** (self.rng.random() * min(1, self.setup.space.dimension / 10))
        return boldness * (1e-2 if course.retired else 1e-3)
