"""A record of every solved guess: gathered on the worker, spooled by the driver, and written as Parquet."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from refuel_dist.files.locations import Location, writing

SHARD_SCHEMA = pa.schema(
    [
        ("grid", pa.int64()),
        ("block", pa.int64()),
        ("starts", pa.list_(pa.int64())),
        ("ends", pa.list_(pa.int64())),
        ("places", pa.list_(pa.int32())),
        ("lp_value", pa.float64()),
        ("distance", pa.float64()),
        ("seconds", pa.float64()),
    ]
)
SCHEMA = pa.schema([("fleet", pa.string()), ("eps", pa.float64()), *SHARD_SCHEMA], {"refuel_format": "1"})
ROWS_PER_GROUP = 100_000


def encode_rows(rows: list[tuple[Any, ...]]) -> bytes:
    """One Arrow message. Messages can simply be appended to one another."""
    return pa.record_batch(list(map(list, zip(*rows, strict=True))), SHARD_SCHEMA).serialize().to_pybytes()


def write_guesses(location: Location, logs: Iterable[tuple[str | None, float, Path, int]]) -> None:
    """Each log is (fleet, eps, spool file, bytes that the journal vouches for)."""
    with writing(location) as file, pq.ParquetWriter(file, SCHEMA) as writer:
        batches, rows = [], 0
        for fleet, eps, path, size in logs:
            with pa.memory_map(str(path)) as spool:
                for message in pa.ipc.MessageReader.open_stream(spool.read_buffer(size)):
                    batch = pa.ipc.read_record_batch(message, SHARD_SCHEMA)
                    labels = [pa.repeat(pa.scalar(fleet, pa.string()), len(batch)), np.full(len(batch), eps)]
                    batches.append(pa.record_batch([*labels, *batch.columns], SCHEMA))
                    rows += len(batch)
                    if rows >= ROWS_PER_GROUP:
                        writer.write_table(pa.Table.from_batches(batches))
                        batches, rows = [], 0
        writer.write_table(pa.Table.from_batches(batches, SCHEMA))
