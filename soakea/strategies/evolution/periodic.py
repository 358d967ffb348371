"""SOAKEA as Liu (2009) published it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from functools import partialmethod
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from soakea.extension.contracts import OptimizerFactory, Rescorable, Setup
from soakea.extension.elite import Elite
from soakea.kriging.kernels.correlations import CORRELATIONS
from soakea.kriging.trends import taylor_size
from soakea.strategies.designs import MAX_DESIGN, latin_hypercube
from soakea.strategies.evolution.scripted import Batch, Script, Scripted
from soakea.strategies.options import has_own_optimizer
from soakea.surrogates.corrected import CorrectedModel
from soakea.values import checks
from soakea.values.arrays import Array

_PUBLISHED_INITIAL = 80
_PUBLISHED_SCHEDULE = ((1, 20), (1, 80))  # the best schedule in Liu's Table 7.6
_MAX_MODEL = 2000  # the most points that a user may ask the model to hold


class Periodic(Scripted):
    """SOAKEA as published: evolve on a Taylor Kriging model, and correct it on a schedule.

    Args:
        initial: The size of the first design: 80, or half of a budget below 160.
        population: The size of the population.
        schedule: (weight, generations) pairs, or one number of generations between corrections.
        stall: Also correct after this many generations without improvement.
        corrected: How many of the best members a correction simulates. The default is all of
            them, or a tenth of a budget below 160.
        spacing: Skip members within this distance of an observed point, in the unit cube.
        refit_after: Delay a refit until this many observations are new.
        cap: Stop refitting once the model holds this many points.
        evaluations: End after this many evaluations of the model, if the budget lasts.
        order, covariance, range_sd: Fix these parts of the model instead of choosing them.
    """

    first_plan = {"counts_through": True}  # noqa: RUF012

    def __init__(
        self,
        setup: Setup,
        *,
        initial: int | None = None,
        population: int = 10,
        schedule: int | Sequence[tuple[float, int]] = ((1, 20), (1, 40)),
        stall: int | None = None,
        corrected: int | None = None,
        spacing: float = 0.0,
        refit_after: int = 1,
        cap: int = 300,
        evaluations: int | None = None,
        order: int | None = None,
        covariance: str | None = None,
        range_sd: float | None = None,
    ) -> None:
        super().__init__(setup)
        self._initial = checks.optional(checks.whole_number, "initial", initial, 2, _MAX_MODEL)
        self._population = checks.whole_number("population", population, 1, MAX_DESIGN)
        self._schedule = Schedule(schedule, stall)
        self._corrected = checks.optional(checks.whole_number, "corrected", corrected)
        self._spacing = checks.finite_number("spacing", spacing, low=0)
        self._evaluations = checks.optional(checks.whole_number, "evaluations", evaluations)
        if covariance is not None:
            covariance = checks.one_of("covariance", covariance, CORRELATIONS)
        self._model = CorrectedModel(
            setup.space,
            refit_after=checks.whole_number("refit_after", refit_after),
            cap=checks.whole_number("cap", cap, 1, _MAX_MODEL),
            order=checks.optional(checks.whole_number, "order", order, 0, 4),
            covariance=covariance,
            range_sd=checks.optional(checks.positive_number, "range_sd", range_sd),
        )
        self.initial = self._design_size(self._points(setup.budget))
        terms = taylor_size(setup.space.dimension, order or 0)
        if terms >= self.initial - self.initial // 4:
            raise ValueError(f"order {order} has {terms} terms, too many for {self.initial} points")
        if order == 0 and covariance is not None and not CORRELATIONS[covariance].sill:
            raise ValueError(f"the {covariance} variogram needs an order of 1 or more")

    def _design_size(self, points: int) -> int:
        return self._initial or max(min(_PUBLISHED_INITIAL, points // 2), 2)

    def script(self, earlier: Array, budget: int | None, rng: np.random.Generator) -> Script:
        model, budget = self._model, self._points(budget)
        designed = yield from self._design(earlier, self._design_size(budget), rng)
        small = budget < 2 * _PUBLISHED_INITIAL
        corrected = self._corrected or (max(budget // 10, 1) if small else None)
        population, evaluations = self._new_population(rng), 0
        self._schedule.begin(self._plan.get("counts_through", False))
        while evaluations < (self._evaluations or np.inf):
            values = population.evolve(model.score)
            evaluations += len(values)
            if self._evaluations:
                progress = evaluations / self._evaluations
            else:
                progress = (len(model.points) - designed) / max(budget - designed, 1)
            is_last = evaluations >= (self._evaluations or np.inf)
            if self._schedule.is_due(progress, float(values.min()), is_last):
                members = self._worth_simulating(population.members())[:corrected]
                model.observe(members, (yield Batch(members, "correction")))
                population.rescore(model.true_or_predicted)
                if not len(members) and not self._evaluations:
                    population = self._new_population(rng)  # converged, with budget to spare
        members = population.members()
        yield Batch(members[[model.true_or_predicted(members).argmin()]], "best")

    def _design(
        self, earlier: Array, size: int, rng: np.random.Generator
    ) -> Generator[Batch, Array, int]:
        """Simulate the first design and choose the model; return the number of points."""
        space = self.setup.space
        new = 0 if len(earlier) >= min(size, 2 * space.inputs + 2) else size - len(earlier)
        spread, uniform = latin_hypercube(space, new - new // 4, rng), space.sample(new // 4, rng)
        design = np.vstack([earlier, spread, uniform])
        losses = yield Batch(design, "design")
        while np.isnan(losses).all():
            design = space.sample(size, rng)
            losses = yield Batch(design, "design")
        self._model.choose(design, losses)
        return len(design)

    def _new_population(self, rng: np.random.Generator) -> Population:
        start = self.setup.space.sample(self._population, rng)
        return Population(self._optimizer(), start, rng)

    def _optimizer(self) -> OptimizerFactory:
        return self.setup.optimizer

    def _worth_simulating(self, members: Array) -> Array:
        """The members that have not been run. The best come first, in case the budget ends."""
        members = self.setup.space.snap(members)
        members = members[self.setup.space.violation(members) == 0]
        members = members[np.argsort(self._model.score(members), kind="stable")]
        known = cdist(members, self._model.points).min(axis=1) <= self._spacing
        repeated = np.tril(cdist(members, members) <= self._spacing, -1).any(axis=1)
        return members[~known & ~repeated]


class Liu2009(Periodic):
    """`periodic` with the published schedule, and by default a ring of particles."""

    __init__ = partialmethod(Periodic.__init__, schedule=_PUBLISHED_SCHEDULE)

    def _optimizer(self) -> OptimizerFactory:
        if has_own_optimizer(self.setup):
            return self.setup.optimizer
        return self.setup.registry.configured("optimizer", "pso", {"topology": "ring"})


class Schedule:
    """Splits a run in the ratio w₁ : w₂ : … and corrects every Gᵢ generations in part i.

    With `stall`, a correction is due as well after that many generations without improvement.
    """

    def __init__(self, parts: Any, stall: int | None) -> None:
        parts = [(1, parts)] if isinstance(parts, int) else parts
        pairs = isinstance(parts, Sequence) and len(parts) > 0
        if not pairs or not all(isinstance(part, Sequence) and len(part) == 2 for part in parts):
            raise ValueError(f"schedule must be (weight, generations) pairs, not {parts!r}")
        weights = [checks.positive_number("a schedule's weight", weight) for weight, _ in parts]
        self._ends = np.cumsum(weights)[:-1] / sum(weights)
        self._periods = [checks.whole_number("a schedule's period", g, 1, 10_000) for _, g in parts]
        self._stall = np.inf if stall is None else checks.whole_number("stall", stall)
        self._generations, self._stalled, self._best = 0, 0, np.inf
        self._counts_through = False

    def begin(self, counts_through: bool) -> None:
        """Liu counts generations through the whole run. Releases 0.1 and 0.2 restarted the count.

        They restarted it at each correction, and their journals are resumed in that way.
        """
        self._counts_through = counts_through
        if counts_through:
            self._generations, self._stalled, self._best = -1, 0, np.inf

    def is_due(self, progress: float, best: float, is_last: bool = False) -> bool:
        """Count a generation whose best value is `best`, at a share `progress` of the run."""
        self._generations += 1
        self._stalled = 0 if best < self._best else self._stalled + 1
        self._best = min(best, self._best)
        period = self._periods[np.searchsorted(self._ends, progress)]
        is_multiple = self._generations > 0 and not self._generations % period and not is_last
        due = is_multiple if self._counts_through else self._generations >= period
        if due := due or self._stalled >= self._stall:
            self._generations, self._stalled = self._generations * self._counts_through, 0
            self._best = np.inf
        return due


class Population:
    """Steps an optimizer. One that cannot be rescored is restarted from its best points."""

    def __init__(self, factory: OptimizerFactory, start: Array, rng: np.random.Generator) -> None:
        self._factory, self._rng = factory, rng
        self._optimizer, self._elite = factory(start, rng), Elite(*start.shape)

    def evolve(self, score: Callable[[Array], Array]) -> Array:
        """Score one generation, and return its values."""
        points = self._optimizer.ask()
        values = score(points)
        self._optimizer.tell(values)
        if not isinstance(self._optimizer, Rescorable):
            self._elite.add(points, values)
        return values

    def members(self) -> Array:
        if isinstance(self._optimizer, Rescorable):
            return self._optimizer.members()
        return self._elite.points

    def rescore(self, score: Callable[[Array], Array]) -> None:
        if isinstance(self._optimizer, Rescorable):
            self._optimizer.rescore(score(self._optimizer.members()))
        else:
            self._optimizer = self._factory(self._elite.points, self._rng)
            self._elite = Elite(self._elite.size, self._elite.points.shape[1])
            self.evolve(score)
