"""Jobs, tasks and reports as bytes. All pass through one Ray client, so large messages are compressed."""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np

from refuel_dist.support.arrays import Array

COMPRESSED_FROM = 20_000
SIZE_BYTES = 8
"""A message begins with its size before compression, or with 0 if there was none."""


def encode(value: object) -> bytes:
    """Turn a task or a report into a message."""
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    if len(data) < COMPRESSED_FROM:
        return bytes(SIZE_BYTES) + data
    import pyarrow as pa  # It is slow to import, and most searches send nothing large.

    return len(data).to_bytes(SIZE_BYTES) + pa.compress(data, "lz4_raw", asbytes=True)


def decode(message: bytes) -> Any:
    """Return what `encode` was given."""
    size, data = int.from_bytes(message[:SIZE_BYTES]), memoryview(message)[SIZE_BYTES:]
    if not size:
        return pickle.loads(data)
    import pyarrow as pa

    return pickle.loads(pa.decompress(data, size, "lz4_raw"))


def encode_job(job: object) -> tuple[bytes, list[Array]]:
    """Pickle a job, and set its read-only arrays apart, so that a node holds them once in Ray's store.

    The others stay in the pickle. Ray would hand them out read-only, and every kernel would compile again.
    """
    shared = []

    def stays_in_the_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().readonly:
            shared.append(np.frombuffer(buffer.raw(), np.uint8))
        return not buffer.raw().readonly

    return pickle.dumps(job, 5, buffer_callback=stays_in_the_pickle), shared
