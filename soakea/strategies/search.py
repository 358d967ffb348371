"""A strategy made of parts, and the one function that walks through them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from soakea.extension.contracts import Finalists, Proposal, Setup
from soakea.problem.trial import FAILED_MODEL, Trial
from soakea.strategies.context import Context, recalled
from soakea.strategies.designs import InitialDesign
from soakea.strategies.domain import Domain
from soakea.strategies.fidelity import Fidelities, PartsFor
from soakea.strategies.maximizers.candidates import ScoredPoints
from soakea.strategies.options import ChosenParts
from soakea.strategies.parts import SearchParts
from soakea.strategies.regions.boxes import Whole
from soakea.surrogates.kriging import Taylor
from soakea.surrogates.observations import MIN_SITES
from soakea.surrogates.regressor import RegressorError
from soakea.values.arrays import Array

T = TypeVar("T")


def walk(parts: SearchParts, context: Context) -> Proposal | None:
    """Try the schedule's steps until one gives a point. If none does, go far from all runs."""
    for step in parts.schedule(context, *parts.steps):
        if isinstance(step, Proposal):
            return step
        region, context.seed_of = step.region.of(context), None
        if (point := region.opening(context)) is not None:
            return Proposal(point, "design")
        if (place := region.locate(context)) is None:
            continue
        if not context.observed.is_flat(place.rows):
            models = context.fit(step.model, place, step.plain)
            box = region.adjust(context, models)
            candidates = ScoredPoints(context, models, step.acquisition(context, models), box)
            if context.domain.listed is not None and step.region is Whole:
                candidates.offer(context.domain.listed)
            for stage in step.maximizer:
                stage(candidates)
            if (point := step.pick(candidates)) is not None:
                return _proposal(point, step.origin, context)
        region.exhaust(context)
    point = context.domain.remote(context.observed, context.rng, context.setup.noisy)
    return None if point is None else _proposal(point, "global", context)


def _proposal(point: Array, origin: str, context: Context) -> Proposal:
    is_site = np.all(context.observed.points == point, axis=1).any()
    return Proposal(point, "replicate" if is_site else origin, seed_of=context.seed_of)


class Search:
    """The base of a named strategy. A subclass gives its initial design and its table of parts.

    Args:
        model, acquisition, region, maximizer: Each a name or an object, to replace that part.
        criterion: Another name for `acquisition`.
        initial: The size of the first design.
    """

    chooses_fidelity = True  # it is then shown all trials, under their own numbers
    uses_coarse_levels = False

    def __init__(
        self,
        setup: Setup,
        *,
        criterion: Any = None,
        model: Any = None,
        initial: int | None = None,
        acquisition: Any = None,
        region: Any = None,
        maximizer: Any = None,
    ) -> None:
        if criterion is not None and acquisition is not None:
            raise ValueError("'criterion' is another name for 'acquisition'; give only one")
        if criterion == "log_ei" and len(setup.goal.objectives) > 1:
            criterion = "hypervolume"  # which is what it has meant there since release 0.1
        acquisition = criterion if acquisition is None else acquisition
        self.setup, self._has_levels = setup, self.uses_coarse_levels and len(setup.space.costs) > 1
        self.chosen = ChosenParts.read(setup, model, acquisition, region, maximizer)
        self._design = self.design(initial)
        self.initial = self._design.size
        self.chosen.check(self.chosen.applied(self.table(setup.goal.is_least_squares)), setup)

    def design(self, size: int | None) -> InitialDesign:
        return InitialDesign(self.setup, size)

    def table(self, has_residuals: bool) -> SearchParts:
        """The parts for this problem. `has_residuals` is whether its loss is a sum of squares."""
        raise NotImplementedError

    def propose(
        self,
        trials: Sequence[Trial],
        memory: Mapping[str, Any],
        rng: Generator,
        domain: Domain | None = None,
    ) -> Proposal | None:
        def work(context: Context, parts_for: PartsFor) -> Proposal | None:
            if self._has_levels:
                proposal = Fidelities(context, self._design, parts_for).propose(walk)
            elif not context.is_focused and self._design.is_open(context.observed):
                proposal = self._design.propose(context.domain, context.observed, rng)
            else:
                context.domain = context.domain.shortlist(context.observed, rng)
                proposal = walk(parts_for(context), context)
            return proposal and replace(proposal, memory=context.state, diagnostics=context.noted)

        domain = domain or Domain.of(self.setup.space)
        return self._with_a_model(work, Context(self.setup, domain, trials, {**memory}, rng))

    def finalists(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], count: int, rng: Generator
    ) -> Finalists | None:
        def work(context: Context, parts_for: PartsFor) -> Finalists | None:
            if self._has_levels:
                context = Fidelities(context, self._design, parts_for).highest()[0]
            parts, context.domain = parts_for(context), domain.shortlist(context.observed, rng)
            if not parts.nomination or len(context.observed.points) < MIN_SITES:
                return None
            return parts.nomination(context, parts.steps[0], count)

        domain = Domain.of(self.setup.space)
        return self._with_a_model(work, Context(self.setup, domain, trials, {**memory}, rng))

    def _with_a_model(self, work: Callable[[Context, PartsFor], T], given: Context) -> T:
        """Do the work. If the user's model fails, warn and do it again with our own model."""

        def attempt(**changes: Any) -> T:
            def parts_for(context: Context) -> SearchParts:
                parts = self.chosen.applied(self.table(context.observed.has_residuals))
                return replace(parts, steps=[replace(step, **changes) for step in parts.steps])

            state = recalled(given.state, self.setup.tolerance)
            context = replace(given, state=state)
            context.noted |= {FAILED_MODEL: self.chosen.model_name} if changes else {}
            return work(context, parts_for)

        try:
            return attempt()
        except RegressorError as error:
            message = f"the model {self.chosen.model_name!r} failed, so 'taylor' stands in: {error}"
            warnings.warn(message, stacklevel=2)
            return attempt(model=Taylor())
