"""Checks what a strategy or an optimizer returns against its contract, while a study runs."""

import reprlib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from soakea.extension.contracts import (
    LEAST_POPULATION,
    Optimizer,
    OptimizerFactory,
    Proposal,
    Rescorable,
    Strategy,
)
from soakea.problem.space import Space
from soakea.problem.trial import Trial, describe_error
from soakea.strategies.wrappers.base import StrategyWrapper
from soakea.values.arrays import Array

_STRAY = 1e-9  # a point that lies farther outside the cube than this is a mistake, not round-off
_REHEARSED = 3  # generations of a trial run: the start, the optimizer's first, and one that it bred


class BrokenContract(RuntimeError, ValueError):
    """A plugin has returned what cannot be used."""


def checked_points(returned: Any, dimension: int, culprit: str) -> Array:
    """Convert to rows of the unit cube. Points outside are clipped, and a NaN becomes 0.5."""
    points: Array = np.empty(0)
    with suppress(TypeError, ValueError):
        points = np.asarray(returned, dtype=float)
    if points.shape[1:] != (dimension,) or not np.isfinite(points).all(axis=1).any():
        is_misshapen = points.ndim == 2 and (points.shape[1] != dimension or not len(points))
        gave = f"an array of shape {points.shape}" if is_misshapen else reprlib.repr(returned)
        rule = f"at least one point of {dimension} finite numbers"
        raise BrokenContract(f"{culprit} must give {rule}, but gave {gave}")
    if not np.all(np.abs(points - 1 / 2) <= 1 / 2 + _STRAY):
        fault = f"{culprit} gave numbers outside [0, 1], which are clipped"
        rule = "its points must lie in the unit cube, not in the variables' own units"
        warnings.warn(f"{fault}; {rule}", stacklevel=1)
        points = np.nan_to_num(points, nan=1 / 2)
    return points.clip(0, 1)


class CheckedStrategy(StrategyWrapper):
    """Raises `BrokenContract` for a proposal that cannot be used."""

    def __init__(self, strategy: Strategy, name: str, space: Space) -> None:
        super().__init__(strategy)
        self._culprit, self._space = f"the strategy {name!r}", space

    def propose(
        self, trials: Sequence[Trial], memory: Mapping[str, Any], rng: np.random.Generator
    ) -> Proposal | None:
        proposal, culprit = self._strategy.propose(trials, memory, rng), self._culprit
        if proposal is None:
            return None
        if not isinstance(proposal, Proposal) or not isinstance(proposal.memory, Mapping):
            rule = "must return None, or a Proposal whose memory is a dict"
            raise BrokenContract(f"{culprit} {rule}, but returned {proposal!r}")
        if proposal.cost not in self._space.costs:
            raise BrokenContract(f"{culprit} proposed the cost {proposal.cost}, which no level has")
        (point,) = checked_points([proposal.point], self._space.dimension, culprit)
        return replace(proposal, point=point)


@dataclass(frozen=True)
class CheckedFactory:
    """Makes optimizers whose every answer is checked."""

    make: OptimizerFactory
    name: str

    def __call__(self, start: Array, rng: np.random.Generator) -> Optimizer:
        return _CheckedOptimizer(
            self.make(start.copy(), rng), f"the optimizer {self.name!r}", start
        )

    def rehearse(self, dimension: int) -> None:
        """Run a few generations on a bowl, so that a fault shows before any run is paid for."""
        if not (error := self._failure(LEAST_POPULATION, dimension)):
            return
        said = f"{self.name!r} failed when it was tried out: {describe_error(error)}"
        if self._failure(LEAST_POPULATION**2, dimension):  # a larger population may be enough
            raise ValueError(said) from error
        warnings.warn(f"{said}; it may get as few as {LEAST_POPULATION} points", stacklevel=2)

    def _failure(self, size: int, dimension: int) -> Exception | None:
        rng = np.random.default_rng(0)
        optimizer = self(rng.random((size, dimension or 1)), rng)
        try:
            for _ in range(_REHEARSED):
                optimizer.tell(np.square(optimizer.ask() - 1 / 3).sum(axis=1))
        except BrokenContract:
            raise
        except Exception as error:
            return error
        return None


class _CheckedOptimizer:
    def __init__(self, optimizer: Optimizer, culprit: str, start: Array) -> None:
        self._optimizer, self._rule = optimizer, (np.shape(start)[1], culprit)
        if isinstance(optimizer, Rescorable):
            self.members, self.rescore = self._members, optimizer.rescore

    def ask(self) -> Array:
        return checked_points(self._optimizer.ask(), *self._rule)

    def tell(self, values: Array) -> None:
        self._optimizer.tell(values.copy())  # which it may sort or negate

    def _members(self) -> Array:
        return checked_points(cast(Rescorable, self._optimizer).members(), *self._rule)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_optimizer"), name)
