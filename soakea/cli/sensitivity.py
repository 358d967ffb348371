"""`soakea sensitivity`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from soakea.cli.reply import JsonFlag, replying


def sensitivity(
    source: Annotated[Path, Argument(help="A run's folder or journal.")],
    response: Annotated[str | None, Option(help="The output to explain.")] = None,
    seed: Annotated[int, Option(help="Of the sampling.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show which inputs matter."""
    with replying(as_json) as reply:
        import soakea

        found = soakea.sensitivity(soakea.load_result(source), output=response, seed=seed)
        effects = found.main_effects.items()
        reply.document = vars(found) | {
            "main_effects": {name: {"values": x, "means": y} for name, (x, y) in effects}
        }
        reply.text = str(found)
