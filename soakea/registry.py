"""Finds the installed plugins and what they offer."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NamedTuple

import pluggy

from soakea import checks, hookspecs
from soakea.problem.simulator import Simulator

if TYPE_CHECKING:
    from soakea.problem.trial import Trial

DEFAULT_STRATEGY = "adaptive"
DEFAULT_OPTIMIZER = "pso"
KINDS = {
    "simulator": "simulators",
    "optimizer": "optimizers",
    "strategy": "strategies",
    "model": "models",
    "connector": "connectors",
}


class Offer(NamedTuple):
    thing: Any
    package: str


class Registry:
    """The plugins in the `soakea` entry-point group. A broken one costs a warning, and no more."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("soakea")
        self._manager.add_hookspecs(hookspecs)
        self._packages: dict[str, str] = {}
        found = [(p.dist.name if p.dist else p.module, p) for p in entry_points(group="soakea")]
        for package, point in sorted(found, key=lambda pair: (pair[0] != "soakea", pair[0])):
            name = f"{point.name} ({point.value})"
            self._packages[name] = package
            with _tolerating(name, "failed to load"):
                self._register(point.load(), name)

    def _register(self, plugin: object, name: str) -> None:
        try:
            self._manager.register(plugin, name)
            self._manager.check_pending()  # finds a misspelt hook
        except pluggy.PluginValidationError:
            self._manager.unregister(name=name)
            raise

    def offers(self, kind: str) -> dict[str, Offer]:
        """Everything of one kind, by name. Ours come first, and a name is not taken over."""
        offers: dict[str, Offer] = {}
        for hook in getattr(self._manager.hook, f"soakea_{KINDS[kind]}").get_hookimpls():
            with _tolerating(hook.plugin_name, f"failed to list its {KINDS[kind]}"):
                for name, thing in (hook.function() or {}).items():
                    offer = Offer(thing, self._packages[hook.plugin_name])
                    if offers.setdefault(name, offer) is not offer:
                        _warn(hook.plugin_name, f"offers the {kind} {name!r}, whose name is taken")
        return offers

    def find(self, kind: str, wanted: Any) -> Any:
        """What is registered under a name; anything else than a name is taken as it is."""
        if isinstance(wanted, str):
            offers = self.offers(kind)
            return offers[checks.one_of(kind, wanted, offers)].thing
        if not callable(wanted) and not (kind == "model" and hasattr(wanted, "fit")):
            raise TypeError(f"the {kind} must be a registered name or callable, not {wanted!r}")
        return wanted

    def announce(self, trial: Trial) -> None:
        for hook in self._manager.hook.soakea_trial_finished.get_hookimpls():
            with _tolerating(hook.plugin_name, "failed to observe a trial"):
                hook.function(*[trial][: len(hook.argnames)])


def load_simulator(simulator: str | Callable[..., Any], /, **options: Any) -> Simulator:
    """A registered simulator with its options, such as `load_simulator("ackley", dimension=10)`."""
    if isinstance(simulator, str):
        found = registered_simulator(simulator, Registry().find("simulator", simulator), options)
        return replace(found, name=f"{simulator} {options}" if options else simulator)
    if options:
        raise TypeError("only a registered simulator takes options")
    return simulator if isinstance(simulator, Simulator) else Simulator(simulator)


def registered_simulator(name: str, offered: Any, options: dict[str, Any]) -> Simulator:
    if isinstance(offered, Simulator) or not _needs_no_arguments(offered):
        if options:
            raise ValueError(f"the simulator {name!r} takes no options")
        return load_simulator(offered)
    checks.known_options(f"simulator {name!r}", offered, options)
    with checks.located(f"simulator {name!r}"):
        return load_simulator(offered(**options))


def _needs_no_arguments(function: Callable[..., Any]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return all(parameter.default is not parameter.empty for parameter in parameters)


@contextmanager
def _tolerating(plugin: str, complaint: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _warn(plugin, f"{complaint}: {type(error).__name__}: {error}")


def _warn(plugin: str, complaint: str) -> None:
    warnings.warn(f"the plugin {plugin} {complaint}", stacklevel=2)
