"""The problems on which soakea and its peers are measured, in suites."""

from benchmarks.problems import (
    fidelity,
    field,
    functions,
    least_squares,
    monte_carlo,
    noisy_constraints,
    outputs,
    rugged,
)
from benchmarks.problems.problem import Suite

_FAMILIES = (
    functions,
    field,
    rugged,
    monte_carlo,
    outputs,
    noisy_constraints,
    least_squares,
    fidelity,
)
SUITES: dict[str, Suite] = {name: s for family in _FAMILIES for name, s in family.SUITES.items()}
