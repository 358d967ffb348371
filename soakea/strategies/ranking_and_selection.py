"""What wraps any strategy under noise: replications, and ranking and selection at the end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from soakea.arrays import HUGE, Array, safe_unit
from soakea.metamodels.estimates import RunModels
from soakea.problem.contracts import (
    Converges,
    Finalists,
    Nominates,
    Proposal,
    Setup,
    Strategy,
    lender,
)
from soakea.problem.definition import Problem
from soakea.problem.goal import Goal
from soakea.problem.pareto import leading, merits
from soakea.problem.risk import Probability, Quantile
from soakea.problem.trial import (
    CONFIRM,
    EARLIER,
    RACE,
    Trial,
    at_fidelity,
    detached,
    is_evidence,
    spent,
)
from soakea.surrogates.observations import Observations


class Replicated:
    def __init__(self, strategy: Strategy, replications: int) -> None:
        self._strategy, self._replications = strategy, replications

    @property
    def converged(self) -> bool:
        return isinstance(self._strategy, Converges) and self._strategy.converged

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        if memory.get("owed"):
            seed_of, *lenders = memory.get("lenders") or [None]
            memory = {**memory, "owed": memory["owed"] - 1, "lenders": lenders}
            point, cost = np.array(memory["point"]), memory.get("cost", 1.0)
            return Proposal(point, "replicate", memory, seed_of, cost)
        proposal = self._strategy.propose(trials, memory.get("inner", {}), rng)
        if proposal is None:
            return None
        memory = {"inner": proposal.memory, "point": np.asarray(proposal.point).tolist()}
        memory |= {"owed": self._replications - 1}
        memory |= {"cost": proposal.cost} if proposal.cost < 1 else {}
        if (first := lender(proposal, range(len(trials) + 1))) is not None:
            # Each replication shares the seed of the lender's replication of the same rank.
            twins = [t for t in trials[first:] if np.array_equal(t.point, trials[first].point)]
            memory |= {"lenders": [trial.number for trial in twins[1 : self._replications]]}
        return replace(proposal, memory=memory)


_KEYS = ("points", "mean", "variance", "noise")  # of `Finalists` in a journal
_FINALISTS = 3
_FEASIBILITY_MARGIN = 1.0  # standard errors, where a strategy has no model to choose by
_RACE_FROM, _CALLS_PER_ROUND, _MAX_ROUNDS = 40, 66, 50
_FRESH_SHARE, _FRESH = 0.06, (8, 200)  # of the runs, at least and at most
_CONSTRAINED_SHARE = 0.2  # a constraint's verdict takes more, and a race does little for it
_RISK_SHARE, _EVENTS = 0.4, 10  # a tail takes more still, to be seen so many times
_FRONT_SHARE, _MAX_FRONT, _MIN_RUNS = 0.35, 20, 3  # a Pareto set's share, points, and runs of each


class Reserve(NamedTuple):
    """The end of the budget: `rounds` of a race, and `runs` fresh ones of each of the `winners`."""

    rounds: int
    winners: int
    runs: int

    @classmethod
    def of(cls, setup: Setup, trials: Sequence[Trial]) -> Self:
        total = setup.budget or 0
        calls = total - sum(trial.origin == EARLIER for trial in trials)
        # Earlier runs have done some of the search, which leaves more of the calls to confirm it.
        most = max(min(total // 4, calls // 2), 2)
        if calls < 4:
            return cls(0, 0, 0)
        if len(setup.goal.objectives) > 1:
            fresh = max(min(round(_FRONT_SHARE * total), calls // 2), 2)
            least = max(_MIN_RUNS, min(_runs_for_risk(setup.goal) // _MAX_FRONT * 2, fresh // 2))
            runs = min(max(fresh // _MAX_FRONT, least), fresh, _FRESH[1])
            return cls(0, min(fresh // runs, _MAX_FRONT), runs)
        if setup.goal.statistics:
            wanted = min(round(_RISK_SHARE * total), max(_runs_for_risk(setup.goal), _FRESH[1]))
            return cls(0, 1, max(min(wanted, calls // 2), 2))
        share = _CONSTRAINED_SHARE if setup.goal.constraints else _FRESH_SHARE
        fresh = min(int(np.clip(round(share * total), *_FRESH)), most)
        if (
            setup.goal.constraints
            or setup.goal.derived
            or setup.goal.measurements
            or calls < _RACE_FROM
        ):
            return cls(0, 1, fresh)
        return cls(min(max(calls // _CALLS_PER_ROUND, 2), _MAX_ROUNDS), 1, fresh)


def _runs_for_risk(goal: Goal) -> int:
    """The fresh runs among which the rarest event of the goal is expected ten times."""
    chances = [each.level for each in goal.statistics.values() if isinstance(each, Quantile)]
    chances += [
        c.bound
        for c in goal.constraints
        if isinstance(goal.statistics.get(c.names[0]), Probability)
    ]
    return round(max((_EVENTS / min(p, 1 - p) for p in chances if 0 < p < 1), default=0))


class RankingAndSelection:
    """Runs a strategy for most of the budget, then a race, and then fresh runs of its winner.

    In each round of the race the finalists get the same seed, so that a simulator which uses it
    compares them on common random numbers. The finalists are the model's, if the strategy has one
    to offer, and otherwise the best estimates. With several objectives they are points along the
    front, and all get fresh runs.
    """

    def __init__(self, strategy: Strategy, search: Strategy, setup: Setup) -> None:
        """`search` is the strategy, or what wraps it."""
        self._strategy, self._setup, self.converged = strategy, setup, False
        self._search = Replicated(search, setup.replications or 1)

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        search, race, self.converged = memory.get("search", {}), memory.get("race"), False
        rounds, winners, runs = Reserve.of(self._setup, trials)
        fresh = winners * runs
        left = np.floor((self._setup.budget or np.inf) - spent(trials))
        reserve = _FINALISTS * rounds + fresh
        step = 1 if search.get("owed") else self._setup.replications or 1
        extended = race and self._is_extended(race)
        worked = any(is_evidence(trial) and trial.allowed for trial in trials)
        if (
            not worked
            or (left - step >= reserve and (extended or not race))
            or not (reserve or race)
        ):
            if proposal := self._search.propose(trials, search, rng):
                return replace(proposal, memory={"search": proposal.memory})
            has_room = reserve or (self._search.converged and left >= 2)
            if not (worked and has_room) or any(trial.status == "pending" for trial in trials):
                return None
            if self._search.converged:  # as if the budget had been what it took
                taken = replace(self._setup, budget=round(spent(trials)))
                rounds, _, fresh = Reserve.of(taken, trials)
                winners, fresh = 1, max(fresh, 2)
                reserve = int(min(_FINALISTS * rounds + fresh, left))
            left, race = reserve, None  # the strategy has finished early
        if not race:
            rounds = min(rounds and int(max(left - fresh, 0)) // _FINALISTS, _MAX_ROUNDS)
            race = self._start(
                trials,
                search.get("inner", {}),
                rounds,
                min(winners, max(int(left) // 2, 1)),
                int(left),
                rng,
            )
            race |= {"tolerance": self._setup.tolerance} if self._search.converged else {}
        proposal = self._next(trials, {"search": search, "race": race})
        self.converged = "tolerance" in race and (proposal is None or race["left"] <= 1)
        return proposal

    def _is_extended(self, race: Mapping[str, Any]) -> bool:
        """Whether the user now asks for more than when this race began."""
        if "tolerance" in race:
            return (self._setup.tolerance or 0) < race["tolerance"]
        return race["budget"] != self._setup.budget

    def _start(
        self,
        trials: Sequence[Trial],
        memory: Mapping[str, Any],
        rounds: int,
        winners: int,
        left: int,
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        count = _FINALISTS if rounds > 1 else winners
        finalists = None
        if isinstance(self._strategy, Nominates):
            finalists = self._strategy.finalists(trials, memory, count, rng)
        finalists = finalists or _best_estimated(at_fidelity(trials, 1), self._setup, count)
        runs = rounds * len(finalists.points) if rounds > 1 and len(finalists.points) > 1 else 0
        race: dict[str, Any] = {
            "budget": self._setup.budget,
            "runs": runs,
            "numbers": [],
            "left": left,
        }
        return race | {key: value.tolist() for key, value in zip(_KEYS, finalists, strict=True)}

    def _next(self, trials: Sequence[Trial], memory: dict[str, Any]) -> Proposal | None:
        race = memory["race"]
        finalists = Finalists(*(np.array(race[key]) for key in _KEYS))
        numbers, count = race["numbers"], len(finalists.points)
        if race["left"] <= 0 and not self._is_extended(race):
            return None
        race = race | {"left": race["left"] - 1}
        if len(numbers) < race["runs"]:
            numbers, place = [*numbers, len(trials)], len(numbers) % count
            memory |= {"race": race | {"numbers": numbers}}
            return Proposal(finalists.points[place], RACE, memory, seed_of=numbers[-1 - place])
        if any(trials[number].status == "pending" for number in numbers):
            return None
        if len(self._setup.goal.objectives) > 1:  # all in turn, each round on one seed
            place = race.get("confirmed", 0) % count
            first = race["first"] if place else len(trials)
            race |= {"confirmed": place + 1, "first": first}
            return Proposal(finalists.points[place], CONFIRM, memory | {"race": race}, first)
        winner = self._winner(finalists, [trials[number] for number in numbers])
        return Proposal(finalists.points[winner], CONFIRM, memory | {"race": race})

    def _winner(self, finalists: Finalists, runs: list[Trial]) -> int:
        """Weigh what the search believed against the race, each by its precision."""
        goal, worked = self._setup.goal, np.array(list(map(is_evidence, runs)), dtype=bool)
        table = np.full((len(runs), finalists.mean.shape[1]), np.nan)
        table[worked] = goal.responses(list(filter(is_evidence, runs)))
        units = np.array([*map(safe_unit, table.T)])
        if np.any(units != 1):  # no float holds their variances, so the race decides alone
            finalists = _unweighted(finalists.points, finalists.mean / units)
        table = (table / units).reshape(-1, *finalists.mean.shape)  # rounds, finalists, columns
        failing = np.isnan(table[:, :, 0]).all(axis=0) & bool(runs)
        table[:, :, 0] -= table[:, :1, 0]
        seen = np.isfinite(table).sum(axis=0)
        sample = np.nansum(table, axis=0) / np.maximum(seen, 1)
        # A little of the known noise keeps a few runs that happen to agree from seeming exact.
        scatter = np.nansum((table - sample) ** 2, axis=0) + 0.3 * finalists.noise + 1e-300
        precision = seen * np.maximum(seen - 1, 0.3) / scatter
        believed = 1 / np.maximum(finalists.variance, 1e-300)
        mean = finalists.mean + (sample - finalists.mean) * (precision / (precision + believed))
        violations = mean[:, 1:] + _FEASIBILITY_MARGIN / np.sqrt(precision + believed)[:, 1:]
        return int(np.lexsort([merits(mean[:, :1], violations), failing])[0])


def _best_estimated(trials: Sequence[Trial], setup: Setup, count: int) -> Finalists:
    """Their means were picked for being low, so they get no weight beside the race."""
    goal, observed = setup.goal, Observations(trials, setup.goal)
    table, split = observed.table(observed.objectives + observed.constraints), len(goal.objectives)
    if goal.constraints or split > 1:  # a lucky run must not pass for feasible
        models, errors = RunModels(trials, Problem(setup.space, goal, True, None)), {}
        sites = [detached(trials[observed.trial_at(site)]) for site in range(len(table))]
        for name in goal.needed:
            means, errors[name] = models.estimate(name, observed.points)
            for site, mean in zip(sites, means.tolist(), strict=True):
                site.outputs[name] = mean
        margins = _FEASIBILITY_MARGIN * np.nan_to_num(goal.violation_errors(errors), posinf=0)
        table = np.hstack([goal.losses(sites), goal.violations(sites) + margins])
    points, table = observed.points[observed.allowed], table[observed.allowed]
    best = leading(table[:, :split], table[:, split:], count)
    mean = table[best]
    mean[:, 0] -= mean[0, 0]
    return _unweighted(points[best], mean)


def _unweighted(points: Array, mean: Array) -> Finalists:
    variance = np.full(mean.shape, HUGE)
    variance[0, 0] = 0
    return Finalists(points, mean, variance, np.zeros(mean.shape[1]))
