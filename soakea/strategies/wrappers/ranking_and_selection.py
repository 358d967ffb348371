"""The end of any noisy search: ranking and selection, and then fresh runs of the winner."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from soakea.claims.answer import find_answer
from soakea.claims.samples import fresh_samples
from soakea.claims.selection import SequentialSelection
from soakea.extension.contracts import (
    Finalists,
    Nominates,
    Proposal,
    Setup,
    Strategy,
)
from soakea.metamodels.estimates import RunModels
from soakea.problem.definition import Problem
from soakea.problem.pareto import leading, merits
from soakea.problem.trial import (
    CONFIRM,
    PAIRED,
    RACE,
    X0,
    Trial,
    at_fidelity,
    detached,
    is_evidence,
    spent,
)
from soakea.strategies.domain import Domain
from soakea.strategies.reserve import MAX_ROUNDS, Reserve
from soakea.strategies.wrappers.replications import Replicated
from soakea.surrogates.observations import Observations
from soakea.values.arrays import HUGE, ROUND_OFF, TINY, Array, safe_unit

_KEYS = ("points", "mean", "variance", "noise")  # the keys under which a journal stores `Finalists`
_FINALISTS = 3  # the number of candidates in the selection stage
_LEAST_PAIRS = 3  # the fewest pairs of runs that give a useful interval against `x0`
# A point that beats the target by this many standard deviations of one run is replicated, up to
# this many runs.
_MOST_FOR_A_TARGET, _CLEAR = 8, 2.0
_FEASIBILITY_MARGIN = 1.0  # in standard errors; used where a strategy has no model of its own


class RankingAndSelection:
    """Runs a strategy for most of the budget, then selects a winner and measures it afresh.

    The selection stage is called a race, also in journals. In each of its rounds all finalists get
    the same seed, so they are compared on common random numbers. A finalist that
    `SequentialSelection` rules out leaves the race, and its runs go to the others or to the
    winner's measurement.

    The finalists come from the strategy's model if it offers one, and are otherwise the points with
    the best estimates. With several objectives they are points along the front, and all get fresh
    runs.
    """

    def __init__(self, strategy: Strategy, search: Strategy, setup: Setup) -> None:
        """`strategy` nominates the finalists. `search` is the same strategy with its wrappers."""
        self._strategy, self._setup, self.converged = strategy, setup, False
        self._search = Replicated(search, setup.replications or 1)

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        search, race, self.converged = memory.get("search", {}), memory.get("race"), False
        if race and not np.allclose(self._held(race["points"]), race["points"], 0, ROUND_OFF):
            race = None  # its finalists cannot be run under the present conditions
        rounds, winners, runs = Reserve.of(self._setup, trials)
        fresh = winners * runs
        left = np.floor((self._setup.budget or np.inf) - spent(trials))
        paired = _paired_runs(trials, self._setup, runs)
        reserve = _FINALISTS * rounds + fresh + paired
        step = 1 if search.get("owed") else self._setup.replications or 1
        if race and self._is_extended(race) and self._would_decide(trials, race, left, reserve):
            race = race | {"budget": self._setup.budget, "left": int(left), "paired": 0}
        extended = race and self._is_extended(race)
        worked = any(is_evidence(trial) and trial.allowed for trial in trials)
        may_search = left - step >= reserve and (extended or not race)
        if may_search or not worked or not (reserve or race):
            if (point := _may_reach_target(trials, self._setup)) is not None:
                return Proposal(point, "replicate", memory)
            if proposal := self._search.propose(trials, search, rng):
                return replace(proposal, memory={"search": proposal.memory})
            has_room = reserve or (self._search.converged and left >= 2)
            if not (worked and has_room) or any(trial.status == "pending" for trial in trials):
                return None
            if self._search.converged:  # as if the budget had been what it took
                taken = replace(self._setup, budget=round(spent(trials)))
                rounds, _, fresh = Reserve.of(taken, trials)
                winners, fresh, paired = 1, max(fresh, 2), 0
                reserve = int(min(_FINALISTS * rounds + fresh, left))
            left, race = reserve, None  # the strategy has finished early
        if not race:
            paired = int(np.clip(left - fresh, 0, paired))
            rounds = min(rounds and int(max(left - fresh - paired, 0)) // _FINALISTS, MAX_ROUNDS)
            winners = min(winners, max(int(left) // 2, 1))
            race = self._start(trials, search.get("inner", {}), rounds, winners, rng)
            race |= {"left": int(left)}
            race |= {"paired": paired} if paired else {}
            race |= {"tolerance": self._setup.tolerance} if self._search.converged else {}
        proposal = self._next(trials, {"search": search, "race": race})
        self.converged = "tolerance" in race and (proposal is None or race["left"] <= 1)
        return proposal

    def _held(self, points: Any) -> Array:
        """The points, with any input that the user holds for this batch at its value."""
        space = self._setup.space
        return Domain.of(space).project(np.array(points)) if space.held else np.array(points)

    def _is_extended(self, race: Mapping[str, Any]) -> bool:
        """Whether the user now asks for more than when this race began."""
        if "tolerance" in race:
            return (self._setup.tolerance or 0) < race["tolerance"]
        return race["budget"] != self._setup.budget

    def _would_decide(
        self, trials: Sequence[Trial], race: Mapping[str, Any], left: float, reserve: int
    ) -> bool:
        """Whether the budget was raised by about the runs that an undecided verdict needs."""
        setup = self._setup
        if "tolerance" in race or len(race["points"]) > 1 or not fresh_samples(trials, setup.goal):
            return False
        answer = find_answer(trials, RunModels(trials, _problem_of(setup)))
        claims = answer.claims.values() if answer else ()
        needed = max((claim.runs_needed or 0 for claim in claims if claim.holds), default=0)
        return 0 < needed <= left < needed + reserve

    def _start(
        self,
        trials: Sequence[Trial],
        memory: Mapping[str, Any],
        rounds: int,
        winners: int,
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """Choose the finalists, and return the new race as JSON data."""
        count = _FINALISTS if rounds > 1 else winners
        finalists = None
        if isinstance(self._strategy, Nominates):
            finalists = self._strategy.finalists(trials, memory, count, rng)
        finalists = finalists or _best_estimated(at_fidelity(trials, 1), self._setup, count)
        finalists = finalists._replace(points=self._held(finalists.points))
        runs = rounds * len(finalists.points) if rounds > 1 and len(finalists.points) > 1 else 0
        race: dict[str, Any] = {"budget": self._setup.budget, "runs": runs, "numbers": []}
        return race | {key: value.tolist() for key, value in zip(_KEYS, finalists, strict=True)}

    def _next(self, trials: Sequence[Trial], memory: dict[str, Any]) -> Proposal | None:
        """The next run of the race, or after it a fresh run of the winner or of `x0`."""
        race = memory["race"]
        finalists = Finalists(*(np.array(race[key]) for key in _KEYS))
        numbers, count = race["numbers"], len(finalists.points)
        if race["left"] <= 0 and not self._is_extended(race):
            return None
        race = race | {"left": race["left"] - 1}
        places = race.get("places", [turn % count for turn in range(len(numbers))])
        runs: list[list[Trial]] = [[] for _ in range(count)]
        for number, place in zip(numbers, places, strict=True):
            runs[place].append(trials[number])
        contenders = self._contenders(runs, race["runs"] // count)
        if len(numbers) < race["runs"] and len(contenders) > 1:
            place = min(contenders, key=lambda place: len(runs[place]))
            peers = [own[len(runs[place])].number for own in runs if len(own) > len(runs[place])]
            race |= {"numbers": [*numbers, len(trials)], "places": [*places, place]}
            lender = min(peers, default=len(trials))
            return Proposal(finalists.points[place], RACE, memory | {"race": race}, lender)
        if any(trials[number].status == "pending" for number in numbers):
            return None
        if len(self._setup.goal.objectives) > 1:  # all in turn, each round on one seed
            place = race.get("confirmed", 0) % count
            first = race["first"] if place else len(trials)
            race |= {"confirmed": place + 1, "first": first}
            return Proposal(finalists.points[place], CONFIRM, memory | {"race": race}, first)
        winner = self._winner(finalists, runs, contenders)
        if 0 <= race["left"] < race.get("paired", 0):
            known = next(trial.point for trial in trials if trial.origin == X0)
            done = {trial.seed for trial in trials if trial.origin == PAIRED}
            lenders = [t.number for t in trials if t.origin == CONFIRM and t.seed not in done]
            if lenders and not np.array_equal(known, finalists.points[winner]):
                return Proposal(known, PAIRED, memory | {"race": race}, lenders[-1])
        return Proposal(finalists.points[winner], CONFIRM, memory | {"race": race})

    def _contenders(self, runs: list[list[Trial]], rounds: int) -> list[int]:
        """The finalists that the race has not ruled out."""
        setup, everyone = self._setup, list(range(len(runs)))
        if not any(runs):
            return everyone
        selection = SequentialSelection(runs, setup.goal, setup.tolerance, setup.confidence, rounds)
        return np.flatnonzero(selection.contenders).tolist() or everyone

    def _winner(self, finalists: Finalists, runs: list[list[Trial]], contenders: list[int]) -> int:
        """The best contender. The model's belief and the race's runs are weighted by precision."""
        table = np.full((max(map(len, runs)), *finalists.mean.shape), np.nan)
        for place, own in enumerate(runs):  # the axes are the rounds, the finalists and the outputs
            ranks = [rank for rank, trial in enumerate(own) if is_evidence(trial)]
            table[ranks, place] = self._setup.goal.responses([own[rank] for rank in ranks])
        units = np.array([*map(safe_unit, table.reshape(-1, table.shape[2]).T)])
        points, mean, variance, noise = finalists
        if np.any(units != 1) or contenders[0]:
            # The variances overflow, or the incumbent is ruled out. So the race decides alone.
            finalists = _unweighted(points[contenders], mean[contenders] / units)
        else:
            finalists = Finalists(points[contenders], mean[contenders], variance[contenders], noise)
        table = table[:, contenders] / units
        failing = np.isnan(table[:, :, 0]).all(axis=0) & any(runs)
        table[:, :, 0] -= table[:, :1, 0]
        seen = np.isfinite(table).sum(axis=0)
        sample = np.nansum(table, axis=0) / np.maximum(seen, 1)
        # A little of the known noise keeps a few runs that happen to agree from seeming exact.
        scatter = np.nansum((table - sample) ** 2, axis=0) + 0.3 * finalists.noise + TINY
        precision = seen * np.maximum(seen - 1, 0.3) / scatter
        believed = 1 / np.maximum(finalists.variance, TINY)
        mean = finalists.mean + (sample - finalists.mean) * (precision / (precision + believed))
        violations = mean[:, 1:] + _FEASIBILITY_MARGIN / np.sqrt(precision + believed)[:, 1:]
        return contenders[np.lexsort([merits(mean[:, :1], violations), failing])[0]]


def _paired_runs(trials: Sequence[Trial], setup: Setup, fresh: int) -> int:
    """How many runs a single `x0` gets, on the seeds of the answer's `fresh` runs.

    Paired differences vary little, so half as many are enough.
    """
    known = {trial.point.tobytes() for trial in trials if trial.origin == X0}
    is_wanted = setup.common_random_numbers and len(known) == len(setup.goal.objectives) == 1
    return fresh // 2 if is_wanted and fresh // 2 >= _LEAST_PAIRS else 0


def _may_reach_target(trials: Sequence[Trial], setup: Setup) -> Array | None:
    """A point whose few runs clearly beat the target, so that more runs may confirm it."""
    if setup.target is None or setup.replications:
        return None
    observed = Observations(trials, setup.goal)
    sites = observed.objectives[0]
    freedom = sites.counts.sum() - len(sites)
    noise = sites.unit * np.sqrt(sites.scatter.sum() / freedom) if freedom else 0.0
    is_clear = sites.means + _CLEAR * noise <= setup.goal.signs[0] * setup.target
    is_clear &= observed.allowed & np.all(observed.table(observed.constraints) <= 0, axis=1)
    for point in observed.points[is_clear][np.argsort(sites.means[is_clear])]:
        if np.all(observed.taken == point, axis=1).sum() < _MOST_FOR_A_TARGET:
            return point
    return None


def _best_estimated(trials: Sequence[Trial], setup: Setup, count: int) -> Finalists:
    """The finalists of a strategy without a model: the points with the best estimates.

    These estimates were picked for being low, so they get no weight beside the runs of the race.
    """
    goal, observed = setup.goal, Observations(trials, setup.goal)
    table, split = observed.table(observed.objectives + observed.constraints), len(goal.objectives)
    if goal.constraints or split > 1:  # a lucky run must not pass for feasible
        models, errors = RunModels(trials, _problem_of(setup)), {}
        sites = [detached(trials[observed.trial_at(site)]) for site in range(len(table))]
        for name in goal.needed:
            means, errors[name] = models.estimate(name, observed.points)
            for site, mean in zip(sites, means.tolist(), strict=True):
                site.outputs[name] = mean
        margin = _FEASIBILITY_MARGIN if setup.margin is None else setup.margin
        margins = margin * np.nan_to_num(goal.violation_errors(errors), posinf=0)
        table = np.hstack([goal.losses(sites), goal.violations(sites) + margins])
    points, table = observed.points[observed.allowed], table[observed.allowed]
    best = leading(table[:, :split], table[:, split:], count)
    return _unweighted(points[best], table[best])


def _problem_of(setup: Setup) -> Problem:
    return Problem(setup.space, setup.goal, True, None, confidence=setup.confidence)


def _unweighted(points: Array, mean: Array) -> Finalists:
    """Finalists with an infinite prior variance, so that only the race decides among them."""
    variance = np.full(mean.shape, HUGE)
    variance[0, 0] = 0
    mean[:, 0] -= mean[0, 0]
    return Finalists(points, mean, variance, np.zeros(mean.shape[1]))
