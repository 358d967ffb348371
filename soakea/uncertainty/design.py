"""The loss and the limits of any design, as statistics over the models, and the best design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from soakea.arrays import TINY, Array
from soakea.claims.decision.optimum import best_design, descend, merits
from soakea.problem.formulas import Formula
from soakea.problem.goal import Goal
from soakea.problem.inequalities import parse_stored
from soakea.problem.risk import Probability, Quantile, joined
from soakea.problem.trial import Trial
from soakea.uncertainty.estimation import Estimate, Estimator, smoothed
from soakea.uncertainty.outputs import CRASH, OutputModel, Values
from soakea.uncertainty.sampling import Sample, plain_sample

_ROUGH, _FINE = 0.8, 0.25  # the blurs of a plain sample, and of one that reaches into the tails
_PLAIN, _SCATTERED = 128, 60  # outcomes in a plain sample, and designs that a search starts among
_MAX_POINTS = 50_000  # that are predicted at once
_HOPEFUL = 2  # standard deviations by which a design may be better than its models say
_SURE = 1e-15  # the nearest that a chance is taken to come to 0 or 1


class DesignModel:
    """Its tables of responses have a column for the loss, and one for each limit's violation.

    A chance that stands alone is a probit there, which is about linear in the design. Until it is
    given `estimates` at some design, its statistics come from one small plain sample.

    Attributes:
        statistics: Those of the goal. A failed run counts on the bad side of each chance.
    """

    def __init__(self, trials: Sequence[Trial], goal: Goal, rng: np.random.Generator) -> None:
        self.outputs, self.goal, self._rng = OutputModel(trials, goal), goal, rng
        self.space = self.outputs.space.design
        rules, _ = parse_stored(self.space.constraints, self.space.formulas(goal.formulas))
        self.limits = [*goal.constraints, *rules]
        self.is_equality = np.array([limit.is_equality for limit in self.limits], bool)
        self.statistics = dict(self.outputs.statistics)
        self._plain = plain_sample(_PLAIN, len(self.outputs.space.random), rng)
        self._samples, self._corrections = dict[str, Sample](), dict[str, float]()
        self.scattered = self.space.sample(_SCATTERED, rng)
        if self.outputs.failed:
            self._count_crashes()

    def mean(self, designs: Array) -> Array:
        return self.responses(self.values(designs), designs)

    def values(self, designs: Array) -> Values:
        """Of each statistic."""
        groups: dict[int, list[str]] = {}
        for name in self.statistics:
            groups.setdefault(id(self._samples.get(name, self._plain)), []).append(name)
        found = {}
        for names in groups.values():
            normals, weights = self._samples.get(names[0], self._plain)
            blur = _FINE if names[0] in self._samples else _ROUGH
            own = {name: self.statistics[name] for name in names}
            sources = list({n: None for each in own.values() for n in each.formula.names})
            blocks = []
            for block in np.array_split(designs, len(designs) * len(weights) // _MAX_POINTS + 1):
                values = self.outputs.means(sources, self.outputs.space.realised(block, normals))
                blocks.append([smoothed(each, values, weights, blur) for each in own.values()])
            found |= dict(zip(names, np.hstack(blocks), strict=True))
        return {n: self._moved(n, found[n], self._corrections.get(n, 0)) for n in found}

    def numbers(self, statistics: Mapping[str, Array], designs: Array) -> Values:
        """The goal's, with the design variables that it names."""
        formulas = self.outputs.needed
        named = {n for each in (*formulas.values(), *self.limits) for n in each.names}
        values = self.space.relaxed_values(designs, named & self.space.variables.keys())
        count = max(map(len, [designs, *statistics.values()]))
        found = {name: f(values | dict(statistics))[:, 0] for name, f in formulas.items()}
        return {name: column + np.zeros(count) for name, column in (values | found).items()}

    def responses(self, statistics: Mapping[str, Array], designs: Array) -> Array:
        values, objective = self.numbers(statistics, designs), self.goal.needed[0]
        is_chance = {n: isinstance(self.statistics.get(n), Probability) for n in values}
        columns = [
            self.goal.signs[0]
            * (_probit if is_chance[objective] else np.asarray)(values[objective])
        ]
        for limit in self.limits:
            (name, factor), *others = limit.coefficients.items()
            if is_chance.get(name) and not others:
                columns.append(
                    np.sign(factor) * (_probit(values[name]) - _probit(-limit.constant / factor))
                )
            else:
                columns.append(np.nan_to_num(limit.violation(values), nan=-1))
        return np.column_stack(columns)

    @cached_property
    def units(self) -> Array:
        """A fifth of how much each response varies among designs, as near one of them."""
        table = self._scattered_table
        spread = np.nan_to_num(np.median(np.abs(table - np.median(table, axis=0)), axis=0))
        return np.where(
            spread > 0, spread / 5, np.ptp(table, axis=0) / 5 + 1e-9 * (1 + np.abs(table[0]))
        )

    def best(self, known: Array) -> Array:
        """By the plain sample, from the best of the scattered designs and of the `known` ones."""
        if not self.space.dimension:
            return self.scattered[0]
        starts = np.vstack([known, self.scattered])
        table = (
            np.vstack([self.mean(known), self._scattered_table])
            if len(known)
            else self._scattered_table
        )
        start = starts[merits(self, table, 0.0).argmin()]
        return self._allowed(best_design(self, start).point, start)

    def refined(
        self, design: Array, estimates: Mapping[str, Estimate], slack: Array | float = 0.0
    ) -> Array:
        """The best design near one, by the statistics that were estimated there."""
        if not self.space.dimension:
            return design
        self.learn(design, estimates)
        return self._allowed(descend(self, design, slack=slack).point, design)

    def learn(self, design: Array, estimates: Mapping[str, Estimate]) -> None:
        """Take a part of each tail's sample for other designs, and make up what that misses here."""
        self.units  # noqa: B018
        self._corrections = {}
        for name, estimate in estimates.items():
            if estimate.in_tail.any():
                normals, weights = (
                    part[:: len(part) // (8 * _PLAIN) + 1] for part in estimate.sample
                )
                self._samples[name] = Sample(normals, weights / weights.sum())
        for name, rough in self.values(design[None]).items():
            exact, is_chance = estimates[name].value, isinstance(self.statistics[name], Probability)
            if not is_chance or 0 < exact < 1:
                self._corrections[name] = (
                    _probit(exact) - _probit(rough) if is_chance else exact - rough
                ).item()

    def estimates(
        self, design: Array, count: int, pending: Array | None = None
    ) -> dict[str, Estimate]:
        awaited = self.outputs.no_points if pending is None else pending
        return {
            name: Estimator(self.outputs, statistic, design, self._rng).estimate(count, awaited)
            for name, statistic in self.statistics.items()
        }

    @property
    def has_tails(self) -> bool:
        return any(isinstance(each, Probability | Quantile) for each in self.statistics.values())

    def unseen(self, estimates: Mapping[str, Estimate]) -> list[str]:
        """The chances whose rare side no run has shown."""
        runs = [*self.outputs.worked, *self.outputs.failed]
        return [
            name
            for name, each in self.statistics.items()
            if isinstance(each, Probability)
            and all(t.outputs.get(name) == round(estimates[name].value) for t in runs)
        ]

    def hopeful(self, design: Array) -> Array | None:
        """A scattered design that would beat this one if its models were wrong in its favour."""
        designs, few = self.scattered, self._plain.normals[: _PLAIN // 8]
        values, table = self.values(designs), self._scattered_table
        sources = list({n: None for each in self.statistics.values() for n in each.formula.names})
        predict = self.outputs.predictor(sources, self.outputs.space.realised(designs, few))

        def doubt(formula: Formula, is_relative: bool) -> Array:
            mean, deviation = (part.reshape(len(designs), -1) for part in predict(formula))
            return deviation.mean(axis=1) / ((mean.std(axis=1) + TINY) if is_relative else 1)

        spread = np.zeros(table.shape)
        for name, each in self.statistics.items():
            if isinstance(each, Probability):
                shift = joined(each.event, lambda leaf: doubt(leaf.operands[0], True)).clip(max=8)
            else:
                shift = doubt(each.formula, False)
            moved = (
                self.responses(values | {name: self._moved(name, values[name], s * shift)}, designs)
                for s in (-1, 1)
            )
            spread = np.hypot(spread, np.abs([each - table for each in moved]).max(axis=0))
        hoped = merits(self, table - _HOPEFUL * spread, 0.0)
        return (
            designs[hoped.argmin()]
            if hoped.min() < merits(self, self.mean(design[None]), 0.0)
            else None
        )

    @cached_property
    def _scattered_table(self) -> Array:
        return self.mean(self.scattered)

    def _moved(self, name: str, values: Array, shift: Array | float) -> Array:
        is_chance = isinstance(self.statistics[name], Probability)
        return ndtr(_probit(values) + shift) if is_chance and np.any(shift) else values + shift

    def _allowed(self, found: Array, otherwise: Array) -> Array:
        """A limit on the inputs holds exactly, so a design that is just beyond it steps back."""
        shares = np.array([0, 1e-6, 1e-4, 1e-2, 0.1, 0.5, 1])[:, None]
        designs = self.space.snap(found + shares * (otherwise - found))
        return designs[np.argmax(self.space.violation(designs) == 0)]

    def _count_crashes(self) -> None:
        halves = {name: np.full(2, 1 / 2) for name in self.statistics}
        for name, each in self.statistics.items():
            if isinstance(each, Probability):
                low, high = self.responses(
                    halves | {name: np.array([0.4, 0.6])}, self.scattered[:1]
                )
                is_bad = np.nan_to_num(np.sign(high - low)).sum() >= 0
                crash = Formula(">", (CRASH if is_bad else Formula("-", (CRASH,)),))
                self.statistics[name] = replace(
                    each, event=Formula("or" if is_bad else "and", (each.event, crash))
                )


def _probit(chance: Array | float) -> Array:
    """It goes on beyond `_SURE` for a rare event, or a search would find no slope there."""
    return ndtri(np.clip(chance, TINY, 1 - _SURE))
