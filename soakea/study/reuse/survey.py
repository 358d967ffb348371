"""Records the provenance of a study's code before its first call, so that edits can be noticed.

Each of the user's modules that the code imports is hashed by its content, without comments and
layout. The script that starts the study also holds its budget and its plots. So from that script,
only the definitions and the data that the code refers to are hashed.
"""

import ast
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from hashlib import sha256
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from soakea.extension.fingerprints import Survey, changed_by, digest, fingerprint
from soakea.extension.registry import Registry
from soakea.files.python_file import USERS_FILES
from soakea.problem.calling.arguments import fixed_keywords, without_arguments
from soakea.problem.definition import Problem
from soakea.problem.ownership import OUR_PACKAGES, is_users_file
from soakea.problem.provenance import Mark, Provenance, Provenances
from soakea.study.execution.sources import gather_sources, imported_by, imports_of
from soakea.study.settings import RunSettings
from soakea.values import checks

_REMEMBERED_FILES = 1000
_AS_A_SCRIPT = "__name__ == '__main__'"
_LAYOUT = ("ctx", "kind", "type_comment")  # fields of a syntax tree that change no result


def survey_study(
    problem: Problem, settings: RunSettings, registry: Registry, simulator: Any
) -> Provenances:
    """The provenances of the simulator, the search and the constraint functions.

    Without a `simulator`, as in a laboratory, only the simulator's name is known.
    """
    if settings.provenance:
        return Provenances(settings.provenance)
    made_by = Provenance(problem.simulator)
    if simulator is not None:
        made_by = survey_simulator(simulator, problem, settings.timeout, registry)
    tests = list(problem.space.tests)
    return Provenances(made_by, survey_search(settings, registry), _of(Survey(tests), registry))


def survey_simulator(
    simulator: Callable[..., Any], problem: Problem, timeout: float | None, registry: Registry
) -> Provenance:
    """The provenance of a simulator: its code, arguments, defaults and time-out."""
    function, arguments = without_arguments(simulator)
    # An argument that the function changes, such as a list of its calls, is treated as the
    # function's own data and not as an argument.
    unsteady = {name: arguments[name] for name in sorted(changed_by(function) & arguments.keys())}
    survey = Survey([function, unsteady] if unsteady else function)
    home, space = _home(survey), problem.space
    defaults = {
        name: mark(value, home)
        for name, value in defaults_of(function).items()
        if name not in (*space.names, "rng", "seed") and isinstance(value, Real | str | None)
    }
    marks = {name: mark(value, home) for name, value in arguments.items() if name not in unsteady}
    # A number that `partial` fixes is an argument too.
    fixed = fixed_keywords(function)
    marks |= {name: own for name, own in defaults.items() if name in fixed and type(own) is float}
    return replace(
        _of(survey, registry),
        name=problem.simulator,
        fingerprint=fingerprint(simulator) if arguments else survey.fingerprint,
        code=_of(Survey([function, arguments]) if arguments else survey, registry).code,
        arguments=marks,
        defaults=defaults,
        timeout=float(timeout or 0),
    )


def survey_search(settings: RunSettings, registry: Registry) -> Provenance:
    """The provenance of the search's settings, and of the code of any plugin that they name."""
    options = settings.strategy_options or {}, settings.optimizer_options or {}
    stated = [settings.strategy, sorted(options[0].items())]
    stated += [settings.optimizer, sorted(options[1].items())]
    named = {"strategy": settings.strategy, "optimizer": settings.optimizer}
    named |= {kind: options[0].get(kind) for kind in ("model", "acquisition")}
    offers = [registry.offers(kind).get(n) for kind, n in named.items() if isinstance(n, str)]
    plugged = [offer.thing for offer in offers if offer and offer.package != "soakea"]
    return replace(_of(Survey([stated, plugged]), registry), fingerprint=fingerprint(stated))


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The default of each parameter that has one."""
    with suppress(ValueError):  # a compiled function may have no signature
        parameters = checks.signature(function).parameters.values()
        return {each.name: each.default for each in parameters if each.default is not each.empty}
    return {}


def mark(value: Any, home: Path | None = None) -> Mark:
    """What is stored for an argument's value: a number itself, or a hash of anything else.

    Text is hashed too, since an argument may be a password.
    """
    if value is None:
        return None
    if isinstance(value, Real | np.bool_):
        with suppress(OverflowError):
            if abs(number := float(value)) < 2**53:  # larger integers may give the same float
                return number
    survey = Survey(value)
    both = survey.seen_from(None), survey.seen_from(home or Path.cwd())
    return " ".join(both if survey.functions else (f"data:{each[-12:]}" for each in both))


def _of(survey: Survey, registry: Registry) -> Provenance:
    """The provenance of the surveyed functions, and of the user's modules that they import."""
    running = _running_files()

    def is_own(module: str, file: str) -> bool:
        package = module.partition(".")[0]
        if package in OUR_PACKAGES and not module.startswith(USERS_FILES):
            return False
        return package in registry.plugin_packages or is_users_file(file)

    def is_imported(module: str, file: str) -> bool:
        return is_own(module, file) and module != "__main__" and file not in running

    names = {name for name in survey.modules if isinstance(name, str)}
    scripts: dict[str, str | None] = {}
    for function in survey.functions:
        package, file = function.__globals__.get("__package__"), function.__code__.co_filename
        if is_own(str(function.__module__), file):
            names.update(imported_by(function.__code__, package))
            is_script = file in running or function.__module__ == "__main__"
            scripts |= {file: package} if is_script else {}
    code = {
        _label(name, source.file): _digest_of_code(source.text)
        for name, source in gather_sources(names, is_imported).items()
    }
    code |= survey.passed_over if scripts else {}  # a module's digest already covers its own data
    both = survey.seen_from(None), survey.seen_from(_home(survey))
    script = _digest_of_scripts(scripts, is_own)
    return Provenance(None, survey.fingerprint, both, dict(sorted(code.items())), script)


def _running_files() -> set[str]:
    """The files of all functions on the present call stack."""
    return {frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())}


def _home(survey: Survey) -> Path:
    """The folder of the user's code. Paths in arguments are compared relative to it."""
    files = (Path(function.__code__.co_filename) for function in survey.functions)
    return next((file.resolve().parent for file in files if _is_saved(file)), Path.cwd())


def _is_saved(file: Path) -> bool:
    """Whether the code has a real file. A debugger's copy of a notebook's cell does not count."""
    return file.suffix == ".py" and not file.stem.isdigit() and file.is_file()


def _label(module: str, file: str) -> str:
    """A module's path relative to its import folder, so that the folder may be moved."""
    is_package = Path(file).stem == "__init__"
    depth = 1 if module.startswith(USERS_FILES) else module.count(".") + 1 + is_package
    return "/".join(Path(file).parts[-depth:])


def _digest_of_scripts(
    scripts: Mapping[str, str | None], is_own: Callable[[str, str], bool]
) -> str | None:
    """A hash of the scripts and of the user's modules that they import; None if one is unsaved."""
    if not scripts or not all(_is_saved(Path(file)) for file in scripts):
        return None
    with suppress(OSError, SyntaxError, ValueError):  # it may be in the middle of an edit
        texts = {Path(file).read_bytes(): package for file, package in scripts.items()}
        names = {name for text, package in texts.items() for name in imports_of(text, package)}
        imported = (source.text for source in gather_sources(names, is_own).values())
        return digest(sorted({sha256(text).hexdigest() for text in (*texts, *imported)}))
    return None


@lru_cache(maxsize=_REMEMBERED_FILES)
def _digest_of_code(text: bytes) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):  # importing it has warned already, or will
            return f"files:{digest(list(_meaning(ast.parse(text))))}"
    except (SyntaxError, ValueError, RecursionError):  # as for a compiled module
        return f"files:{sha256(text).hexdigest()[:12]}"


def _meaning(node: Any) -> Iterator[str]:
    """A syntax tree as words that are the same in every Python version, unlike `ast.dump`."""
    if isinstance(node, list):
        for item in node:
            yield from () if _is_idle(item) else _meaning(item)
    elif isinstance(node, ast.AST):
        yield f"({type(node).__name__}"
        for name, value in ast.iter_fields(node):
            if name not in _LAYOUT and value is not None and value != []:
                yield name
                yield from _meaning(value)
        yield ")"
    else:
        yield repr(node)


def _is_idle(node: Any) -> bool:
    """Whether a statement is a docstring, or runs only when the module is started as a script."""
    if isinstance(node, ast.If):
        return not node.orelse and ast.unparse(node.test) == _AS_A_SCRIPT
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
