"""Finding the strategy and optimizer that a user named, and describing them for the journal."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from soakea import checks
from soakea.registry import Registry

_FIXED_PARAMETERS = {"strategy": 1, "optimizer": 2}


def configured(
    registry: Registry, kind: str, wanted: Any, options: Mapping[str, Any] | None
) -> Callable[..., Any]:
    """The factory of a strategy or an optimizer, with its options checked and filled in."""
    factory = registry.find(kind, wanted)
    if not isinstance(options, Mapping | None):
        raise TypeError(f"{kind}_options must be a dict, not {options!r}")
    owner = f"{kind} {described(wanted)!r}"
    checks.known_options(owner, factory, options or {}, after=_FIXED_PARAMETERS[kind])
    return partial(factory, **options or {})


def described(setting: Any) -> Any:
    """A setting as JSON data, in which an object stands by its name."""
    if hasattr(setting, "tolist") and not isinstance(setting, type):
        setting = setting.tolist()
    if isinstance(setting, Mapping):
        return {str(key): described(value) for key, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [described(value) for value in setting]
    if isinstance(setting, str | int | float | None):
        return setting
    return getattr(setting, "__name__", type(setting).__name__)
