"""Registers the built-in strategies, as a stranger's plugin would."""

from collections.abc import Callable
from typing import Any

from soakea.hookspecs import hookimpl


@hookimpl
def soakea_strategies() -> dict[str, Callable[..., Any]]:
    from soakea.strategies.direct import Direct
    from soakea.strategies.periodic import Periodic

    return {"periodic": Periodic, "direct": Direct}
