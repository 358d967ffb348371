"""Stored rows in the order of a table, which is not that of their file."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import pandas as pd


def groups(rows: pd.DataFrame, **values: Iterable[Any]) -> Iterator[tuple[Any, ...]]:
    """Each combination of these columns' values that has rows, followed by those rows."""
    for combination in product(*values.values()):
        own = rows[(rows[list(values)] == combination).all(axis=1)]
        if len(own):
            yield *combination, own
