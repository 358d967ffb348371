"""A pymoo algorithm with the user's own operators and settings."""

from copy import deepcopy
from difflib import get_close_matches
from importlib import import_module
from typing import Any

import numpy as np

from soakea.extension.elite import Elite
from soakea.extension.registry import is_pymoo
from soakea.values import checks
from soakea.values.arrays import Array
from soakea_plugins.isolation import private_global_random, private_warnings
from soakea_plugins.pymoo_operators import check_operators
from soakea_plugins.pymoo_run import PymooRun
from soakea_plugins.restarts import PATIENCE
from soakea_plugins.spread import box_about

_A_SLIP = 0.9  # how similar a misspelt option is to the right one
_DEFAULT = "pymoo.algorithms.soo.nonconvex.pso.PSO"


class PymooAlgorithm:
    """Any algorithm of pymoo's. It starts from the best points known, and again when it ends.

    Args:
        algorithm: One that is not yet set up, or the full name of its class.
        options: The arguments of that class.
    """

    def __init__(
        self,
        start: Array,
        rng: np.random.Generator,
        *,
        algorithm: Any = _DEFAULT,
        options: dict[str, Any] | None = None,
    ) -> None:
        if not isinstance(options, dict | None):
            raise TypeError(f"options must be a dict, not {options!r}")
        is_made = is_pymoo(algorithm, "Algorithm")
        self._template = algorithm if is_made else _named(str(algorithm), options or {})
        if self._template.problem is not None:
            raise ValueError("the pymoo algorithm has been run or set up; give a new one")
        check_operators(self._template)
        size: Any = getattr(self._template, "pop_size", None)
        size = getattr(size, "value", size) or len(start)  # it may be a tunable variable
        self._rng, self._asked = rng, np.array(start, dtype=float)
        self._elite = Elite(size, self._asked.shape[1])
        self._run: PymooRun | None = None
        self._age, self._is_confined = 0, False

    def ask(self) -> Array:
        if len(self._elite.points):
            self._age += 1
            is_cramped = self._is_confined and self._age > PATIENCE
            points = self._run.ask() if self._run and not is_cramped else None
            if points is None:
                self._run = self._begin()
                points = self._run.ask()
            self._asked = np.asarray(points)
        return self._asked.copy()

    def tell(self, values: Array) -> None:
        self._elite.add(self._asked, values)
        if self._run:
            self._run.tell(values)

    def _begin(self) -> PymooRun:
        """pymoo sizes its steps by the bounds, so the first run keeps to a box about the start.

        Later runs have the whole cube. After one of those, only the best point is kept.
        """
        algorithm, elite = deepcopy(self._template), self._elite.points
        low, sides = box_about(elite[:1] if self._run else elite)
        points = low + sides * self._rng.random((self._elite.size, len(low)))
        is_restart = self._run and not self._is_confined
        kept = elite[:1] if is_restart else elite
        points[: len(kept)] = kept
        self._is_confined = bool(sides.min() < 1)
        if hasattr(algorithm, "x0"):  # a local search from the best would end where it last did
            algorithm.x0 = points[-1 if is_restart else 0]
        if hasattr(algorithm, "initialization"):
            algorithm.initialization.sampling = points
        with private_global_random(self._rng):
            return PymooRun(lambda: algorithm, low, sides, self._rng)


def _named(name: str, options: dict[str, Any]) -> Any:
    module, _, kind = name.rpartition(".")
    if not module.startswith("pymoo.algorithms."):
        raise ValueError(
            f"expected the name of a pymoo algorithm, such as {_DEFAULT}, not {name!r}"
        )
    try:
        with private_warnings():
            algorithm = getattr(import_module(module), kind)
    except (ImportError, AttributeError):
        raise ValueError(f"pymoo has no algorithm {name}") from None
    # pymoo passes unknown options on to its operators, or ignores them. So only a slip is refused.
    bases = getattr(algorithm, "__mro__", ())[:-1]
    known = {name for base in bases for name in checks.signature(base.__init__).parameters}
    for option in options.keys() - known if "CMAES" not in kind else ():  # cma has its own names
        if near := get_close_matches(option, known, cutoff=_A_SLIP):
            raise ValueError(checks.unknown(f"option of {kind}", option, near))
    with private_warnings():
        return algorithm(**options)
