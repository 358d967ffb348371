"""Names for the array types, and for the ends of the floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


TINY = 1e-300  # keeps a divisor or a logarithm finite
ROUND_OFF = 1e-14  # relative: what a few operations on floats may have lost
HUGE = 1e300  # stands for infinity where a number must be finite


def unmasked(values: Any) -> Any:
    """With NaN in place of masked values, which NumPy's conversions would take at face value."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
