"""A record of every solved guess: gathered on the worker, spooled by the driver, and written as Parquet."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from refuel_dist.files.locations import Location, writing
from refuel_dist.support.arrays import Floats, Ints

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
IDENTITY = ("grid", "block", "starts", "ends", "places")

Logs = list[tuple[Path, int]]
"""Spool files, each with the number of bytes that its journal vouches for."""


def encode_rows(rows: list[tuple[Any, ...]]) -> bytes:
    """Make one Arrow message. Messages can simply be appended to one another."""
    return pa.record_batch(list(map(list, zip(*rows, strict=True))), SHARD_SCHEMA).serialize().to_pybytes()


def encode_columns(
    grid: int, block: int, crossings: Ints, starts: Ints, ends: Ints, places: Ints, values: Floats
) -> bytes:
    """Make one Arrow message of many guesses. Each matrix has a row for each guess.

    Of `starts` and `ends`, a guess uses as many columns as it has crossings. The columns of `values` are the
    LP value, which is negative for an infeasible guess, the distance and the seconds.
    """
    count, planes = places.shape
    is_used = np.arange(ends.shape[1]) < crossings[:, None]
    offsets = np.append(0, np.cumsum(crossings)).astype(np.int32)
    lp_values, distances, seconds = values.T
    columns = [
        np.full(count, grid),
        np.full(count, block),
        pa.ListArray.from_arrays(offsets, starts[is_used]),
        pa.ListArray.from_arrays(offsets, ends[is_used]),
        pa.ListArray.from_arrays(
            np.arange(count + 1, dtype=np.int32) * planes, places.astype(np.int32).ravel()
        ),
        pa.array(lp_values, mask=lp_values < 0),
        pa.array(distances, mask=lp_values < 0),
        pa.array(seconds),
    ]
    return pa.record_batch(columns, SHARD_SCHEMA).serialize().to_pybytes()


def _batches(logs: Logs, with_repeats: bool) -> Iterator[pa.RecordBatch]:
    seen: set[bytes] = set()
    for path, size in logs:
        with pa.memory_map(str(path)) as spool:
            for message in pa.ipc.MessageReader.open_stream(spool.read_buffer(size)):
                batch = pa.ipc.read_record_batch(message, SHARD_SCHEMA)
                yield batch if with_repeats else batch.filter(pa.array(_are_new(batch, seen)))


def _are_new(batch: pa.RecordBatch, seen: set[bytes]) -> list[bool]:
    flags = []
    for guess in zip(*(batch[name].to_pylist() for name in IDENTITY), strict=True):
        digest = hashlib.blake2b(repr(guess).encode(), digest_size=16).digest()
        flags.append(digest not in seen)
        seen.add(digest)
    return flags


def count_repeats(logs: Logs) -> int:
    return sum(map(len, _batches(logs, True))) - sum(map(len, _batches(logs, False)))


def write_guesses(
    location: Location, searches: Iterable[tuple[str | None, float, Logs]], pruned: bool
) -> None:
    """Each search is (fleet, eps, logs). Only a pruned one can have solved a guess twice."""
    with writing(location) as file, pq.ParquetWriter(file, SCHEMA) as writer:
        batches, rows = [], 0
        for fleet, eps, logs in searches:
            for batch in _batches(logs, with_repeats=not pruned):
                labels = [pa.repeat(pa.scalar(fleet, pa.string()), len(batch)), np.full(len(batch), eps)]
                batches.append(pa.record_batch([*labels, *batch.columns], SCHEMA))
                rows += len(batch)
                if rows >= ROWS_PER_GROUP:
                    writer.write_table(pa.Table.from_batches(batches))
                    batches, rows = [], 0
        writer.write_table(pa.Table.from_batches(batches, SCHEMA))
