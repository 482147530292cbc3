"""Names for the array types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def ints(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def running_sum(values: Floats) -> Floats:
    """Cumulative sums, added in extended precision so that the error does not grow with the length."""
    return np.cumsum(values, dtype=np.longdouble).astype(np.float64)
