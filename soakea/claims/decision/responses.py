"""The loss and the violations at any point according to a run's models, with their uncertainty."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from soakea.claims.claim import UNDECIDED, Claim
from soakea.claims.intervals import tail_of
from soakea.claims.predictions import Predictions, model_claim
from soakea.metamodels.estimates import RunModels
from soakea.problem.inequalities import Inequality
from soakea.problem.trial import Trial
from soakea.values.arrays import TINY, Array, Mask
from soakea.values.display import cell

if TYPE_CHECKING:
    from soakea.kriging.estimators.fitted import KrigingFit

_DRAWS = 600  # posterior draws, of which 15 lie beyond each end of a 95% interval
# The responses' units are measured within this share of each range, at so many points.
_NEARBY, _NEIGHBOURS = 0.1, 200


class Finding(NamedTuple):
    """One row of an explanation.

    Attributes:
        claim: The row's figure. Its verdict is "undecided" if the runs cannot tell.
        facts: The other columns of the row.
        test: The point at which a run would tell most about the figure.
    """

    claim: Claim
    facts: dict[str, Any]
    test: Array | None = None


class Responses:
    """The modelled responses of a run, relative to its answer.

    A table of them has a column for the loss minus the answer's loss, and one for each violation.

    Attributes:
        limits: The output constraints, then the other objectives of a Pareto set, limited to their
            values at the answer, and then the input constraints.
        unchecked: The constraint functions that cannot be called, since a journal only names them.
    """

    def __init__(self, models: RunModels, answer: Trial, objective: str, failed: Array) -> None:
        self.models, self.problem, self.space = models, models.problem, models.problem.space
        self.answer, self.objective, self._failed = answer.point, objective, failed
        goal = self.problem.goal
        signs = dict(zip(goal.objectives, goal.signs.astype(int).tolist(), strict=True))
        self.sign, self.value = signs.pop(objective), answer.outputs[objective]
        self._formulas = {n: goal.derived[n] for n in goal.needed if models.follows_from_numbers(n)}
        rules, functions = goal.input_constraints()
        self.unchecked = [] if self.space.tests else functions
        self.limits = list(goal.constraints)
        for name, sign in signs.items():
            at = models.mean(name, self.answer[None]).item()
            text = f"{name} {'<=' if sign > 0 else '>='} {cell(answer.outputs[name], 4)}"
            self.limits.append(Inequality(text, {name: sign}, -sign * at, False, sign, at))
        self.limits += rules
        self.is_equality = np.array([limit.is_equality for limit in self.limits], bool)
        named = [*goal.needed, *(n for f in self._formulas.values() for n in f.names)]
        named += [n for each in self.limits for n in each.names if n in self.space.variables]
        self._inputs = self.space.variables.keys() & named
        sources = (n for n in named if n not in self._inputs and n not in self._formulas)
        self.fits = {n: model.kriging.fitted_ for n in sources if (model := models.of(n))}
        self._offsets = np.zeros(1 + len(self.limits))
        self._offsets = self.mean(self.answer[None])[0]
        # Without noise the answer's violations are known, even if its model has left that run out.
        own = slice(1, 1 + len(goal.constraints) * (not self.problem.noisy))
        self._offsets[own] -= goal.violations([answer])[0, : own.stop - 1]
        self._offsets[own.stop :] = 0
        self._anchored = slice(0, own.stop)
        self.predictions = Predictions(models)
        chances = self.predictions.seen.binary if self.problem.noisy else []
        self._has_chances = any(name in chances for name in goal.limited)

    def mean(self, points: Array) -> Array:
        """The predicted table (points, responses)."""
        return self._table(points, lambda fit: fit.mean(points)[:, None])[:, 0] - self._offsets

    def draws(self, points: Array) -> Array:
        """Joint draws (points, draws, responses) from the posterior."""
        rng, rows = np.random.default_rng(0), np.vstack([self.answer, points])
        distinct, places = np.unique(rows, axis=0, return_inverse=True)

        def drawn(fit: "KrigingFit") -> Array:
            normals = rng.standard_normal((len(distinct), _DRAWS // 2))
            return fit.sample(distinct, np.hstack([normals, -normals]))

        table = self._table(distinct, drawn, _DRAWS)[places]
        errors = table[0] - self._offsets - self.mean(self.answer[None])
        table[:, :, self._anchored] -= errors[:, self._anchored]
        return table[1:] - self._offsets

    def ends(self, draws: Array, axis: int = 0) -> Array:
        """The two ends of the confidence interval of some draws, along the first axis."""
        tail = tail_of(self.problem.confidence)
        return np.quantile(draws, [tail, 1 - tail], axis=axis)

    def claim(self, subject: str, value: float, ends: Array, is_clear: Any) -> Claim:
        """A claim on a modelled figure, which is undecided unless it `is_clear`."""
        interval = float(min(*ends, value)), float(max(*ends, value))
        verdict = None if is_clear else UNDECIDED
        return model_claim(self.models, subject, float(value), interval=interval, verdict=verdict)

    def is_safe(self, points: Array) -> Mask:
        """Whether each point may be run, and the run nearest to it did not fail."""
        is_safe = np.array(self.space.allows(self.space.keys(points)), bool)
        if len(self._failed) and not self.problem.noisy:
            is_safe &= cdist(points, self._failed).min(axis=1) > cdist(points, self.runs).min(1)
        return is_safe

    def surely_met(self, points: Array, draws: Array) -> Mask:
        """Whether each point keeps all limits with confidence."""
        highest = self.ends(draws[:, :, 1:], axis=1)[1]
        if self._has_chances:  # a model is sure of 0 where no run has seen the event
            counted = self.predictions.violations(points)[2]
            highest[:, : counted.shape[1]] = np.maximum(highest[:, : counted.shape[1]], counted)
        return np.asarray(np.all((highest <= 0) | self.is_equality, axis=1))

    @cached_property
    def runs(self) -> Array:
        return np.unique([trial.point for trial in self.models.worked], axis=0)

    @cached_property
    def units(self) -> Array:
        """How much each response varies near the answer."""
        shifts = np.random.default_rng(0).uniform(-1, 1, (_NEIGHBOURS, self.space.dimension))
        nearby = self.mean((self.answer + _NEARBY * shifts).clip(0, 1))
        units = np.nan_to_num(np.median(np.abs(nearby - np.median(nearby, axis=0)), axis=0))
        return np.where(units > 0, units, np.ptp(self.mean(self.runs), axis=0) / 10 + TINY)

    def _table(
        self, points: Array, modelled: Callable[["KrigingFit"], Array], count: int = 1
    ) -> Array:
        values = {name: modelled(fit).ravel() for name, fit in self.fits.items()}
        inputs = self.space.relaxed_values(points, self._inputs)
        values |= {name: np.repeat(column, count) for name, column in inputs.items()}
        values |= {name: formula(values)[:, 0] for name, formula in self._formulas.items()}
        # A constraint holds wherever one of its variables does not apply.
        violations = [np.nan_to_num(limit.violation(values), nan=-1) for limit in self.limits]
        table = np.column_stack([self.sign * values[self.objective], *violations])
        return table.reshape(len(points), count, -1)
