"""A function in the user's own Python file."""

import importlib.util
import sys
from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from soakea import checks
from soakea.problem.simulator import Simulator
from soakea.problem.trial import describe_error
from soakea.registry import load_simulator


class FileFunction:
    """A loaded function that a worker on this machine loads again from its file."""

    def __init__(self, function: Callable[..., Any], reference: str, folder: Path) -> None:
        self.__wrapped__, self._source = function, (reference, folder.resolve())

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_python, self._source


def load_python(reference: str, folder: Path) -> Simulator:
    """The function, or `Simulator`, that "model.py:simulate" or "package.module:simulate" names."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise ValueError(f'expected "file.py:function", not {reference!r}')
    path = (folder / source).resolve()
    is_file = source.lower().endswith(".py")
    if is_file and not path.is_file():
        neighbours = [file.name for file in path.parent.glob("*.py")]
        raise ValueError(f"in {path.parent}: {checks.unknown('file', path.name, neighbours)}")
    home = str(path.parent if is_file else folder.resolve())
    if home not in sys.path:
        sys.path.insert(0, home)  # as for a script, so that it can import its neighbours
    try:
        module = _execute(path) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"importing {source} failed: {describe_error(error)}") from None
    functions = [key for key, value in vars(module).items() if callable(value)]
    found = load_simulator(getattr(module, checks.one_of(f"function in {source}", name, functions)))
    if is_file and found.name is None:  # so that a journal notices an edit
        digest = sha256(path.read_bytes().replace(b"\r", b"")).hexdigest()[:8]
        found = replace(found, name=f"{reference} (checksum {digest})")
    return replace(found, function=FileFunction(found.function, reference, folder))


def _execute(path: Path) -> Any:
    # Two studies may each have a model.py, and a queue.py must not replace Python's own.
    name = f"{path.stem.replace('.', '_')}_{sha256(bytes(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError("its name must end in .py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
