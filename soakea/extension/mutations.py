"""Reads from bytecode which names a piece of code uses, and whose values it changes."""

import dis
import types
from functools import cache
from typing import NamedTuple

# The methods by which code changes a list, a set, a dict or a queue.
_ADDERS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "put"}
_MUTATORS = _ADDERS | {"pop", "popleft", "remove", "clear"}
_WRITES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE")


class Names(NamedTuple):
    """The names of the variables and attributes in a piece of code.

    Attributes:
        changed: Those whose values the code assigns to or changes.
        variables, changed_variables: The used and the changed names, without those of attributes.
    """

    used: list[str]
    changed: set[str]
    variables: set[str]
    changed_variables: set[str]


@cache
def names_in(code: types.CodeType) -> Names:
    steps = [(step, step.positions and step.positions[::2]) for step in dis.get_instructions(code)]
    named = [(s, at) for s, at in steps if s.opcode in (*dis.hasname, *dis.hasfree)]
    starts = {at for s, at in named if s.argval in _MUTATORS and s.opname != "LOAD_GLOBAL"}
    starts |= {at for step, at in steps if step.opname in _WRITES}
    used, changed = {s.argval for s, _ in named}, {s.argval for s, at in named if at in starts}
    plain = [(s.argval, at) for s, at in named if not s.opname.endswith(("_ATTR", "_METHOD"))]
    variables, rebound = {name for name, _ in plain}, {name for name, at in plain if at in starts}
    for nested in (names_in(each) for each in code.co_consts if isinstance(each, types.CodeType)):
        used.update(nested.used)
        changed |= nested.changed
        variables |= nested.variables
        rebound |= nested.changed_variables
    return Names(sorted(used), changed, variables, rebound)


def is_setter(method: types.FunctionType) -> bool:
    """Whether a method is named like a setter, or only keeps its parameters under their names."""
    code = method.__code__
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return method.__name__.startswith("set") or names_in(code).changed <= set(parameters)
