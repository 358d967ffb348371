from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from soakea.comparison.statistics.losses import UNDECIDED, quantile, without_round_off
from soakea.comparison.statistics.pairs import holm, paired_tests, sign_flip_p, sweep_needed
from soakea.comparison.statistics.ranks import rank_over
from soakea.comparison.statistics.verdicts import judge, judge_overall

LOSSES = st.sampled_from([0.0, 1.0, 2.0, 3.5, 7.0, np.inf])


def test_darwins_maize():
    """Fisher's (1935) differences, which Wilcoxon's T = 24 of 120 gives the exact p 0.04126."""
    gains = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75.0])
    (test,) = paired_tests({"selfed": gains, "crossed": np.zeros(15)})
    assert test[:5] == ("crossed", "selfed", 13, 0, 2)
    assert test.p == pytest.approx(0.041259765625)
    assert (test.effect, test.median_gain) == (pytest.approx((96 - 24) / 120), 24)


@given(st.lists(st.tuples(LOSSES, LOSSES), min_size=1, max_size=7))
def test_p_is_the_share_of_all_sign_flips_even_with_ties_and_failures(pairs):
    gains = [b - a for a, b in pairs if a != b]
    sizes = [abs(gain) for gain in gains]
    ranks = [sum(s < size for s in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(np.dot(np.sign(gains), ranks))
    flips = [abs(np.dot(signs, ranks)) >= seen for signs in product([-1, 1], repeat=len(ranks))]
    (test,) = paired_tests(dict(zip("ab", np.array(pairs).T, strict=True)))
    assert test.p == pytest.approx(np.mean(flips))


def test_holm_by_hand():
    # In order: 4 × 0.005, 3 × 0.01, 2 × 0.03, and 1 × 0.04 raised to the one before it.
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm(np.array([0.6, 0.7])).tolist() == [1, 1]


def test_quantiles_are_numpys_and_survive_failures(rng):
    losses = rng.normal(size=(8, 3))
    for share in (0.25, 0.5, 0.75):
        assert quantile(losses, share) == pytest.approx(np.quantile(losses, share, axis=0))
    assert quantile(np.array([np.inf, 1, 2]), 0.5) == 2
    assert quantile(np.array([np.inf, 1]), 0.5) == np.inf


@pytest.mark.parametrize(("variants", "seeds"), [(2, 6), (3, 7), (5, 9)])
def test_a_clean_sweep_wins_from_the_stated_number_of_seeds(variants, seeds, rng):
    assert sweep_needed(variants) == seeds
    losses = {f"v{place}": place + rng.random(seeds) for place in range(variants)}
    assert judge("value", losses).winner == "v0"
    short = judge("value", {name: each[1:] for name, each in losses.items()})
    assert short.winner is None
    assert f"too few seeds to tell. {variants} variants need at least {seeds}" in short.text


def test_verdicts_claim_no_more_than_the_tests(rng):
    a, b = rng.random((2, 20))
    assert "cannot tell which variant is best" in judge("value", {"a": a, "b": b}).text
    assert '"a" and "b" is best; "c" lost' in judge("v", {"a": a, "b": b, "c": a + 2}).text
    assert "tie on every seed" in judge("value", {"a": a, "b": a}).text
    assert "no other variant" in judge("value", {"a": a}).text


def test_the_only_unbeaten_variant_has_not_yet_won():
    """a beats b and b beats c, each on 70 of 80 seeds, but c's 20 wins over a are the widest."""
    counts = [10, 10, 60]
    losses = {"a": [0, 0, 0], "b": [-9, 0.1, 1], "c": [-8, -8, 2]}
    verdict = judge("value", {name: np.repeat(each, counts) for name, each in losses.items()})
    assert verdict.winner is None
    assert verdict.text == 'only "a" is unbeaten, but the data cannot tell it from "c".'


def test_equal_variants_are_seldom_told_apart(rng):
    families = (dict(enumerate(rng.normal(size=(4, 15)))) for _ in range(100))
    false_alarms = sum(any(t.p_holm <= 0.05 for t in paired_tests(each)) for each in families)
    assert false_alarms <= 9  # 5 are allowed on average; without the correction there would be 20


def test_round_off_ties_unless_it_is_all_that_differs():
    converged = 0.397887 + np.array([0, 1e-15, 3e-15, 0.1])
    assert len(set(without_round_off(converged, spread=50))) == 2
    assert len(set(without_round_off(1e9 + np.array([0, 4e-7, 1e-2]), spread=1e-2))) == 3
    assert len(set(without_round_off(np.array([1, 2, 1e30]), spread=1e30))) == 3


@pytest.mark.parametrize(("count", "precision"), [(14, 1e-9), (40, 1e-9), (400, 0.02)])
def test_with_all_ranks_tied_it_is_the_sign_test(count, precision):
    wins = count // 2 + int(np.sqrt(count))
    ranks = np.repeat([1, -1], [wins, count - wins]) * (count + 1) / 2
    assert sign_flip_p(ranks) == pytest.approx(stats.binomtest(wins, count).pvalue, rel=precision)


@pytest.mark.parametrize("count", [30, 300])
def test_without_ties_it_is_scipys(count, rng):
    ranks = rng.choice([-1, 1], count) * np.arange(1.0, count + 1)
    assert sign_flip_p(ranks) == pytest.approx(stats.wilcoxon(ranks).pvalue, rel=1e-3)


def test_friedmans_test_is_scipys_even_with_ties(rng):
    medians = rng.integers(4, size=(12, 5)) + np.arange(5) // 3
    ranking = rank_over([dict(zip("abcde", row[:, None] * 0.1, strict=True)) for row in medians])
    expected = stats.friedmanchisquare(*medians.T)
    assert (ranking.statistic, ranking.p) == pytest.approx(tuple(expected))
    means = [rank.mean_rank for rank in sorted(ranking.ranks)]
    assert means == pytest.approx(stats.rankdata(medians, axis=1).mean(axis=0))


def test_variants_without_a_median_are_ranked_by_how_often_they_fall_short():
    losses = {"a": [9, 9, 9], "b": [0, UNDECIDED, UNDECIDED], "c": [0, np.inf, np.inf]}
    losses["d"] = [np.inf] * 3
    ranks = rank_over([{name: np.array(each, float) for name, each in losses.items()}]).ranks
    assert [rank[:2] for rank in ranks] == [("a", 1), ("b", 2), ("c", 3), ("d", 4)]


@pytest.mark.parametrize(
    ("studies", "variants", "seeds", "failing"),
    [(1, 2, 6, 0), (1, 2, 28, 0.5), (1, 3, 20, 0.2), (4, 2, 1, 0), (10, 2, 1, 0), (9, 3, 1, 0.2)],
)
def test_identical_variants_have_a_winner_in_at_most_5_percent(
    studies, variants, seeds, failing, rng
):
    named = 0
    for _ in range(1000):
        losses = rng.lognormal(size=(studies, variants, seeds))
        losses[rng.random(losses.shape) < failing] = np.inf
        tables = [dict(zip("abc", each, strict=False)) for each in losses]
        verdict = judge("value", tables[0]) if studies == 1 else judge_overall(rank_over(tables))
        named += verdict.winner is not None
    assert named <= stats.binom.ppf(0.99, 1000, 0.05)  # what a rate of exactly 5% can give
