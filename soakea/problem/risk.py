"""Statistics of a random simulator's runs: `prob(wait > 10)` and `quantile(wait, 0.95)`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from soakea import checks
from soakea.arrays import Array
from soakea.problem.formulas import STATISTICS, Formula, Parser

_SPELT = re.compile(rf"({'|'.join(STATISTICS)})\((.*[<>=≤≥,].*)\)", re.DOTALL)
_HOLDS = {">": np.greater, ">=": np.greater_equal, "==": np.equal}
_LEAST_LEVEL = 1e-6


@dataclass(frozen=True)
class Probability:
    """Of the event that each of the `margins` stands in its relation to 0."""

    margins: tuple[Formula, ...]
    relations: tuple[str, ...]

    @property
    def formula(self) -> Formula:
        """Above 0 where the event happens."""
        return Formula("min", self.margins) if self.margins[1:] else self.margins[0]

    def of_run(self, values: Mapping[str, Array]) -> float:
        """1 or 0; of an array, the share of its items."""
        margins = np.broadcast_arrays(*(margin(values) for margin in self.margins))
        held = [_HOLDS[r](m, 0) for m, r in zip(margins, self.relations, strict=True)]
        return math.nan if np.isnan(margins).any() else float(np.all(held, axis=0).mean())

    def of_runs(self, runs: Array) -> float:
        return float(runs.mean())


@dataclass(frozen=True)
class Quantile:
    formula: Formula
    level: float

    def of_run(self, values: Mapping[str, Array]) -> float:
        """The number itself; of an array, the quantile of its items."""
        items = self.formula(values)
        return items.item() if items.size == 1 else self.of_runs(items)

    def of_runs(self, runs: Array) -> float:
        return float(np.quantile(runs, self.level, method="median_unbiased"))

    def runs_needed(self, tail: float) -> int:
        """For an interval that has two ends."""
        return math.ceil(math.log(tail) / math.log(max(self.level, 1 - self.level)))


Statistic = Probability | Quantile


def statistic_of(name: str, named: Mapping[str, str]) -> Statistic | None:
    """None for the name of an ordinary output."""
    if not (spelt := _SPELT.fullmatch(name)):
        return None
    with checks.located(name[:200]):
        parser = Parser(spelt[2], named)
        statistic = _probability(parser) if spelt[1] == "prob" else _quantile(parser)
        parser.finish("the closing bracket")
        if any(map(_SPELT.fullmatch, statistic.formula.names)):
            raise ValueError("one run has no probability or quantile to take another of")
        return statistic


def _probability(parser: Parser) -> Probability:
    sides, relations = [parser.side()[0]], []
    while relation := parser.take("<=", ">=", "<", ">", "=="):
        relations.append(relation)
        sides.append(parser.side()[0])
    if not relations:
        raise parser.unexpected("a comparison")
    pairs = (p[::-1] if "<" in r else p for p, r in zip(pairwise(sides), relations, strict=True))
    margins = tuple(Formula("+", (more, Formula("-", (less,)))) for more, less in pairs)
    return Probability(margins, tuple(relation.replace("<", ">") for relation in relations))


def _quantile(parser: Parser) -> Quantile:
    formula, _ = parser.side()
    if not parser.take(","):
        raise parser.unexpected("a comma and a level")
    level, text = parser.side()
    if level.names or not _LEAST_LEVEL <= (number := level({}).item()) <= 1 - _LEAST_LEVEL:
        raise ValueError(f"the level must be a number between 0 and 1, such as 0.95, not {text}")
    return Quantile(formula, number)
