"""Carries earlier runs over to a problem that has gained or lost an input."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from soakea.extension.discrepancies import completed, is_alike
from soakea.files.table import Table
from soakea.files.tables.sheet import folded, position
from soakea.files.variables import read_values
from soakea.problem.goal import Goal
from soakea.problem.outputs import UNNAMED
from soakea.problem.provenance import Mark, Provenance
from soakea.problem.space import Space
from soakea.problem.trial import BOOKKEEPING
from soakea.problem.variables import Choice, Ordered
from soakea.study.reuse.survey import defaults_of, mark
from soakea.values import checks

_FLAGS = {"true": True, "false": False, "none": None, "": None}  # as a table spells them


class InputChanges:
    """Converts the inputs of earlier runs to those of the present problem.

    A new input gets the value that the run must have had. The value of an input that has been
    dropped is kept in the run's provenance.

    Attributes:
        given: The user's `earlier_inputs`.
        assumed: The value that was assumed for each new input that the user did not give.
        dropped: The inputs of a table that are no longer variables.
    """

    def __init__(
        self, space: Space, given: Any, simulator: Callable[..., Any] | None, present: Provenance
    ) -> None:
        self.space, self.present = space, present
        with checks.located("earlier_inputs"):
            self.given = _checked(given, space)
        self._defaults = defaults_of(simulator) if simulator and space.named else {}
        self._unused, self.assumed = set(self.given), dict[str, Any]()
        self.dropped: list[str] = []
        self._names = [name for name in space.names if name != space.fidelity]
        self._fixed = {
            name: variable
            for name, variable in space.variables.items()
            if name in self._names and not variable.width and not variable.when
        }

    @property
    def held(self) -> list[str]:
        """The simulator's parameters that are not variables. They may have been inputs before."""
        return [*self.present.arguments, *self.present.defaults]

    def read_from(self, table: Table, goal: Goal) -> tuple[dict[str, list[Any]], list[str]]:
        """The values of each input in a table, and the names of the columns of dropped inputs."""
        space, given, inputs = self.space, self.space.flat(self.given), dict[str, list[Any]]()
        for name, variable in space.variables.items():
            is_absent = position(name, table.names) is None
            if name in given:  # the given value also fills the empty cells of a new column
                texts = [""] * len(table) if is_absent else table.texts(name)
                is_filled = list(map(bool, texts))
                own = read_values(table.where(is_filled), name, variable) if any(is_filled) else []
                values = iter(own)
                inputs[name] = [next(values) if filled else given[name] for filled in is_filled]
                self._unused -= set() if all(is_filled) else {name.partition("[")[0], name}
            elif not is_absent or name == space.fidelity:
                inputs[name] = read_values(table, name, variable)
            elif name not in self._defaults or self._may_be_misspelt(name, table, goal):
                unknown = checks.unknown("column", name, table.names)
                raise ValueError(f"{table.source}: {unknown}. {_hint(name)}")
        dropped = {
            name: table.find(name)
            for name in self.held
            if name not in (*goal.sources, *table.bookkeeping.values())
            and position(name, table.names) is not None
        }
        others = [name for name in table.names if position(name, list(space.variables)) is None]
        if len(others) == 1:  # the only other column is the output, whatever its name
            dropped = {}
        dropped |= {name: name for name in self._former_inputs(table, goal, dropped.values())}
        self.dropped += dropped
        for name, column in dropped.items():
            try:
                inputs[name] = table.numbers(column).tolist()
            except ValueError:
                inputs[name] = [_FLAGS.get(text.lower(), text) for text in table.texts(column)]
        return inputs, list(dropped.values())

    def _former_inputs(self, table: Table, goal: Goal, taken: Collection[str]) -> list[str]:
        """The columns of soakea's own table of trials that were inputs, but are no longer.

        Such a table has its inputs first, followed by the output if that has no name.
        """
        if not table.bookkeeping:
            return []
        names = [name for name in table.names if name not in ("trial", *table.run_numbers)]
        known = [*self.space.variables, *[UNNAMED] * (list(goal.sources) == [UNNAMED])]
        last = max((names.index(name) for name in known if name in names), default=0)
        return [name for name in names[:last] if name not in (*known, *taken)]

    def _may_be_misspelt(self, name: str, table: Table, goal: Goal) -> bool:
        """Whether an unknown column of the table looks like the name of this input."""
        known = set(map(folded, [*self.space.variables, *goal.sources, *self.held, *BOOKKEEPING]))
        others = [folded(column) for column in table.names if folded(column) not in known]
        is_prefix = any(other.startswith(folded(name)) for other in others)
        return is_prefix or bool(get_close_matches(folded(name), others))

    def carried_over(self, x: Any, made_by: Provenance | None) -> tuple[Any, Provenance]:
        """The run's inputs for the present problem, and its provenance.

        A run from a table or an array has no provenance, and is taken to come from the present
        simulator.
        """
        is_trial, space = made_by is not None, self.space
        made_by = self.present if made_by is None else made_by
        if not isinstance(x, Mapping):
            names = [name for name in space.variables if name not in space.flat(self.given)]
            is_short = self.given and np.size(np.array(x, dtype=object)) == len(names)
            if not is_short:
                return x, completed(made_by, self.present)
            x = dict(zip(names, np.ravel(np.array(x, dtype=object)), strict=True))
        x = dict(x)
        dropped = {
            name: mark(value)
            for name, value in x.items()
            if name not in self._names and name not in space.variables
            if is_trial or name in (*self.held, *self.dropped)
        }
        for name in self._names:
            if name not in x and space.vectors.get(name, [name])[0] not in x:
                x |= self._value_of(name, made_by, list(x))
        # an input that is now fixed at another value counts as dropped
        for name, variable in self._fixed.items():
            if name in x and not is_alike(mark(x[name]), mark(only := variable.extremes()[0])):
                dropped[name], x[name] = mark(x[name]), only
        # Without a simulator, there are no present arguments to compare the run's arguments with.
        kept = made_by.arguments if self.present.function else {}
        arguments = {name: value for name, value in kept.items() if name not in x} | dropped
        if arguments != made_by.arguments:
            made_by = replace(made_by, arguments=arguments)
        return x, completed(made_by, self.present)

    def require_all_used(self) -> None:
        """Refuse an entry of `earlier_inputs` that no run has needed."""
        if name := min(self._unused, default=None):
            raise ValueError(f"the runs have their own {name!r}; remove it from earlier_inputs")

    def _value_of(self, name: str, made_by: Provenance, others: list[str]) -> dict[str, Any]:
        """A new input's value in an earlier run.

        It comes from `earlier_inputs`, or else from the `args` or the default that the run was made
        with.
        """
        had = made_by.holds(name)
        if name in self.given:
            if name in made_by.arguments and not is_alike(had[0], mark(self.given[name])):
                raise TypeError(f"its `args` had another {name!r} than earlier_inputs says")
            self._unused.discard(name)
            return {name: self.given[name]}
        variable = self.space.variables.get(name)
        values = [self._defaults[name]] if name in self._defaults else []
        if had:
            listed = variable.values if isinstance(variable, Choice | Ordered) else ()
            values = _marked(had[0], [*listed, *values])
        if values and (values[0] is not None or isinstance(variable, Choice)):
            self.assumed[name] = values[0]
            return {name: values[0]}
        if variable and variable.when:  # a conditional input need not have a value
            return {}
        raise TypeError(f"it has {', '.join(map(str, others))} but lacks {name!r}. {_hint(name)}")


def _hint(name: str) -> str:
    return f"If {name!r} is a new input, say in earlier_inputs which value these runs had"


def _marked(had: Mark, candidates: list[Any]) -> list[Any]:
    """A list with the value that a mark stands for, or an empty list if that is unknown."""
    alike = [value for value in candidates if is_alike(had, mark(value))]
    return alike[:1] or [had] * isinstance(had, float)


def _checked(given: Any, space: Space) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"expected a dict from each new input to its old value, not {given!r}")
    for name, value in space.flat(given or {}).items():
        variable = space.variables[checks.one_of("variable", name, space.variables)]
        with checks.located(name):
            variable.locate(value)
    return dict(given or {})
