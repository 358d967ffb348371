"""Arrays that NumPy saved. A pickle is never loaded."""

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from soakea.files.tables.sheet import MAX_CELLS

MAGIC = b"\x93NUMPY"


def read_npy(content: bytes) -> NDArray[Any]:
    """A view of the content, so that a false shape in its header allocates nothing."""
    file = io.BytesIO(content)
    try:
        if npy_format.read_magic(file) == (1, 0):
            shape, by_column, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, by_column, dtype = npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError):
        raise ValueError("its npy header is damaged") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save plain numbers")
    fields = [dtype[name] for name in dtype.names or ()]
    if dtype.kind not in "biuf" and not (fields and all(f.kind in "biufU" for f in fields)):
        raise ValueError(f"it holds values of type {dtype}, not real numbers")
    count = math.prod(shape)
    if min(shape, default=1) < 1:
        raise ValueError("it holds no rows")
    if count > MAX_CELLS:
        raise ValueError(f"its shape {shape} has more than the limit of {MAX_CELLS:,} cells")
    if count * dtype.itemsize != len(content) - file.tell():
        raise ValueError(f"its size does not match its shape {shape}; is it cut short?")
    values = np.frombuffer(content, dtype, count, file.tell())
    return values.reshape(shape, order="F" if by_column else "C")
