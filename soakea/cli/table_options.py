"""The options of every command that reads a table."""

from typing import Annotated

from typer import Option

Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, Option(help="Of a text table, such as cp1251.")]
Decimal = Annotated[str | None, Option(help="The table's decimal mark: . or ,")]
Inputs = Annotated[str | None, Option(help="The input columns, as a,b.  [default: the others]")]
Ignore = Annotated[str | None, Option(help="Columns to leave out, as a,b.")]


def listed(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]
