"""The optimizers that come with soakea, registered as any other plugin's would be."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from soakea import hookimpl

if TYPE_CHECKING:
    from soakea import Optimizer


@hookimpl
def soakea_optimizers() -> dict[str, Callable[..., Optimizer]]:
    from soakea_plugins.annealing import Annealing
    from soakea_plugins.ga import ga
    from soakea_plugins.pso import pso
    from soakea_plugins.pymoo_adapter import cmaes, de, es
    from soakea_plugins.pymoo_algorithm import PymooAlgorithm
    from soakea_plugins.pyswarms_adapter import pyswarms

    return {
        "pso": pso,
        "pyswarms": pyswarms,
        "annealing": Annealing,
        "ga": ga,
        "de": de,
        "es": es,
        "cmaes": cmaes,
        "pymoo": PymooAlgorithm,
    }
