"""Telling whether a function or an object is still the one that gave stored results.

A fingerprint covers code, defaults, and the data, functions and objects that the code refers to, as
far as they are the user's own. An installed library counts by name alone, and a file that the code
opens is not seen. What the code itself changes, such as a list of its calls, is left out.
"""

import dis
import inspect
import json
import os
import sys
import types
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial
from hashlib import file_digest as hash_file
from hashlib import sha256
from pathlib import Path, PurePath
from typing import Any, Protocol, runtime_checkable

import numpy as np

from soakea.extension.mutations import is_setter, names_in
from soakea.problem.ownership import is_users_file
from soakea.problem.simulator import Simulator

_PYTHON = "py{}.{}".format(*sys.version_info)  # bytecode differs between versions
_MAX_DEPTH, _MAX_OBJECTS = 20, 100_000
_MAX_HASHED = 200 * 10**6  # bytes; a larger file is known by its size and time
_DEFINITIONS = type | types.FunctionType | types.ModuleType | types.BuiltinFunctionType | np.ufunc
# Objects of these packages are values, such as a spline, a distribution or a date. They are not
# counters or handles.
_VALUE_PACKAGES = {"numpy", "scipy", "pandas", "xarray", "datetime", "decimal", "fractions", "pint"}
_VALUE_PACKAGES |= {"pymoo"}  # its algorithms, operators and problems hold only their settings


@runtime_checkable
class Fingerprinted(Protocol):
    """An object that supplies its own fingerprint, as an external program does.

    It may also have a `detailed_fingerprint`, which covers what released journals did not.
    """

    fingerprint: str


def digest(data: Any) -> str:
    return sha256(json.dumps(data, default=str).encode()).hexdigest()[:12]


def file_digest(path: Path) -> str | None:
    """The digest of a file's contents. It is None for anything but a readable file."""
    try:
        if not path.is_file():
            return None
        if (status := path.stat()).st_size > _MAX_HASHED:
            return f"{status.st_size} {status.st_mtime_ns}"
        with path.open("rb") as file:
            return hash_file(file, "sha256").hexdigest()
    except OSError:
        return None


def fingerprint(thing: Any) -> str:
    return Survey(thing).fingerprint


class Survey:
    """Everything that is found by following the references of a function or an object.

    Attributes:
        fingerprint: The fingerprint in the form that released journals hold.
        functions: The user's own functions among those that were found.
        modules: The names of the modules that are referred to, or that define something which is.
        passed_over: By name, the digests of the functions and classes that the fingerprint leaves
            out because the code changes them, or changes their instances.
    """

    def __init__(self, thing: Any) -> None:
        walk = _Walk()
        self._described = walk.describe(thing, 0)
        self.fingerprint = f"{_PYTHON}:{digest(walk.code)}-{digest(self._described)}"
        self._own = ""
        if isinstance(thing, Fingerprinted):
            self.fingerprint = f"files:{thing.fingerprint}"
            self._own = f"files:{getattr(thing, 'detailed_fingerprint', thing.fingerprint)}"
        walk.details += walk.only_settable()
        self._details = [walk.describe(each, 0) for each in walk.details]  # the list may still grow
        self._code = f"{_PYTHON}:{digest(walk.code)}"
        self.functions, self.modules = walk.functions, walk.modules
        self.passed_over: dict[str, str] = {}
        for value in walk.passed_over:  # the list grows during the loop
            definition = value if isinstance(value, type | types.FunctionType) else type(value)
            self.modules.add(definition.__module__)
            if _is_own(definition) and definition.__qualname__ not in self.passed_over:
                (further := _Walk()).describe(definition, 0)
                self.passed_over[definition.__qualname__] = f"{_PYTHON}:{digest(further.code)}"
                walk.passed_over += further.passed_over
                self.functions += further.functions
                self.modules |= further.modules

    def seen_from(self, home: Path | None) -> str:
        """A more detailed fingerprint, which stays the same if `home` is moved with its files."""
        if self._own:
            return self._own

        def as_text(part: Any) -> str:
            return part.seen_from(home) if home and isinstance(part, _Place) else str(part)

        text = json.dumps([self._described, self._details], default=as_text)
        return f"{self._code}-{digest(text)}"


def changed_by(function: Any) -> set[str]:
    """The names, such as a parameter's, whose values a function's own code changes."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return names_in(code).changed if code else set()


@dataclass(frozen=True)
class _Place:
    """An absolute path among the data, and the text that stands for it in a fingerprint."""

    path: str
    text: str

    def __str__(self) -> str:
        return self.text

    def seen_from(self, home: Path) -> str:
        with suppress(OSError, ValueError):
            if (path := Path(self.path).resolve()).is_relative_to(home.parent):
                return os.path.relpath(path, home)
        return self.text


def of_code(whole: str | None) -> str | None:
    """The part of a fingerprint that covers only code. A change in data may be a mere counter."""
    return whole and whole.partition("-")[0]


def differ(first: str | None, second: str | None) -> bool:
    """Whether two fingerprints are known to differ.

    They are not if either is unknown, or if they come from different versions of Python.
    """
    if first is None or second is None:
        return False
    kinds = {each.partition(":")[0] for each in (first, second)}
    return first != second and (len(kinds) == 1 or "files" in kinds)


class _Walk:
    """Follows the references of an object, and describes what it finds as JSON data."""

    def __init__(self) -> None:
        self._open: set[int] = set()
        self._described: set[Any] = set()
        self._valued: dict[int, Any] = {}
        self._left = _MAX_OBJECTS
        self.code: list[Any] = []
        self.functions: list[types.FunctionType] = []
        self.modules: set[str] = set()
        self.passed_over: list[Any] = []
        self.details: list[Any] = []  # data that released fingerprints leave out
        self._called: set[str] = set()  # the names that some code uses, methods among them
        self._changeable: list[tuple[type, dict[str, Any]]] = []  # attributes that methods change

    def only_settable(self) -> Iterator[dict[str, Any]]:
        """The attributes that only setters change, which none of the described code calls."""
        for kind, state in self._changeable if "getattr" not in self._called else ():
            changed = _changed_by(kind, self._called)
            if kept := {name: value for name, value in state.items() if name not in changed}:
                yield kept

    def describe(self, thing: Any, depth: int) -> Any:
        """Describe a value. An object that cannot be inspected is described by its type."""
        if isinstance(thing, str) and os.path.isabs(thing):  # noqa: PTH117 (it is much quicker)
            return _Place(thing, str.__str__(thing))
        if isinstance(thing, str | int | float | None):
            return thing
        self._left -= 1
        if id(thing) in self._open or depth > _MAX_DEPTH or self._left < 0:
            return None
        self._open.add(id(thing))
        try:
            return self._contents(thing, partial(self.describe, depth=depth + 1))
        except Exception:  # any attribute may run the user's code
            return type(thing).__qualname__
        finally:
            self._open.remove(id(thing))

    def _contents(self, thing: Any, inner: Callable[[Any], Any]) -> Any:
        if isinstance(thing, PurePath) and thing.is_absolute():
            return _Place(str(thing), digest(repr(thing)))
        if isinstance(thing, bytes | complex | range | PurePath | np.generic | Enum):
            return digest(repr(thing))
        if isinstance(thing, Mapping) and thing is not os.environ:
            return [[inner(key), inner(value)] for key, value in thing.items()]
        if isinstance(thing, list | tuple):
            return [inner(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(digest(inner(item)) for item in thing)
        if isinstance(thing, np.ndarray) and thing.dtype.hasobject:
            return inner(thing.tolist())
        if isinstance(thing, np.ndarray):
            return sha256(thing.tobytes()).hexdigest()
        if isinstance(thing, partial):
            return inner([thing.func, thing.args, thing.keywords])
        if isinstance(thing, types.MethodType):
            self._called.add(thing.__name__)
            return [thing.__name__, inner(thing.__self__)]
        if isinstance(thing, types.CodeType):
            steps = (step for step in dis.get_instructions(thing) if step.opname != "NOP")
            return [[step.opname, inner(_argument(thing, step))] for step in steps]
        if isinstance(thing, _DEFINITIONS):
            return self._definition(thing, inner)
        return self._instance(thing, inner)

    def _definition(self, thing: Any, inner: Callable[[Any], Any]) -> Any:
        self.modules.add(_module_of(thing))
        if isinstance(thing, types.ModuleType) or thing in self._described:
            return None
        if not _is_own(thing):
            return [thing.__name__, inner(getattr(thing, "__wrapped__", None))]
        self._described.add(thing)
        if isinstance(thing, type):
            self.modules |= {base.__module__ for base in thing.__mro__}
            changed = _changed_by(thing)
            self.details.append(self._unchanged(_private_members(thing), changed))
            self.details += _initial_numbers(thing, changed)
            return inner(self._unchanged(dict(_members(thing)), changed))
        self.functions.append(thing)
        names, changed, variables, changed_variables = names_in(thing.__code__)
        self._called.update(names)
        cells = zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True)
        seen = {name: thing.__globals__[name] for name in names if name in thing.__globals__}
        for name, cell in cells:
            with suppress(ValueError):  # an empty cell
                seen[name] = cell.cell_contents
        for name, module in list(seen.items()):
            if isinstance(module, types.ModuleType) and _is_own(module):
                self.modules.add(module.__name__)
                seen[name] = {key: vars(module)[key] for key in names if key in vars(module)}
        only_read = variables - changed_variables
        # `rig.friction = friction` changes an attribute, and not the variable of the same name.
        self.details += [seen[name] for name in sorted(seen.keys() & changed & only_read)]
        seen = self._unchanged(seen, changed)
        self.code.append(code := digest(inner(thing.__code__)))
        return inner([code, thing.__defaults__, thing.__kwdefaults__, seen])

    def _unchanged(self, values: Mapping[str, Any], changed: set[str]) -> dict[str, Any]:
        self.passed_over += [value for name, value in values.items() if name in changed]
        return {name: value for name, value in values.items() if name not in changed}

    def _instance(self, thing: Any, inner: Callable[[Any], Any]) -> Any:
        self.modules.add((kind := type(thing)).__module__)
        if isinstance(thing, Fingerprinted):
            self.passed_over += getattr(thing, "__dict__", {}).values()
            self.details.append(getattr(thing, "detailed_fingerprint", None))
            return thing.fingerprint
        if isinstance(thing, Simulator):
            return inner(thing.function)
        if _is_own(kind) or isinstance(thing, types.SimpleNamespace | Namespace):
            state = getattr(thing, "__dict__", None) or {
                n: getattr(thing, n) for n in getattr(kind, "__slots__", ())
            }
            changed = _changed_by(kind)
            if changeable := {name: value for name, value in state.items() if name in changed}:
                self._changeable.append((kind, changeable))
            return inner([kind, self._unchanged(state, changed)])
        if hasattr(kind, "get_params"):  # a scikit-learn estimator or kernel
            return [kind.__name__, inner(vars(thing))]
        state = getattr(thing, "__dict__", {})
        self.passed_over += filter(inspect.isfunction, state.values())
        if kind.__module__.partition(".")[0] in _VALUE_PACKAGES and id(thing) not in self._valued:
            self._valued[id(thing)] = thing
            with suppress(Exception):
                self.details.append(_value_of(thing))
        if hasattr(kind, "to_numpy"):  # a table
            return inner(thing.to_numpy())
        return inner(thing.__wrapped__) if hasattr(thing, "__wrapped__") else kind.__qualname__


def _is_own(thing: Any) -> bool:
    """Whether a function, a class or a module is the user's own."""
    if isinstance(thing, types.FunctionType):
        return is_users_file(thing.__code__.co_filename)
    name = _module_of(thing)
    if file := getattr(sys.modules.get(name), "__file__", None):
        return is_users_file(file)
    return name == "__main__" or (name not in sys.modules and isinstance(thing, type))


def _module_of(thing: Any) -> str:
    is_module = isinstance(thing, types.ModuleType)
    return thing.__name__ if is_module else getattr(thing, "__module__", "")


def _value_of(thing: Any) -> Any:
    """The state that defines a library's object, without its caches and its random state."""
    if type(thing).__module__.startswith("numpy.random") or isinstance(thing, np.vectorize):
        return None
    if type(thing).__module__.startswith("pymoo"):
        return {name: value for name, value in vars(thing).items() if name != "cache"}
    if hasattr(thing, "to_numpy"):  # the fingerprint already has its numbers
        return [list(map(str, axis)) for axis in getattr(thing, "axes", ())]
    arguments, state = [*thing.__reduce_ex__(2), None][1:3]
    if isinstance(state, tuple) and all(isinstance(part, dict | None) for part in state):
        state = {name: value for part in state for name, value in (part or {}).items()}  # slots
    if isinstance(state, dict):
        # Private attributes are caches, unless the object keeps all its numbers in them. It may do
        # so in arrays, or in a helper from its own package, as the splines of SciPy 1.18 do.
        arrays = {name for name, value in state.items() if isinstance(value, np.ndarray)}
        helpers = {name for name in state if _package_of(state[name]) == _package_of(thing)}
        hidden = arrays | helpers if all(name.startswith("_") for name in arrays) else set()
        kept = (name for name in state if not name.startswith("_") or name in hidden)
        state = {name: state[name] for name in kept}
    return [arguments, state]


def _package_of(thing: Any) -> list[str]:
    return type(thing).__module__.split(".")[:2]


def _all_members(kind: type) -> Iterator[tuple[str, Any]]:
    for owner in filter(_is_own, reversed(kind.__mro__)):
        for name, member in vars(owner).items():
            if not name.startswith("__annotate"):  # from Python 3.14; it sees line numbers
                yield name, member.fget if isinstance(member, property) else member


def _private_members(kind: type) -> dict[str, Any]:
    return {n: m for n, m in _all_members(kind) if n.startswith("_") and not n.endswith("_")}


def _argument(code: types.CodeType, step: dis.Instruction) -> Any:
    return code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _members(kind: type) -> list[tuple[str, Any]]:
    """The methods and public attributes that a class has from the user's own code."""
    return [(n, m) for n, m in _all_members(kind) if not n.startswith("_") or inspect.isfunction(m)]


def _initial_numbers(kind: type, changed: set[str]) -> list[Any]:
    """The numbers of a class that its methods change only in an instance, as `self.step *= 0.9`."""
    members = _members(kind)
    used = {n for _, m in members if inspect.isfunction(m) for n in names_in(m.__code__).used}
    if used & {"type", "__class__", *(base.__name__ for base in kind.__mro__)}:
        return []
    return [value for name, value in members if name in changed and isinstance(value, int | float)]


def _changed_by(kind: type, called: set[str] | None = None) -> set[str]:
    """The attributes that the methods of a class change after an object has been made.

    With `called`, a setter counts only if it is among those names.
    """
    methods = (
        member
        for name, member in _members(kind)
        if inspect.isfunction(member) and name not in ("__init__", "__post_init__")
        if called is None or name in called or not is_setter(member)
    )
    return {name for method in methods for name in names_in(method.__code__).changed}
