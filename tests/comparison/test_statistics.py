from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
