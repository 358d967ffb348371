"""From a user's variables, objective and constraints to a space and a goal."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from soakea import checks
from soakea.problem.expressions import Limit, parse_limits
from soakea.problem.goal import Goal
from soakea.problem.restricted import RestrictedSpace
from soakea.problem.space import Space, Variables

MAX_CONSTRAINTS = 200

Constraint = str | Callable[..., Any]
Constraints = Constraint | Sequence[Constraint]


def pose(
    variables: Variables, objectives: Mapping[str, str], constraints: Constraints
) -> tuple[Space, Goal]:
    """A constraint on variables alone restricts the space; one on an output joins the goal."""
    space = Space(variables)
    listed = [constraints] if isinstance(constraints, str) or callable(constraints) else constraints
    if isinstance(listed, Mapping) or not isinstance(listed, Iterable):
        raise TypeError(f'constraints must be a list such as ["wait <= 5"], not {constraints!r}')
    listed = list(listed)
    checks.whole_number("the number of constraints", len(listed), 0, MAX_CONSTRAINTS)
    tests = [constraint for constraint in listed if not isinstance(constraint, str)]
    texts = dict.fromkeys(constraint for constraint in listed if isinstance(constraint, str))
    limits = [limit for text in texts for limit in parse_limits(text)]
    for limit in limits:
        _check_numeric(limit, space)
    outputs = {limit.text for limit in limits if limit.coefficients.keys() - space.variables}
    on_inputs = [limit for limit in limits if limit.text not in outputs]
    if on_inputs or tests:
        space = RestrictedSpace(variables, on_inputs, tests)
    return space, Goal(objectives, [limit for limit in limits if limit.text in outputs], space)


def _check_numeric(limit: Limit, space: Space) -> None:
    for name in limit.coefficients:
        values = getattr(space.variables.get(name), "values", ())
        if any(value is None or isinstance(value, str) for value in values):
            raise ValueError(f"constraint {limit.text!r}: the values of {name!r} are not numbers")
