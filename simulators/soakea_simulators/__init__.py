"""The simulators that ship with soakea: functions, Monte Carlo models, programs and FMUs."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from soakea import Simulator, hookimpl

if TYPE_CHECKING:
    from soakea_simulators.external.dakota import Dakota
    from soakea_simulators.external.fmu import Fmu
    from soakea_simulators.external.program import Program

__all__ = ["Dakota", "Fmu", "Program"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.external.{name.lower()}"), name)


@hookimpl
def soakea_connectors() -> dict[str, Callable[..., Simulator]]:
    def late(module: str) -> Any:
        return import_module(f"{__name__}.external.{module}")

    def runs(module: str) -> Callable[..., Simulator]:
        def connect(*given: Any, formulas: Any = None, elsewhere: bool = False) -> Simulator:
            return late(module).connect(*given, formulas=formulas, elsewhere=elsewhere)

        return connect

    return {
        "command": runs("program"),
        "steps": runs("program"),
        "dakota": runs("dakota"),
        "fmu": lambda *given: late("fmu").connect(*given),
    }


@hookimpl
def soakea_simulators() -> dict[str, Callable[..., Simulator]]:
    from soakea_simulators import (
        activities,
        functions,
        inventory,
        newsvendor,
        portfolio,
        production,
        queueing,
        repairs,
    )

    return {
        "ackley": functions.ackley,
        "b2": functions.b2,
        "borehole": functions.borehole,
        "branin": functions.branin,
        "camel": functions.camel,
        "ellipsoid": functions.ellipsoid,
        "griewank": functions.griewank,
        "hartmann": functions.hartmann,
        "himmelblau": functions.himmelblau,
        "levy": functions.levy,
        "rastrigin": functions.rastrigin,
        "rosenbrock": functions.rosenbrock,
        "schwefel": functions.schwefel,
        "sphere": functions.sphere,
        "styblinski_tang": functions.styblinski_tang,
        "zakharov": functions.zakharov,
        "activity_network": activities.activity_network,
        "inventory": inventory.inventory,
        "newsvendor": newsvendor.newsvendor,
        "portfolio": portfolio.portfolio,
        "production_line": production.production_line,
        "queue": queueing.queue,
        "repair_shop": repairs.repair_shop,
    }
