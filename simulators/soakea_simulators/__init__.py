"""The simulators that ship with soakea: benchmark functions and Monte Carlo models."""

from collections.abc import Callable

from soakea import Simulator, hookimpl


@hookimpl
def soakea_simulators() -> dict[str, Callable[..., Simulator]]:
    from soakea_simulators import functions, inventory, newsvendor, queueing

    return {
        "ackley": functions.ackley,
        "b2": functions.b2,
        "borehole": functions.borehole,
        "branin": functions.branin,
        "camel": functions.camel,
        "hartmann": functions.hartmann,
        "himmelblau": functions.himmelblau,
        "rastrigin": functions.rastrigin,
        "rosenbrock": functions.rosenbrock,
        "inventory": inventory.inventory,
        "newsvendor": newsvendor.newsvendor,
        "queue": queueing.queue,
    }
