"""The search under uncertain inputs.

Each step chooses a design, and then the values of the uncertain inputs whose run would teach the
model most about that design's statistics.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soakea.claims.intervals import tail_of
from soakea.extension.contracts import Proposal, Setup
from soakea.problem.spaces.uncertain import UncertainSpace
from soakea.problem.trial import EARLIER, Trial, is_evidence
from soakea.strategies.designs import made_allowed
from soakea.uncertainty.design import DesignModel
from soakea.uncertainty.estimation import SampledStatistic
from soakea.values.arrays import TINY, Array

_OUTCOMES = 4000  # the size of the sample from which each statistic is estimated
# How far the first runs reach, in standard deviations: the least and most along one input, and the
# distance over all inputs.
_TAILS, _RADIUS = (2, 4), 9
# Every third run may try another design, until this share of the budget is spent.
_EXPLORING = 3, 0.7
# A constraint within this distance of its limit, in `DesignModel.units`, may bind.
_NEAR_A_LIMIT = 0.3
# A search without a design stops when the half-width of its interval has been within this share of
# the estimate for this many runs in a row.
ACCURACY, _STREAK = (0.02, 3)


class ActiveLearning:
    """Active learning after Echard, Gayton and Lemaire (2011) and Moustapha et al. (2016).

    If there is no design to choose, it stops as soon as its estimate is accurate enough.
    """

    stop = "accuracy"

    def __init__(self, setup: Setup) -> None:
        from scipy.stats import qmc

        assert isinstance(setup.space, UncertainSpace)
        self._setup, self._space = setup, setup.space
        design, random = self._space.design, len(self._space.random)
        if setup.target is not None or (setup.tolerance and design.dimension):
            raise ValueError("a search under uncertain inputs takes no target or tolerance")
        self.initial = max(min(2 * self._space.inputs + 2, (setup.budget or 10**6) // 2), 3)
        rng = np.random.default_rng(setup.seed)
        shares = qmc.LatinHypercube(design.inputs + random, rng=rng).random(self.initial)
        designs = made_allowed(design, design.spread(shares[:, random:]), rng)
        reach = np.clip(_RADIUS / np.sqrt(random), *_TAILS)
        normals = reach * (2 * shares[:, :random] - 1)
        normals[0] = 0
        self._first = [
            self._space.realised(d[None], u[None])[0] for d, u in zip(designs, normals, strict=True)
        ]

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        current = [trial for trial in trials if trial.standing == "counts"]
        space, worked = self._space, list(filter(is_evidence, current))
        made = memory.get("made", 0)
        if made + sum(trial.origin == EARLIER for trial in worked) < self.initial:
            return Proposal(self._first[made], "design", {"made": made + 1})
        has_few_sites = len({trial.point.tobytes() for trial in worked}) < min(self.initial, 4)
        if has_few_sites or memory.get("count") == len(trials):  # the last proposal was refused
            normals = rng.normal(size=(1, len(space.random))) * (1 if len(worked) < 4 else 2)
            point = space.realised(space.design.sample(1, rng), normals)[0]
            return Proposal(point, "design", memory)
        model = DesignModel(current, self._setup.goal, rng)
        design = best = model.best(np.array([memory.get("design", model.scattered[0])]))
        every, share = _EXPLORING
        is_early = len(trials) < share * (self._setup.budget or np.inf)
        pending = [trial.point for trial in trials if trial.status == "pending"]
        may_explore = space.design.dimension and is_early and len(trials) % every == 0
        if may_explore and (other := model.hopeful(best)) is not None:
            design = other
        elif space.design.dimension and model.has_tails:
            design = best = model.refined(best, model.estimates(best, _OUTCOMES // 2))
        estimates = model.estimates(design, _OUTCOMES, np.reshape(pending, (-1, space.dimension)))
        streak = (memory.get("streak", 0) + 1) * self._is_accurate(model, estimates, design)
        if streak >= _STREAK and len(worked) >= 2 * self.initial:
            return None
        memory = {"made": made, "design": best.tolist(), "streak": streak, "count": len(trials)}
        point = _most_needed(model, estimates, design).best
        origin = "global" if design is not best else "learn"
        return Proposal(point, origin, memory, diagnostics={"design": best.tolist()})

    def _is_accurate(
        self, model: DesignModel, estimates: Mapping[str, SampledStatistic], design: Array
    ) -> bool:
        """Whether every interval is narrow enough to stop.

        The answer is always no while a design is sought, or while no run has shown a rare event.
        """
        if self._space.design.dimension or model.unseen(estimates):
            return False
        scores = {name: model.score(name, each.draws) for name, each in estimates.items()}
        draws = model.numbers(scores, design[None])
        tail, wanted = tail_of(self._setup.confidence), self._setup.tolerance or ACCURACY
        for name in self._setup.goal.needed:
            low, middle, high = np.quantile(draws[name], [tail, 1 / 2, 1 - tail])
            size = min(middle, 1 - middle) if name in model.chances else abs(middle)
            if not (high - low) / 2 <= wanted * size:
                return False
        return True


def _most_needed(
    model: DesignModel, estimates: Mapping[str, SampledStatistic], design: Array
) -> SampledStatistic:
    """The statistic whose error most affects the loss, or a constraint that may bind."""
    values = {name: model.score(name, each.value) for name, each in estimates.items()}
    centre, needs = model.responses(values, design[None])[0] / model.units, []
    for name, each in estimates.items():
        drawn = values | {name: model.score(name, each.draws)}
        table = model.responses(drawn, design[None]) / model.units
        low, high = np.quantile(np.nan_to_num(table), [0.05, 0.95], axis=0)
        gap = np.maximum(np.minimum(low, centre), -np.maximum(high, centre)).clip(0)
        weights = np.append(1, np.exp(-gap[1:] / _NEAR_A_LIMIT) + TINY)
        needs.append(weights @ (high - low).clip(max=1 / _NEAR_A_LIMIT))
    return list(estimates.values())[int(np.argmax(needs))]
