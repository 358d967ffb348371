"""Statistics across runs: `prob(wait > 10)`, `quantile(wait, 0.95)` and `std(wait)`."""

import math
import re
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from soakea.problem.formulas import Formula, Parser
from soakea.values import checks
from soakea.values.arrays import Array, standard_deviation

_SPELT = re.compile(r"(prob|quantile)\((.*[<>=≤≥,].*)\)|(std)\((.+)\)", re.DOTALL)
_HOLDS = {">": np.greater, ">=": np.greater_equal, "==": np.equal}
JOINS = {"and": "min", "or": "max"}
_LEAST_LEVEL, _MAX_BRACKETS = 1e-6, 20


@dataclass(frozen=True)
class Probability:
    """The probability of an `event`.

    The event is a tree of "and" and "or". Each of its leaves compares a margin with 0.
    """

    event: Formula

    @property
    def formula(self) -> Formula:
        """The event's margin, which is above 0 where the event happens."""
        return _margin(self.event)

    @property
    def has_equality(self) -> bool:
        return any(node.operation == "==" for node in self.event.nodes())

    def of_run(self, values: Mapping[str, Array]) -> float:
        """1 if the event happens in a run, or else 0. For an array it is the share of items."""

        def holds(leaf: Formula) -> Array:
            margin = leaf.operands[0](values)
            return np.where(np.isnan(margin), np.nan, _HOLDS[leaf.operation](margin, 0))

        return float(joined(self.event, holds).mean())

    def of_runs(self, runs: Array) -> float:
        return float(runs.mean())


@dataclass(frozen=True)
class Statistic:
    """A statistic of the values of a `formula`. This base class takes their mean."""

    formula: Formula

    def of_run(self, values: Mapping[str, Array]) -> float:
        """The formula's value in one run. For an array it is the statistic of the items."""
        items = self.formula(values)
        return items.item() if items.size == 1 else self.of_runs(items.ravel())

    def of_runs(self, runs: Array) -> float:
        return float(runs.mean())


class StandardDeviation(Statistic):
    def of_runs(self, runs: Array) -> float:
        return float(standard_deviation(runs)) if len(runs) > 1 else 0.0


@dataclass(frozen=True)
class Quantile(Statistic):
    level: float

    def of_runs(self, runs: Array) -> float:
        return float(np.quantile(runs, self.level, method="median_unbiased"))

    def runs_needed(self, tail: float) -> int:
        """The number of runs from which the confidence interval has two finite ends."""
        return math.ceil(math.log(tail) / math.log(max(self.level, 1 - self.level)))


AnyStatistic = Statistic | Probability


def joined(event: Formula, of_leaf: Callable[[Formula], Array]) -> Array:
    """Combine the values of an event's leaves. "and" takes their least, and "or" their greatest."""
    if event.operation not in JOINS:
        return of_leaf(event)
    parts = np.broadcast_arrays(*(joined(part, of_leaf) for part in event.operands))
    return (np.min if event.operation == "and" else np.max)(parts, axis=0)


def _margin(event: Formula) -> Formula:
    if event.operation not in JOINS:
        return event.operands[0]
    return Formula(JOINS[event.operation], tuple(map(_margin, event.operands)))


def nested_means(
    formulas: Iterable[Formula], statistics: Iterable[AnyStatistic], variables: Container[str]
) -> list[tuple[Formula, Formula]]:
    """The argument of each mean or statistic that holds a mean, with that mean's argument.

    A statistic of means alone, such as `prob(mean(wait) > 5)`, is of each run's own means.
    """

    def means_in(formula: Formula) -> list[Formula]:
        return [node.operands[0] for node in formula.nodes() if node.operation == "mean"]

    def has_bare_output(formula: Formula) -> bool:
        if formula.operation == "name":
            return formula.value not in variables
        return formula.operation != "mean" and any(map(has_bare_output, formula.operands))

    outer = [argument for formula in formulas for argument in means_in(formula)]
    outer += [each.formula for each in statistics if has_bare_output(each.formula)]
    return [(each, inner) for each in outer for inner in means_in(each)]


def chance_of(failure: str) -> str:
    """Check the text of a failure event, and return the objective of its reliability analysis."""
    if not isinstance(failure, str):
        raise TypeError(f'failure must be a text such as "stress > 250", not {failure!r}')
    with checks.located(f"failure {failure[:200]!r}"):
        _event(parser := Parser(failure, {}), "or", 0)
        parser.finish('"and" or "or"')
    return f"prob({failure.strip()})"


def statistic_of(name: str, named: Mapping[str, str]) -> AnyStatistic | None:
    """Parse a name such as `prob(wait > 10)`. The name of an ordinary output gives None."""
    if not (spelt := _SPELT.fullmatch(name)):
        return None
    with checks.located(name[:200]):
        parser = Parser(spelt[2] or spelt[4], named)
        statistic: AnyStatistic
        if spelt[1] == "prob":
            statistic = Probability(_event(parser, "or", 0))
        else:
            statistic = _quantile(parser) if spelt[1] else StandardDeviation(parser.side()[0])
        parser.finish("the closing bracket")
        if any(map(_SPELT.fullmatch, statistic.formula.names)):
            raise ValueError("one run has no probability, quantile or std to take another of")
        return statistic


def _event(parser: Parser, word: str, depth: int) -> Formula:
    """Read comparisons that `word` joins. As in Python, "and" binds more tightly than "or"."""
    parts: list[Formula] = []
    while not parts or parser.take(word):
        parts.append(_event(parser, "and", depth) if word == "or" else _comparison(parser, depth))
    return Formula(word, tuple(parts)) if parts[1:] else parts[0]


def _comparison(parser: Parser, depth: int) -> Formula:
    """Read a chain of comparisons, or an event in brackets."""
    if depth < _MAX_BRACKETS and (ahead := parser.copy()).take("("):
        with suppress(ValueError):  # the bracket may belong to a formula instead
            event = _event(ahead, "or", depth + 1)
            if ahead.take(")"):
                vars(parser).update(vars(ahead))
                return event
    sides, relations = parser.chain("<=", ">=", "<", ">", "==")
    if not relations:
        raise parser.unexpected("a comparison")
    leaves = []
    for ((left, _), (right, _)), relation in zip(pairwise(sides), relations, strict=True):
        more, less = (right, left) if "<" in relation else (left, right)
        margin = Formula("+", (more, Formula("-", (less,))))
        leaves.append(Formula(relation.replace("<", ">"), (margin,)))
    return Formula("and", tuple(leaves)) if leaves[1:] else leaves[0]


def _quantile(parser: Parser) -> Quantile:
    formula, _ = parser.side()
    if not parser.take(","):
        raise parser.unexpected("a comma and a level")
    level, text = parser.side()
    if level.names or not _LEAST_LEVEL <= (number := level({}).item()) <= 1 - _LEAST_LEVEL:
        raise ValueError(f"the level must be a number between 0 and 1, such as 0.95, not {text}")
    return Quantile(formula, number)
