"""Joins the inputs of a simulator that takes many points at once, and splits its results."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from soakea.problem.outputs import WHOLE_BATCH, named_parts, positional
from soakea.problem.space import Inputs


def stacked(batch: Sequence[Inputs]) -> Inputs:
    """The inputs of a batch: an array with a row for each point, or a column for each name."""
    if isinstance(batch[0], np.ndarray):
        return np.array(batch)
    return {name: _column([x[name] for x in batch]) for name in batch[0]}


def _column(values: list[Any]) -> Any:
    """One variable's values as an array.

    Left to itself, NumPy would turn labels of mixed types into text, and permutations into rows.
    """
    is_text = {isinstance(value, str) for value in values}
    if len(is_text) > 1 or any(value is None or isinstance(value, tuple) for value in values):
        return np.fromiter(values, object, len(values))
    return np.array(values)


def split(returned: Any, count: int, needed: Collection[str] = (), name: str = "") -> list[Any]:
    """One result for each of `count` points, from a sequence of results or from named columns.

    If the `needed` outputs are known, any other may hold for the whole batch, as a time axis does.
    """
    is_series = getattr(returned, "ndim", 0) == 1
    columns = None if is_series else named_parts(returned)
    is_tuple = type(returned) is tuple and not name and len(returned) > 1
    if is_tuple and all(getattr(part, "shape", ())[:1] == (count,) for part in returned):
        columns = dict(zip(positional(len(returned)), returned, strict=True))  # `return cost, wait`
    if columns is not None:
        parts = dict(_named_results(key, own, count, needed) for key, own in columns.items())
        return [{key: part[row] for key, part in parts.items()} for row in range(count)]
    if name and isinstance(returned, str | None):  # one text applies to the whole batch
        return [returned] * count
    try:
        results = list(returned)
    except TypeError:
        results = [returned]
    if len(results) != count:
        what = f"{len(results):,} result{'s' * (len(results) != 1)}" + f" for {name!r}" * bool(name)
        raise ValueError(f"the simulator got {count:,} points at once, but returned {what}")
    return results


def _named_results(
    name: str, column: Any, count: int, needed: Collection[str]
) -> tuple[str, list[Any]]:
    """An output's name, and its value for each point."""
    try:
        return name, split(column, count, needed, name)
    except ValueError:
        if not needed or name in needed:
            raise
        return name + WHOLE_BATCH, [column] * count
