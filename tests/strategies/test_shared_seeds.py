"""`Proposal.seed_of` reaches the simulator through everything that wraps a strategy."""

import pytest

import soakea


def borrowing(seed_of):
    class Borrowing:
        def __init__(self, setup):
            self.space = setup.space

        def propose(self, trials, memory, rng):
            return soakea.Proposal(self.space.sample(1, rng)[0], "paired", seed_of=seed_of)

    return Borrowing


def run(seed_of, variables=((0, 1),), **settings):
    strategy = borrowing(seed_of)
    return soakea.minimize(
        lambda x, rng: x[0] + rng.normal(), variables, strategy=strategy, budget=24, **settings
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"tolerance": 1e-3}, {"variables": [(0, 1), soakea.Fidelity({8: 0.1, 64: 1})]}],
)
def test_a_noisy_study_shares_the_seed(settings):
    trials = run(0, noisy=True, **settings).trials
    seeds = [trial.seed for trial in trials if trial.origin == "paired"]
    assert len(seeds) > 10 and set(seeds) == {trials[0].seed}


def test_replications_share_seeds_rank_by_rank():
    seeds = [trial.seed for trial in run(0, noisy=True, replications=3).trials[:12]]
    assert len(set(seeds)) == 3 and seeds == seeds[:3] * 4


@pytest.mark.parametrize("noisy", [False, True])
def test_a_trial_that_does_not_exist_lends_no_seed(noisy):
    with pytest.raises(
        RuntimeError, match="the seed of trial 5, but its trials are numbered up to 0"
    ):
        run(5, noisy=noisy)
