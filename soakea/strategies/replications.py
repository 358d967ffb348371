"""A fixed number of runs at every point, whatever the strategy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soakea.problem.contracts import Proposal, Strategy
from soakea.problem.trial import Trial


class Replicated:
    def __init__(self, strategy: Strategy, replications: int) -> None:
        self._strategy, self._replications = strategy, replications

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        if memory.get("owed"):
            owed = {"owed": memory["owed"] - 1}
            return Proposal(np.array(memory["point"]), "replicate", {**memory, **owed})
        proposal = self._strategy.propose(trials, memory.get("inner", {}), rng)
        if proposal is None:
            return None
        memory = {"inner": proposal.memory, "point": np.asarray(proposal.point).tolist()}
        return Proposal(proposal.point, proposal.origin, memory | {"owed": self._replications - 1})
