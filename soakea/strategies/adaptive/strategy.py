"""The adaptive strategy: a small design, and then one step of a search for each run."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from soakea import checks
from soakea.problem.contracts import Proposal, Setup
from soakea.problem.trial import Trial
from soakea.registry import Registry
from soakea.strategies.adaptive.criteria import CRITERIA
from soakea.strategies.adaptive.exact import ExactSearch
from soakea.strategies.adaptive.noisy import NoisySearch
from soakea.strategies.adaptive.plugged_model import ModelFailure, Plugged
from soakea.strategies.adaptive.surrogate import Taylor
from soakea.strategies.designs import FirstDesign
from soakea.strategies.evidence import Evidence
from soakea.strategies.finals import Finalists

T = TypeVar("T")


class Adaptive:
    """The default: correct a global or a local Kriging model after every search of it.

    Args:
        criterion: "log_ei" (log expected improvement), "lower_bound" or "mean". The default is the
            first, and under noise what a run would teach about the optimum.
        model: A registered name, a regressor, or a function that makes one.
        initial: The size of the first design: 2d + 2 for d inputs, or half of a smaller budget.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        criterion: str | None = None,
        model: Any = "taylor",
        initial: int | None = None,
    ) -> None:
        self._setup = setup
        self._criterion = None
        if criterion is not None:
            self._criterion = CRITERIA[checks.one_of("criterion", criterion, CRITERIA)]
            if criterion != "log_ei" and len(setup.goal.objectives) > 1:
                raise ValueError(f"the criterion {criterion!r} does not serve several objectives")
        self._model_name = getattr(model, "__name__", model)
        found = Registry().find("model", model)
        is_ours = isinstance(found, type) and issubclass(found, Taylor)
        self._model: Taylor | Plugged = found() if is_ours else Plugged(found)
        self._design = FirstDesign(setup, initial)
        self.initial = self._design.size

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        evidence = Evidence(trials, self._setup.goal)
        if self._design.is_open(trials, evidence):
            return self._design.propose(evidence, rng)
        kind = NoisySearch if self._setup.noisy else ExactSearch
        return self._with_a_model(
            lambda model: kind(self._setup, self._criterion, model, evidence, rng).propose(
                trials, memory
            )
        )

    def finalists(
        self,
        trials: Sequence[Trial],
        memory: Mapping[str, Any],
        count: int,
        rng: np.random.Generator,
    ) -> Finalists | None:
        evidence = Evidence(trials, self._setup.goal)
        if len(evidence.points) < 3:
            return None
        return self._with_a_model(
            lambda model: NoisySearch(self._setup, None, model, evidence, rng).finalists(
                memory, count
            )
        )

    def _with_a_model(self, work: Callable[[Taylor | Plugged], T]) -> T:
        try:
            return work(self._model)
        except ModelFailure as failure:
            message = f"the model {self._model_name!r} failed, so 'taylor' stands in: {failure}"
            warnings.warn(message, stacklevel=2)
            return work(Taylor())
