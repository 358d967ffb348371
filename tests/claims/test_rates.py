"""A quick part of the benchmark of claims. Its seeds are fixed, and so are its rates."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks.experiments import claims
from benchmarks.experiments.claims import verdicts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rates(cases):
    found = defaultdict(list)
    for family, seed in cases:
        for claim, findings in claims.FAMILIES[family][0](seed).items():
            found[claim] += findings
    return {claim: np.mean(findings) for claim, findings in found.items()}


def test_met_is_seldom_false_and_intervals_hold_the_truth():
    families = [name for name in verdicts.FAMILIES if name != "Heavy tails"]
    found = rates((family, seed) for family in families for seed in (1, 2, 4, 5))
    assert found["false_met"] <= 0.05 and 0.9 <= found["covered"] <= 0.99


def test_a_clear_truth_is_decided():
    families = "Normal outputs", "Skewed outputs", "0-or-1 outputs"
    assert rates((family, seed) for family in families for seed in (3, 7))["undecided"] <= 1 / 6


def test_converged_is_seldom_false_where_searches_stall():
    stops = [claims.convergence("direct", seed) for seed in range(20)]
    assert sum(any(stop.get("false_converged", ())) for stop in stops) <= 0.05 * len(stops)
    assert sum("false_converged" in stop for stop in stops) >= 4  # it does not just say "stalled"


def test_a_noisy_answer_that_its_own_model_can_beat_has_not_converged():
    assert [claims.noisy_convergence(seed) for seed in (15, 73)] == [{}, {}]  # far short, both


def test_predictions_hold_the_truth_away_from_the_path():
    assert rates(("Mixed inputs, no noise", seed) for seed in range(2))["predicted"] >= 0.9
