"""A space as JSON data, in the words of a study file."""

from typing import Any

from soakea import checks
from soakea.problem.space import Space
from soakea.problem.variables import Choice, Integer, Ordered, Real, Variable


def describe_variable(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Real | Integer):
        kind = "real" if isinstance(variable, Real) else "integer"
        return {"type": kind, "low": variable.low, "high": variable.high, "log": bool(variable.log)}
    if isinstance(variable, Choice | Ordered):
        return {"choices" if isinstance(variable, Choice) else "values": list(variable.values)}
    raise TypeError(f"{variable!r} cannot be stored")


def read_variable(table: dict[str, Any]) -> Variable:
    if table.keys() == {"choices"}:
        return Choice(table["choices"])
    if table.keys() == {"values"}:
        return Ordered(table["values"])
    if not {"low", "high"} <= table.keys() <= {"low", "high", "log", "type"}:
        raise ValueError("give either low and high, or choices, or (ordered) values")
    kind = Integer if table.get("type") == "integer" else Real
    return kind(table["low"], table["high"], table.get("log", False))


def describe_space(space: Space) -> dict[str, Any]:
    variables = {name: describe_variable(variable) for name, variable in space.variables.items()}
    return {"variables": variables, "named": space.named}


def read_space(description: dict[str, Any]) -> Space:
    variables = read_variables(description["variables"])
    return Space(variables if description["named"] else list(variables.values()))


def read_variables(tables: dict[str, dict[str, Any]]) -> dict[str, Variable]:
    variables = {}
    for name, table in tables.items():
        with checks.located(f"variables.{name}"):
            variables[name] = read_variable(table)
    return variables
