"""Tests of losses, among which infinity stands for no answer, and their verdict in words."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from soakea.arrays import Array

LEVEL = 0.05
_ROUNDING = 1e-12  # the relative difference below which two losses tie


class SignedRankTest(NamedTuple):
    """Wilcoxon's two-sided signed-rank test of two variants on the same seeds.

    Attributes:
        better, worse: The variant with more wins, and the other. That alone proves nothing.
        wins, ties, losses: On how many seeds `better` did better, as well and worse.
        effect: The matched-pairs rank-biserial correlation: 1 for a clean sweep, and below 0 if
            the losses outweigh the wins.
        median_gain: The median of the differences; NaN if runs without an answer decide it.
    """

    better: str
    worse: str
    wins: int
    ties: int
    losses: int
    effect: float
    median_gain: float
    p: float
    p_holm: float

    @property
    def is_proved(self) -> bool:
        """Whether `better` is ahead beyond chance, by its ranks and by its count of wins alike."""
        return self.p_holm <= LEVEL and self.effect > 0 and self.wins > self.losses

    @property
    def is_mixed(self) -> bool:
        """Whether the ranks differ beyond chance, but the count of wins does not bear them out."""
        return self.p_holm <= LEVEL and not self.is_proved


def paired_tests(losses: Mapping[str, Array]) -> list[SignedRankTest]:
    """Every pair of variants, corrected as one family."""
    tests = [_signed_rank(*pair, losses) for pair in combinations(losses, 2)]
    corrected = holm(np.array([test.p for test in tests])).tolist()
    return [test._replace(p_holm=p) for test, p in zip(tests, corrected, strict=True)]


def holm(p: Array) -> Array:
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def seeds_needed(pairs: int) -> int:
    """The fewest seeds at which a clean sweep, whose p is 2 / 2ⁿ, survives the correction."""
    return math.ceil(math.log2(2 * pairs / LEVEL))


def quantile(losses: Array, share: float) -> Array:
    """Along the first axis. NumPy's own gives NaN next to an infinity."""
    ordered, position = np.sort(losses, axis=0), share * (len(losses) - 1)
    low, high = ordered[math.floor(position)], ordered[math.ceil(position)]
    weight = position % 1
    return (1 - weight) * low + weight * high if weight else low


def _signed_rank(first: str, second: str, losses: Mapping[str, Array]) -> SignedRankTest:
    ours, theirs = losses[first], losses[second]
    differ = ~np.isclose(ours, theirs, rtol=_ROUNDING, atol=0)
    gains = np.subtract(theirs, ours, out=np.zeros(len(ours)), where=differ)
    # The test needs only the ranks, and those are finite.
    ranks = np.sign(gains[differ]) * stats.rankdata(np.abs(gains[differ]))
    if (np.sign(ranks).sum(), ranks.sum()) < (0, 0):
        return _signed_rank(second, first, losses)
    middle = np.sort(gains)[(len(gains) - 1) // 2 : len(gains) // 2 + 1]
    p = float(stats.wilcoxon(ranks).pvalue) if len(ranks) > 1 else 1.0
    return SignedRankTest(
        better=first,
        worse=second,
        wins=int(np.sum(gains > 0)),
        ties=int(np.sum(gains == 0)),
        losses=int(np.sum(gains < 0)),
        effect=float(ranks.sum() / np.abs(ranks).sum()) if len(ranks) else 0.0,
        median_gain=float(middle.mean()) if np.isfinite(middle).all() else math.nan,
        p=p,
        p_holm=p,
    )


class Verdict(NamedTuple):
    """`winner` is the variant that is shown to beat every other, if one is."""

    measure: str
    winner: str | None
    text: str
    tests: Sequence[SignedRankTest] = ()

    def __str__(self) -> str:
        return f"{self.measure[0].upper()}{self.measure[1:]}: {self.text}"


def judge(measure: str, losses: Mapping[str, Array]) -> Verdict:
    names, tests = list(losses), paired_tests(losses)
    seeds = len(losses[names[0]])
    proved = [test for test in tests if test.is_proved]
    unbeaten = [name for name in names if all(test.worse != name for test in proved)]
    victories = [test for test in proved if [test.better] == unbeaten]
    winner = None
    if not tests:
        text = f"there is no other variant to set against {_all(names)}."
    elif len(victories) == len(names) - 1:
        winner, fewest = unbeaten[0], min(test.wins for test in victories)
        margin = f"{'at least ' * (len(names) > 2)}{fewest} of {seeds}"
        margin = f"all {seeds}" if fewest == seeds else margin
        rivals = _all([victories[0].worse]) if len(names) == 2 else "each of the others"
        lost = max(test.losses for test in victories)
        record = f"It beat {rivals} on {margin} seeds"
        if any(test.ties for test in victories):  # or a few wins would read as a minority
            record += f" and lost on {'at most ' * (len(names) > 2 and lost > 0)}{lost or 'none'}"
        p = max(test.p_holm for test in victories)
        text = f"{_all(unbeaten)} wins. {record} (Holm's p ≤ {_above(p)})."
    elif all(test.ties == seeds for test in tests):
        text = "the data cannot tell the variants apart: they tie on every seed."
    elif seeds < (needed := seeds_needed(len(tests))):
        text = f"too few seeds to tell. {len(names)} variants need at least {needed}, not {seeds}."
    elif len(tests) == 1 and tests[0].is_mixed:
        text = f"neither wins: {_mixed(tests[0])}."
    elif not proved or not unbeaten:
        text = f"the data cannot tell which variant is best after {seeds} seeds."
    elif len(unbeaten) == 1:
        level = [name for name in names if name not in (*unbeaten, *(t.worse for t in victories))]
        text = f"only {_all(unbeaten)} is unbeaten, but the data cannot tell it from {_all(level)}."
    else:
        beaten = [name for name in names if name not in unbeaten]
        text = f"the data cannot tell which of {_all(unbeaten)} is best; {_all(beaten)} lost."
    return Verdict(measure, winner, text, tests)


def _mixed(test: SignedRankTest) -> str:
    larger = test.better if test.effect > 0 else test.worse
    return (
        f'"{test.better}" did better on {test.wins} seeds and "{test.worse}" on {test.losses}, '
        f'but "{larger}" by more'
    )


def _all(names: Sequence[str]) -> str:
    *others, last = (f'"{name}"' for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def _above(p: float) -> float:
    return next(bound for bound in (0.001, 0.01, LEVEL) if p <= bound)
