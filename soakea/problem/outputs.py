"""Turns what a simulator returns into named outputs that a journal can store."""

import base64
import math
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date
from types import SimpleNamespace
from typing import Any, SupportsFloat

import numpy as np

from soakea.values.arrays import Array

UNNAMED = "value"  # the name of the output of a simulator that returns one number
INDEX = "index"  # the name under which the index of a pandas object is kept
INDEXED_BY = "indexed_by"  # of a returned data frame: the name of the output that is its index
WHOLE_BATCH = " (whole batch)"  # ends the name of an output that a call gave once for all points
MAX_NUMBERS = 1_000_000  # in the arrays of one trial
MAX_TEXT = 2000  # characters
_MAX_ROW = 100  # numbers in a bare sequence that become y1, y2, ...
_MAX_LEVELS = 10  # so few numbers between 0 and 1 in an index are the levels of quantiles
_MAX_DEPTH, _MAX_PARTS = 8, 1000  # limits on a nested output, which may contain itself
_MAX_TEXTS = 10_000  # in one list

# Each output is a float, a read-only array, text, a tuple of texts, None, or a dict of such values.
# A dict is followed by each of its parts, under a name such as "queue.wait".
Outputs = dict[str, Any]


def outputs_of(returned: Any) -> Outputs:
    """The named outputs of whatever a simulator has returned, within the limits on their size."""
    named = _named(returned)
    outputs = {name: _storable(value) for name, value in named.items()}
    if (size := _size(outputs)) > MAX_NUMBERS:
        excuse = f"one of arrays with {size:,} numbers, over the limit of {MAX_NUMBERS:,}"
        return {name: excuse if _size(value) else value for name, value in outputs.items()}
    for name, value in named.items():
        if nested := _nested(value, iter(range(_MAX_PARTS)), _MAX_DEPTH):
            if (size := size + _size(nested)) > 2 * MAX_NUMBERS or _size(nested) > MAX_NUMBERS:
                outputs[name] = f"arrays with over {MAX_NUMBERS:,} numbers, which is the limit"
                continue
            outputs[name] = outputs[name] if _size(outputs[name]) else nested  # a frame is an array
            outputs |= {n: part for n, part in _leaves(nested, name) if n not in outputs}
        if _is_curve(value):
            outputs[f"{name}.{INDEX}"] = _storable(value.index)
    return outputs


def _named(returned: Any) -> dict[str, Any]:
    """The top-level parts of a returned value by name. A short sequence gets y1, y2 and so on."""
    is_row = isinstance(returned, list | tuple) or getattr(returned, "ndim", 0) == 1
    if _is_curve(returned):  # a short numbered series, or one of quantiles, also keeps its names
        kind, index = returned.index.dtype.kind, returned.index
        are_levels = (
            kind == "f" and len(index) <= _MAX_LEVELS and 0 <= min(index) <= max(index) <= 1
        )
        is_short = are_levels or (kind in "iu" and len(index) <= _MAX_ROW)
        return {UNNAMED: returned} | ((named_parts(returned) or {}) if is_short else {})
    if (named := named_parts(returned)) is not None:
        has_index = hasattr(returned, "columns") and len(named) > len(returned.columns)
        return named | {INDEXED_BY: next(iter(named))} if has_index else named
    if is_row and 1 < len(returned) <= _MAX_ROW and not any(map(_is_complex, returned)):
        return dict(zip(positional(len(returned)), returned, strict=True))
    return {UNNAMED: returned}


def own_index(value: Any) -> Any:
    """The index of a pandas object. It is None if there is none, or if it only counts the rows."""
    index: Any = getattr(value, "index", None)
    if not hasattr(index, "dtype"):
        return None
    is_plain = index.name is None and index.dtype.kind in "iu"
    return None if is_plain and np.array_equal(index, np.arange(len(index))) else index


def _is_curve(value: Any) -> bool:
    """Whether the value is a pandas series whose index holds numbers or dates."""
    if getattr(value, "ndim", 0) != 1 or (index := own_index(value)) is None or len(index) < 2:
        return False
    return index.nlevels == 1 and not any(isinstance(label, str) for label in index[:1])


def _is_complex(value: Any) -> bool:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return isinstance(first, complex) or getattr(getattr(value, "dtype", None), "kind", "") == "c"


def named_parts(value: Any) -> dict[str, Any] | None:
    """The parts of a mapping, a data frame, a named tuple or a dataclass; otherwise None."""
    if isinstance(value, type):
        return None
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, SimpleNamespace):
        value = vars(value)
    elif is_dataclass(value) and not isinstance(value, SupportsFloat):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if not callable(getattr(value, "items", None)):
        return None
    parts = {str(name): part for name, part in value.items()}
    index = own_index(value) if hasattr(value, "columns") else None
    if index is None or index.nlevels > 1 or len(index) < 2:
        return parts
    columns = {str(index.name or INDEX): index.to_series()} | parts
    return {name: column.reset_index(drop=True) for name, column in columns.items()}


def is_part(name: str, outputs: Outputs) -> bool:
    """Whether this output is only a part of another one, as "queue.wait" is of "queue"."""
    return "." in name and name.partition(".")[0] in outputs


def flat(outputs: Outputs) -> Outputs:
    """The outputs without the nested ones. In a table, their parts stand for them."""
    return {name: value for name, value in outputs.items() if not isinstance(value, dict)}


def positional(count: int) -> list[str]:
    """The names of outputs that were returned as a sequence."""
    return [f"y{number}" for number in range(1, count + 1)]


def _nested(value: Any, room: Iterator[int], depth: int) -> dict[str, Any] | None:
    """A value with named parts as a nested dict, or None for any other value.

    A list of records becomes its columns. A series without text labels stays an array. Each part
    uses up one item of `room`.
    """
    if _is_complex(value):
        return {"real": _storable(np.real(value)), "imag": _storable(np.imag(value))}
    is_row = getattr(value, "ndim", 0) == 1
    if is_row and not all(isinstance(label, str) for label in getattr(value, "index", [0])):
        return None
    parts = named_parts(value)
    if parts is None and isinstance(value, list | tuple) and value and named_parts(value[0]):
        rows = [named_parts(row) or {} for row in value]
        names = dict.fromkeys(name for row in rows for name in row)
        parts = {name: [row.get(name, math.nan) for row in rows] for name in names}
    if not (parts and depth):
        return None
    kept: dict[str, Any] = {}
    for name, part in parts.items():
        if next(room, None) is None:
            return kept | {"...": f"the other parts are over the limit of {_MAX_PARTS:,}"}
        kept[name] = _nested(part, room, depth - 1) or _storable(part)
    return kept


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict):
        yield name, value
        return
    for key, part in value.items():
        yield from _leaves(part, f"{name}.{key}")


def _size(value: Any) -> int:
    return sum(part.size for _, part in _leaves(value, "") if isinstance(part, np.ndarray))


def _storable(value: object) -> Any:
    """The value as a float, a read-only array, text, a tuple of texts or None."""
    if isinstance(value, str):
        return value[:MAX_TEXT]
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.ma.is_masked(value):
        return "nan"
    if isinstance(value, np.ndarray | list | tuple) and np.size(np.array(value, object)) == 1:
        return _storable(np.array(value, object).item())
    if isinstance(value, SupportsFloat) and not np.iscomplexobj(value) and not np.ndim(value):  # type: ignore[arg-type]
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        return number if math.isfinite(number) else str(number)
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        with suppress(ValueError, TypeError):
            if (array := np.asanyarray(value)).dtype.kind in "biuf" and array.size:
                return frozen(np.ma.filled(array.astype(float), np.nan))
            if array.dtype.kind == "M" and array.ndim == 1 and len(array) <= MAX_NUMBERS:
                return tuple(np.datetime_as_string(array, "auto").tolist())
            is_text = array.dtype.kind == "U" or any(map(_is_label, array))
            if is_text and array.ndim == 1 and len(array) <= _MAX_TEXTS:
                return tuple(str(item)[:MAX_TEXT] for item in array)
    return None if value is None else reprlib.repr(value)


def _is_label(item: Any) -> bool:
    return isinstance(item, str | date) or hasattr(item, "to_timestamp")  # a period of pandas


def as_number(output: Any) -> Any:
    """Turn NaN and infinity, which are stored as text, into floats again."""
    return float(output) if isinstance(output, str) and output in ("nan", "inf", "-inf") else output


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def stored(value: Any) -> Any:
    """An output as JSON data. An array is its shape and its little-endian doubles in Base64."""
    if isinstance(value, dict):
        return {"parts": {name: stored(part) for name, part in value.items()}}
    if not isinstance(value, np.ndarray):
        return value
    doubles = base64.b64encode(value.astype("<f8").tobytes()).decode()
    return {"shape": list(value.shape), "doubles": doubles}


def restored(value: Any) -> Any:
    """The inverse of `stored`."""
    if not isinstance(value, dict):
        return tuple(value) if isinstance(value, list) else value
    if "parts" in value:
        return {name: restored(part) for name, part in value["parts"].items()}
    return np.frombuffer(base64.b64decode(value["doubles"]), "<f8").reshape(value["shape"])
