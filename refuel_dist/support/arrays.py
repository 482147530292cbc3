"""Array types that pass between modules, and the few helpers that all of them need."""

import base64
import zlib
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


def pack(array: Array, dtype: str = "<i4") -> str:
    """An array as text for a shard or a journal: little-endian bytes, zlib, base64."""
    return base64.b64encode(zlib.compress(array.astype(dtype).tobytes(), 1)).decode()


def unpack(text: str, dtype: str = "<i4") -> Array:
    stored = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
    return stored.astype(np.int64 if stored.dtype.kind == "i" else np.float64)
