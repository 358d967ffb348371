"""Which columns of a table may be inputs, and which rows have a value in all of them."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from soakea.analysis.fitting.dependence import dependence, logarithm
from soakea.analysis.fitting.exports import encoded, is_designed
from soakea.files.table import Table
from soakea.files.tables.sheet import listed
from soakea.problem.space import Space
from soakea.problem.variables import Choice, Ordered
from soakea.values.arrays import Array, Mask

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|uuid|serial|timestamp)([\W_]?(no|nr|number))?)|.*[a-z](Id|ID)"
)
_SEED = re.compile(r"(?i)((random|rand|rng|params)[\W_]?)?seed([\W_]?(no|nr|number))?")
# These texts mark a missing label. "none" and "-" may well be real labels.
_NO_LABEL = ("NA", "N/A", "n/a", "<NA>")
_MOSTLY_DISTINCT = 0.8  # a column with so many distinct values per row only names the rows
_MIN_EVIDENCE = 8  # with fewer distinct values, two columns may have the same order by chance
# A column looks like an output if its rank correlation with the response exceeds the first number
# of a pair, and other columns explain more than the second as a share of its variance.
_CLOSE, _PARTLY = 0.95, 0.4
_RELATED, _WHOLLY = 0.7, 0.97
# A curve through a copy of the response leaves at most this share of its standard deviation.
_EXACT = 1e-4
_ROUND_OFF = 1e-12
_MANY = 100  # with so many distinct values, even a weak second input would disturb their order


def informative(table: Table, names: Sequence[str], notes: list[str]) -> list[str]:
    """Return the columns that can say something about the response, and note the others."""
    kept = []
    for name, cells in table.frame(names, allow_missing=names).items():
        if reason := _uninformative(table, str(name), cells[~cells.isin(_NO_LABEL)].dropna()):
            notes.append(f"column {name!r} is left out: {reason}")
        else:
            kept.append(str(name))
    return kept


def _uninformative(table: Table, name: str, cells: "pd.Series[float]") -> str | None:
    """Return the reason why a column is of no use as an input, or None if it may be useful."""
    is_distinct = cells.nunique() > _MOSTLY_DISTINCT * len(cells)
    if name in table.run_numbers:
        return "it numbers the runs"
    if cells.empty:
        return "it is empty"
    if 2 * len(cells) < len(table):
        return f"it is empty in {len(table) - len(cells):,} of {len(table):,} rows"
    if cells.nunique() == 1:
        return "it is constant"
    if cells.dtype.kind != "f":
        return "its text differs in nearly every row" if is_distinct else None
    if (cells % 1).any():
        return None
    if _SEED.fullmatch(name):
        return "it holds random seeds"
    return "it identifies the rows" if is_distinct and _IDENTIFIER.fullmatch(name) else None


def needed_columns(table: Table, space: Space) -> list[str]:
    """Return the columns of those variables that must have a value in every row."""
    return [
        table.find(name)
        for name, variable in space.variables.items()
        if variable.width and not variable.when
        if not (
            isinstance(variable, Choice | Ordered) and {None, "", *_NO_LABEL} & {*variable.values}
        )
    ]


def complete_rows(
    table: Table, names: Sequence[str], notes: list[str], fate: str = "left out"
) -> Mask:
    """Mark the rows that have a value in each of these columns, and note the others."""
    gaps = _gaps(table, names)
    for name, missing in gaps.items():
        if missing.all():
            raise ValueError(f"{table.source}: column {name!r} has no value in any row")
        if lines := list(compress(table.lines, missing)):
            notes.append(
                f"{fate} for want of a value in column {name!r}: {listed(lines)} "
                f"({len(lines):,} of {len(table):,})"
            )
    return np.asarray(~gaps.any(axis=1), bool)


def planned_gaps(table: Table, responses: Sequence[str], finished: Mask) -> dict[str, list[int]]:
    """For each response, list the finished rows in which it is empty on purpose, as for cokriging.

    A response is sparse if half of the rows or more lack it. A sparse response may be empty
    wherever another one has a value. Any response may be empty in the rows of a sparse one.
    """
    rows, has = np.flatnonzero(finished), ~_gaps(table.where(list(finished)), responses)
    measured = has.any(axis=1)
    sparse = has.any() & (2 * has.sum() <= measured.sum())
    of_sparse = has.loc[:, sparse].any(axis=1)
    return {
        name: list(compress(rows, ~has[name] & (measured if sparse[name] else of_sparse)))
        for name in responses
        if has[name].any()
    }


def _gaps(table: Table, names: Sequence[str]) -> pd.DataFrame:
    frame = table.frame(names, allow_missing=names)
    return frame.isna() | frame.isin(_NO_LABEL)


def suspicions(frame: pd.DataFrame, response: str, order: Sequence[str]) -> Iterator[str]:
    """Yield notes on inputs that look like outputs or counters.

    A real input may well dominate the response, but it does not follow from the other inputs.
    `order` lists the table's columns from left to right.
    """
    advice = "If it is no input, name it in ignore= (--ignore)"
    columns = {str(n): encoded(cells.to_numpy()) for n, cells in frame.items() if n != response}
    values = frame[response].to_numpy(float)
    if len(columns) < 2 or not np.ptp(values):
        return
    if (first := columns.get(order[0])) is not None and _counts_rows(first):
        yield f"column {order[0]!r} only counts up from row to row. {advice}"
    numbers = [name for name in reversed(columns) if columns[name].ndim == 1]
    ranks = frame[numbers].rank().corrwith(frame[response].rank()).abs()
    copies = [name for name in numbers if _is_monotone(columns[name], values)]
    is_late = {name: order.index(name) > order.index(response) for name in columns}
    ordered = [name for name in order if name in frame]
    place = ordered.index(response)
    beside = [*ordered[max(place - 1, 0) : place + 2], ordered[-1]]
    # Outputs tend to come last, so the search starts there. Of two columns that follow from each
    # other, only one is reported.
    for name in dict.fromkeys([*copies, *numbers]):
        follows_response = is_late[name] and not all(is_late.values())
        if name not in copies and ranks[name] < _RELATED and not follows_response:
            continue
        others = {other: column for other, column in columns.items() if other != name}
        found = dependence(columns[name], others)
        threshold = _PARTLY if ranks[name] > _CLOSE else _WHOLLY
        if found.share > threshold and not _is_blend([columns[n] for n in (name, *found.on)]):
            reason = f"it follows from {', '.join(found.on)}, as an output does"
        elif name in copies and name in beside and _is_copy(columns[name], values, others):
            reason = "the two rise and fall together, and no other column adds anything"
        else:
            continue
        del columns[name]
        yield f"column {name!r} may give {response} away: {reason}. {advice}"


def _counts_rows(values: Array) -> bool:
    steps = np.diff(values, axis=0)
    return len(values) >= _MIN_EVIDENCE and bool(np.all(steps == 1)) and not values[0] % 1


def _is_blend(parts: list[Array]) -> bool:
    """Whether the columns add up to a nearly constant total, as the parts of a mixture do."""
    return bool(np.column_stack(parts).sum(axis=1).var() < (1 - _WHOLLY) * parts[0].var())


def _is_monotone(x: Array, y: Array) -> bool:
    """Whether y only rises or only falls with x. Ties are allowed, as either may be rounded."""
    if min(len(np.unique(x)), len(np.unique(y))) < _MIN_EVIDENCE:
        return False
    return any(np.all(np.diff(z[np.lexsort([z, x])]) >= 0) for z in (y, -y))


def _is_copy(x: Array, y: Array, others: dict[str, Array]) -> bool:
    """Whether a smooth curve joins x and y, and the other columns do not explain its residuals."""
    if not others or is_designed(x):
        return False
    distinct, rests = len(np.unique(x)), []
    xs, ys = [x, logarithm(x)], [y, logarithm(y)]
    for u, v in [*product(xs, ys), *product(ys, xs)]:
        curve = np.polynomial.Legendre.fit(u, v, min(distinct // 4, 5), full=True)[0]
        rests.append((v - curve(u)) / v.std())
    rest = min(rests, key=np.var)
    if rest.std() < _ROUND_OFF:  # round-off may seem to follow from any column
        return True
    return (rest.std() < _EXACT or distinct >= _MANY) and not dependence(rest, others).share
