"""A pymoo `Problem` as a simulator."""

from typing import Any

import numpy as np

from soakea.extension.fingerprints import Survey
from soakea.problem.simulator import Simulator
from soakea.problem.variables import Choice, Integer, Real, Variable

_EQUAL = 1e-4  # pymoo's own tolerance of an equality


def from_pymoo(problem: Any) -> Simulator:
    """Wrap a problem. The outputs f1, f2, ..., g1, ... and h1, ... are pymoo's F, G and H."""
    function = _Evaluation(problem)
    objectives, inequalities, equalities = function.names.values()
    constraints = [f"{name} <= 0" for name in inequalities]
    constraints += [f"{name} == 0 +- {_EQUAL}" for name in equalities]
    variables = _variables(problem)
    return Simulator(
        function.by_name if isinstance(variables, dict) else function,
        variables,
        objective=objectives if objectives[1:] else objectives[0],
        constraints=constraints,
        name=type(problem).__name__,
    )


class _Evaluation:
    def __init__(self, problem: Any) -> None:
        self._problem, survey = problem, Survey(problem)
        self.fingerprint, self.detailed_fingerprint = survey.fingerprint, survey.seen_from(None)
        counts = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        self.names = {k: [f"{k.lower()}{i + 1}" for i in range(n)] for k, n in counts.items()}

    def __call__(self, x: Any) -> Any:
        """Evaluate one point or, with `batch_size`, the rows of an array."""
        found = self._outputs(np.atleast_2d(x).astype(_kind(self._problem)))
        return found if x.ndim > 1 else found[0]

    def by_name(self, /, **x: Any) -> Any:
        if not any(isinstance(column, np.ndarray) for column in x.values()):
            return self._outputs(np.array([x]))[0]
        rows = zip(*(column.tolist() for column in x.values()), strict=True)
        return self._outputs(np.array([dict(zip(x, row, strict=True)) for row in rows]))

    def _outputs(self, rows: Any) -> list[dict[str, Any]]:
        """The outputs of each row, followed by anything else that the problem put into `out`."""
        wanted = [kind for kind, names in self.names.items() if names]
        found = self._problem.evaluate(rows, return_values_of=wanted, return_as_dictionary=True)
        named = {n: v for k in wanted for n, v in zip(self.names[k], found.pop(k).T, strict=True)}
        named |= {name: values for name, values in found.items() if name not in named}
        return [
            {name: v[row] if v.shape[:1] == (len(rows),) else v for name, v in named.items()}
            for row in range(len(rows))
        ]


def _kind(problem: Any) -> type:
    """The Python type of the problem's variables, which it may state as one of NumPy's."""
    is_type = isinstance(problem.vtype, type | np.dtype)
    kinds: dict[str, type] = {"b": bool, "i": int, "u": int}
    return kinds.get(np.dtype(problem.vtype).kind, float) if is_type else float


def _variables(problem: Any) -> dict[str, Variable] | list[Variable]:
    if mixed := getattr(problem, "vars", None):
        return {name: _variable(name, each) for name, each in mixed.items()}
    if _kind(problem) is bool:
        return [Integer(0, 1)] * problem.n_var
    if problem.xl is None or problem.xu is None:
        raise ValueError(f"the pymoo problem {type(problem).__name__} has no bounds, xl and xu")
    kind = Integer if _kind(problem) is int else Real
    return [kind(*pair) for pair in np.column_stack([problem.xl, problem.xu]).tolist()]


def _variable(name: str, given: Any) -> Variable:
    from pymoo.core import variable

    if isinstance(given, variable.Binary):
        return Choice([False, True])
    if isinstance(given, variable.Choice):
        return Choice(given.options)
    if isinstance(given, variable.Real | variable.Integer):
        return (Real if isinstance(given, variable.Real) else Integer)(*given.bounds)
    raise TypeError(f"the pymoo variable {name!r} is of an unknown kind")
