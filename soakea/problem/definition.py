"""The problem definition: a user's variables, objective and constraints as a space and a goal."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from soakea.problem.calling.call import Call
from soakea.problem.distributions import Uncertain
from soakea.problem.formulas import parse_formula
from soakea.problem.goal import Goal
from soakea.problem.inequalities import Inequality, parse_inequalities
from soakea.problem.known_designs import close_open_ends
from soakea.problem.outputs import UNNAMED
from soakea.problem.risk import Probability
from soakea.problem.simulator import Simulator
from soakea.problem.space import Key, Space, Variables
from soakea.problem.spaces.listed import ListedSpace
from soakea.problem.spaces.restricted import RestrictedSpace
from soakea.problem.spaces.uncertain import UncertainSpace, is_uncertain
from soakea.values import checks

DEFAULT_CONFIDENCE = 0.95  # the level at which a noisy answer is judged

MAX_CONSTRAINTS = 200

Constraint = str | Callable[..., Any]
Constraints = Constraint | Sequence[Constraint]


@dataclass(frozen=True)
class Problem:
    """What is to be optimized.

    Attributes:
        baseline: The known designs, with which the answer is compared.
        confidence: The confidence level of every interval and verdict.
        margin: How many standard errors a noisy answer keeps from a limit, if the user has set it.
        tolerance: The least gain that is worth a run, if the user has set it.
        inherited: How many of the first trials were made for another goal.
        is_reversed: Whether the objective is minimized, although its simulator declares `maximize`.
        simulator: The name of the source of the results, which a journal stores.
    """

    space: Space
    goal: Goal
    noisy: bool
    simulator: str | None
    baseline: tuple[Key, ...] = ()
    confidence: float = DEFAULT_CONFIDENCE
    margin: float | None = None
    tolerance: float | None = None
    inherited: int = 0
    is_reversed: bool = False

    def bind(self, function: Callable[..., Any]) -> Call:
        """Check a simulator against the problem without running it, and return its `Call`."""
        call = Call(function, self.space, noisy=self.noisy)
        if UNNAMED not in self.goal.sources:  # a nested output is known by each part of its name
            call.needed = {part for name in self.goal.sources for part in (name, *name.split("."))}
        if isinstance(function, Declaring):
            self.goal.require_outputs(dict.fromkeys(function.output_names))
        if hasattr(function, "check_ranges"):  # which refuses values that it cannot pass on
            function.check_ranges(self.space.variables)
        return call


@runtime_checkable
class Declaring(Protocol):
    """A simulator that knows the names of its outputs before it runs, as a program does."""

    output_names: Sequence[str]


def define_problem(
    variables: Variables,
    objectives: Mapping[str, str],
    constraints: Constraints,
    noisy: bool = False,
    simulator: Simulator | None = None,
    x0: Any = None,
) -> Problem:
    """Check the user's description of a problem, and build its space and its goal.

    A constraint on variables alone restricts the space. A constraint on an output becomes part of
    the goal. The `simulator` supplies its name, its named formulas and its measurements.
    """
    if simulator and hasattr(variables, "for_parameters"):  # a list of candidates
        with suppress(ValueError, TypeError):  # a compiled function may have no signature
            variables = variables.for_parameters(checks.signature(simulator.function).parameters)
    space = Space(variables)
    close_open_ends(space, x0)
    runs = UncertainSpace(space) if is_uncertain(space) else None
    space = runs.design if runs else space
    listed = [constraints] if isinstance(constraints, str) or callable(constraints) else constraints
    if isinstance(listed, Mapping) or not isinstance(listed, Iterable):
        raise TypeError(f'constraints must be a list such as ["wait <= 5"], not {constraints!r}')
    listed = list(listed)
    checks.whole_number("the number of constraints", len(listed), 0, MAX_CONSTRAINTS)
    tests = [constraint for constraint in listed if not isinstance(constraint, str)]
    texts = dict.fromkeys(constraint for constraint in listed if isinstance(constraint, str))
    formulas = dict(simulator.formulas or {}) if simulator else {}
    named = space.formulas(formulas)
    for name in formulas:
        with checks.located(f"formula {name!r}"):
            if name in (*space.variables, *space.vectors) or not name.isidentifier():
                raise ValueError("its name must be one word that no variable has")
            _check_numeric(parse_formula(name, named).names, space)
    parsed = [each for text in texts for each in parse_inequalities(text, named)]
    for inequality in parsed:
        with checks.located(f"constraint {inequality.text!r}"):
            _check_numeric(inequality.names, space)
            _check_fit_for_use(inequality, space)
    chosen = [n for n in space.variables if not (runs and isinstance(runs.declared[n], Uncertain))]
    outputs = {each.text for each in parsed if set(each.names).difference(chosen)}
    on_inputs = [each for each in parsed if each.text not in outputs]
    if candidates := getattr(variables, "listed", None):
        space = ListedSpace(space, candidates, on_inputs, tests)
    elif on_inputs or tests:
        space = RestrictedSpace(space, on_inputs, tests)
    on_outputs = [each for each in parsed if each.text in outputs]
    if runs:
        runs.design, runs.constraints, space = space, space.constraints, runs
    measurements = simulator.measurements if simulator else None
    goal = Goal(objectives, on_outputs, space, formulas, measurements, noisy or bool(runs))
    _check_statistics(goal, noisy)
    inner = {name: statistic.formula for name, statistic in goal.statistics.items()}
    for name, formula in (goal.derived | inner).items():
        with checks.located(name):
            _check_numeric(formula.names if name not in space.variables else [], space)
            _check_always_there(formula.names, space)
    return Problem(space, goal, noisy, simulator.name if simulator else None)


def without_uncertainty(problem: Problem, user: str) -> Problem:
    """Return the problem, or refuse it in the name of `user` if it has uncertain inputs."""
    if isinstance(problem.space, UncertainSpace):
        raise ValueError(f"{user} takes no uncertain inputs, as {min(problem.space.random)!r} is")
    return problem


def _check_statistics(goal: Goal, noisy: bool) -> None:
    """Refuse a statistic of something that does not vary, and what uncertain inputs exclude."""
    space, texts = goal.space, [*goal.derived, *(each.text for each in goal.constraints)]
    random = space.random if isinstance(space, UncertainSpace) else {}
    stated = [found[0] for text in texts if (found := re.search(r"(?<![\w`'\"])std\(.*?\)", text))]
    if not (noisy or random) and (names := [*goal.statistics, *stated]):
        cure = "a simulator that is declared noisy, or uncertain inputs"
        raise ValueError(f"{names[0]} needs {cure}")
    for name, statistic in goal.statistics.items():
        if set(statistic.formula.names) <= space.variables.keys() - random:
            raise ValueError(f"{name} is a statistic of something that does not vary")
        if random and isinstance(statistic, Probability) and statistic.has_equality:
            raise ValueError(f"{name}: a model never hits a value exactly; use < or >")
    others = {
        "a noisy simulator; let that draw them itself": noisy,
        "several objectives; weigh them in a formula, or limit all but one": goal.signs[1:].any(),
        "a calibration": goal.measurements,
    }
    for other, is_there in others.items():
        if random and is_there:
            raise ValueError(f"uncertain inputs do not go with {other}")


def _check_fit_for_use(constraint: Inequality, space: Space) -> None:
    """Refuse a constraint that the search has no way to keep."""
    is_on_outputs = bool(set(constraint.names) - space.variables.keys())
    if constraint.is_equality and (is_on_outputs or constraint.formula):
        raise ValueError(
            "only a linear equality among inputs can hold exactly; state a tolerance, as in "
            f"'{constraint.text} +- 0.01'"
        )
    if constraint.is_equality and (circles := set(constraint.names) & set(space.periodic)):
        raise ValueError(f"the periodic {min(circles)!r} cannot be part of an exact equality")
    if space.fidelity in constraint.names:
        raise ValueError(f"the strategy chooses the fidelity {space.fidelity!r}")
    if constraint.is_equality or is_on_outputs:
        _check_always_there(constraint.names, space)


def _check_always_there(names: Iterable[str], space: Space) -> None:
    """Refuse conditional variables, which have no value at some points."""
    for name in names:
        if name in space.conditions.children:
            raise ValueError(f"{name!r} does not always apply; let the simulator work this out")


def _check_numeric(names: Iterable[str], space: Space) -> None:
    for name in space.variables.keys() & names:
        if any(isinstance(v, str | tuple | None) for v in space.variables[name].extremes()):
            raise ValueError(f"the values of {name!r} are not numbers")
