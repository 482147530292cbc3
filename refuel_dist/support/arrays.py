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
    """Make an array of zeros, as 64-bit whole numbers."""
    return np.zeros(shape, np.int64)


def running_sum(values: Floats) -> Floats:
    """Give cumulative sums, of each row, whose error does not grow with the length.

    Knuth's TwoSum finds what each addition has lost, and that is added back.
    """
    sums = np.cumsum(values, axis=-1, dtype=np.float64)
    before, after = sums[..., :-1], sums[..., 1:]
    added = after - before
    lost = (before - (after - added)) + (values[..., 1:] - added)
    after += lost.cumsum(axis=-1)
    return sums


def pack(array: Array, dtype: str = "<i4") -> str:
    """Write an array as text for a shard or a journal: little-endian bytes, zlib, base64."""
    return base64.b64encode(zlib.compress(array.astype(dtype).tobytes(), 1)).decode()


def unpack(text: str, dtype: str = "<i4") -> Array:
    """Return the array that `pack` was given, in 64 bits."""
    stored = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
    return stored.astype(np.int64 if stored.dtype.kind == "i" else np.float64)
