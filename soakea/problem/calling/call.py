"""Calls a user's function with the inputs, the seed and the folder of a trial."""

import inspect
import time
import warnings
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from soakea.problem.calling.arguments import fixed_keywords
from soakea.problem.calling.awaiting import awaited
from soakea.problem.calling.batches import split, stacked
from soakea.problem.calling.folders import assigned_folder
from soakea.problem.space import Inputs, Space
from soakea.problem.trial import BatchOutcome, Outcome, SimulatorError
from soakea.values import checks


class Call:
    """A user's function, bound to a space. Its signature is checked before any run is paid for.

    A simulator must take every variable. A constraint function gets only the variables that it
    names. A seed that the user has fixed is not overwritten, and a default seed is overwritten only
    if the runs are meant to differ.

    Attributes:
        needed: The outputs that the goal uses, if they are known.
        randomness: Which of the parameters `rng` and `seed` the function is given.
        is_seeded: Whether the function really uses one of them.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        space: Space,
        role: str = "simulator",
        noisy: bool = True,
    ) -> None:
        if not callable(function):
            raise TypeError(f"the {role} must be a function or text, not {function!r}")
        self.function, self._named = function, space.named
        self._is_async = inspect.iscoroutinefunction(inspect.unwrap(function))
        self.needed: set[str] = set()
        self.randomness: list[str] = []
        self.is_seeded = False
        self._inputs = inputs = space.names if space.named else []
        self._vectors: dict[str, list[str]] = {}
        # An external program has this, since its signature takes any name.
        if hasattr(function, "check_variables"):
            function.check_variables(list(space.variables))
            self._vectors = space.vectors  # a program gets a vector item by item
        try:
            signature = checks.signature(function)
        except ValueError:  # a compiled function may have no signature
            return
        fixed, seed = fixed_keywords(function), signature.parameters.get("seed")
        for name in fixed & set(inputs) if role == "simulator" else ():
            said = f"{name!r} is a variable, so the value that `partial` fixes for it is not used"
            warnings.warn(said, stacklevel=1)
        is_wanted = noisy or getattr(function, "uses_seed", False)  # a template may use the seed
        if seed and isinstance(seed.default, int) and not is_wanted:
            fixed.add("seed")
        free = signature.parameters.keys() - inputs - fixed
        self.randomness = [name for name in ("rng", "seed") if name in free]
        self.is_seeded = bool(self.randomness) and getattr(function, "uses_seed", True)
        if role == "constraint" and not checks.takes_any_keyword(signature):
            self._inputs = [name for name in inputs if name in signature.parameters]
        _check_signature(role, signature, space, [*self._inputs, *self.randomness])

    def __call__(self, x: Inputs, seed: int) -> Any:
        extras = {n: seed if n == "seed" else np.random.default_rng(seed) for n in self.randomness}
        if not self._named:
            return awaited(partial(self.function, x.copy(), **extras), self._is_async)
        given = {name: copy(x[name]) for name in self._inputs}
        for name, items in self._vectors.items():
            values = given.pop(name)
            given |= zip(items, repeat(None) if values is None else values.tolist(), strict=False)
        return awaited(partial(self.function, **given, **extras), self._is_async)

    def outcome(self, x: Inputs, seed: int, folder: str = "") -> Outcome:
        """Make the call, and record its result or its error together with its duration.

        A list of inputs gives a `BatchOutcome`, unless the whole call fails.
        """
        started, began = time.time(), time.perf_counter()
        token = assigned_folder.set(folder)
        try:
            returned = self(stacked(x) if isinstance(x, list) else x, seed)
            seconds = time.perf_counter() - began
            if isinstance(x, list):
                return _shared_out(returned, x, self.needed, started, seconds)
            return Outcome.of(returned, started, seconds)
        except Exception as error:
            return Outcome.of(error, started, time.perf_counter() - began)
        finally:
            assigned_folder.reset(token)


def _shared_out(
    returned: Any, batch: Sequence[Inputs], needed: set[str], started: float, seconds: float
) -> Outcome:
    """The outcome of a batch, in which each point has its result and an equal share of the time."""
    try:
        results = split(returned, len(batch), needed)
    except ValueError as error:
        results = [SimulatorError(str(error))] * len(batch)
    share = seconds / len(batch)
    each = (Outcome.of(result, started + row * share, share) for row, result in enumerate(results))
    return BatchOutcome(status="ok", each=tuple(each))


def _check_signature(
    role: str, signature: inspect.Signature, space: Space, keywords: list[str]
) -> None:
    """Raise a `TypeError` that explains the cause if the function cannot take these keywords."""
    try:
        signature.bind(*([] if space.named else [None]), **dict.fromkeys(keywords))
    except TypeError as mismatch:
        if not space.named:
            raise TypeError(
                f"with (low, high) pairs the {role} gets one array, but it takes {signature}; "
                "to get keyword arguments, name the variables in a dict"
            ) from None
        strangers = [name for name in keywords if name not in signature.parameters]
        cause = str(mismatch)
        if strangers and not checks.takes_any_keyword(signature):
            cause = checks.unknown("parameter", strangers[0], signature.parameters)
        own = signature.parameters.keys() - {"rng", "seed"}
        if role == "constraint" and (unknown := sorted(own - set(space.names))):
            cause = checks.unknown("variable", unknown[0], space.names)
        elif len(own) == 1 and len(space.names) > 1 and not own & set(space.names):
            cause = (
                "named variables come as keyword arguments, not as one array; "
                f"write its parameters as ({', '.join(space.names)})"
            )
        raise TypeError(
            f"the {role} takes {signature} but the variables are {', '.join(space.names)}: {cause}"
        ) from None
