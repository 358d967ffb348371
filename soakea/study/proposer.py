"""The strategy as a study uses it: wrapped for noise, fidelity and a tolerance, and checked."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from soakea.extension.contracts import Proposal, Setup, Strategy, Traits, lender
from soakea.kriging.threads import one_thread
from soakea.problem.space import Key
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import Trial, is_used, renumbered
from soakea.strategies.domain import Domain
from soakea.strategies.wrappers.checked import CheckedStrategy
from soakea.strategies.wrappers.convergence import UntilConverged
from soakea.strategies.wrappers.highest_fidelity import HighestFidelityOnly
from soakea.strategies.wrappers.ranking_and_selection import RankingAndSelection
from soakea.strategies.wrappers.replications import Replicated
from soakea.strategies.wrappers.seeds import SharedSeeds
from soakea.study.partial_results import with_gaps_filled
from soakea.surrogates.observations import Observations
from soakea.values.arrays import ROUND_OFF

_MAX_REJECTIONS = 1000
_STANDINGS = "soakea.standings"  # our own key in the memory, which the strategy never sees


class Proposer:
    """Gets new and allowed points from a strategy.

    Attributes:
        selects: Whether the strategy is a ranking and selection among given alternatives.
        is_stuck: Whether the last call of `next` gave up, because it had to reject every proposal.
    """

    def __init__(self, strategy: Strategy, name: str, setup: Setup) -> None:
        traits = Traits.of(strategy)
        seeks_optimum, self.selects = traits.seeks_optimum, traits.selects
        if setup.tolerance and not seeks_optimum:
            raise ValueError("a tolerance needs a strategy that seeks an optimum")
        if self.selects and setup.space.fidelity:
            raise ValueError("a selection runs only the simulator itself, and takes no fidelity")
        if setup.space.fidelity and not traits.chooses_fidelity:
            strategy = HighestFidelityOnly(strategy, setup.space)
        search: Strategy = CheckedStrategy(strategy, name, setup.space)
        self._setup, self._search = setup, search
        self.is_stuck = False
        if self.selects or isinstance(setup.space, UncertainSpace):
            return
        if setup.tolerance:
            search = UntilConverged(search, setup)
        if setup.common_random_numbers and seeks_optimum:
            search = SharedSeeds(search, setup)
        if setup.noisy and seeks_optimum:
            search = RankingAndSelection(strategy, search, setup)
        elif setup.replications:
            search = Replicated(search, setup.replications)
        self._search = search

    @property
    def converged(self) -> bool:
        return Traits.of(self._search).converged

    def next(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], visited: Container[Key]
    ) -> tuple[Key, Proposal] | None:
        """The inputs and the proposal for the next trial, or None if the strategy has no more.

        A plugin's strategy is asked again if its point breaks a constraint or has been run already.

        The strategy does not see trials that are withdrawn or left out, so the others are
        renumbered for it. Its memory is dropped if the standings of the stored runs have changed
        since the memory was made.
        """
        space, rng = self._setup.space, proposal_generator(self._setup.seed, len(trials))
        if not space.dimension:
            return space.keys(np.empty((1, 0)))[0], Proposal(np.empty(0), "design")
        standings = Counter(trial.standing for trial in trials if trial.standing != "counts")
        stamp, memory = {_STANDINGS: dict(standings)} if standings else {}, dict(memory)
        if memory.pop(_STANDINGS, {}) != standings:
            memory = {}
        numbers = [trial.number for trial in trials if is_used(trial)] + [len(trials)]
        if len(numbers) <= len(trials):
            trials = renumbered(trials[number] for number in numbers[:-1])
        self.is_stuck, trials = False, with_gaps_filled(trials, self._setup.goal)
        for _ in range(_MAX_REJECTIONS):
            with one_thread():
                proposal = self._search.propose(trials, memory, rng)
            if proposal is None:
                return None
            key, memory = self._key(proposal, trials), proposal.memory
            if key is not None and (self._setup.noisy or key not in visited):
                seed_of = lender(proposal, numbers)
                return key, replace(proposal, seed_of=seed_of, memory={**memory, **stamp})
        self.is_stuck = True
        return None

    def is_cornered(self, trials: Sequence[Trial]) -> bool:
        """Whether no new point can be found that meets the input constraints."""
        space, rng = self._setup.space, proposal_generator(self._setup.seed, len(trials))
        if not space.constraints or self._setup.noisy:
            return False
        return Domain.of(space).remote(Observations(trials, self._setup.goal), rng) is None

    def _key(self, proposal: Proposal, trials: Sequence[Trial]) -> Key | None:
        """The proposal's inputs, or None if they break an input constraint."""
        space, point = self._setup.space, np.asarray(proposal.point, dtype=float)[None]
        if space.listed or space.held or (space.equalities and not space.equalities.hold(point)):
            point = Domain.of(space).project(point)
        if not space.violation(point)[0]:
            return space.at_cost(space.keys(point)[0], proposal.cost)
        # A known design that lies on a limit may come back from the cube just beyond it.
        known = (t for t in trials if t.allowed and np.abs(t.point - point).max() <= ROUND_OFF)
        return next((space.at_cost(space.as_key(t.x), proposal.cost) for t in known), None)


# All randomness derives from the study's seed, so no generator's state has to be stored.


def proposal_generator(seed: int, trial: int) -> np.random.Generator:
    """The random generator that the strategy uses to choose the trial with this number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, trial, 0)))


def simulator_seed(seed: int, trial: int) -> int:
    """The seed of a trial. It lies between 1 and 2³¹ − 2, which any program accepts."""
    sequence = np.random.SeedSequence(seed, spawn_key=(2, trial, 0))
    return 1 + int(sequence.generate_state(1)[0]) % (2**31 - 2)


def batch_seed(seeds: Sequence[int]) -> int:
    """The seed of one call with several trials, derived from all their seeds.

    The first trial's seed is not enough, because other trials may share it.
    """
    return 1 + int(np.random.SeedSequence([len(seeds), *seeds]).generate_state(1)[0]) % (2**31 - 2)
