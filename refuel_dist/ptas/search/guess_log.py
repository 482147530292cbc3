"""A record of every solved guess: gathered on the worker, spooled by the driver, and written as a table."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from refuel_dist.errors import RunError
from refuel_dist.files.locations import Location, suffix
from refuel_dist.files.writers import write_batches
from refuel_dist.options import Options, SearchKind
from refuel_dist.support.arrays import Array, Floats, Ints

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
SAMPLE_SCHEMA = SHARD_SCHEMA.append(pa.field("weight", pa.float64()))
"""In a spool file, the weight is a logarithm, and is not yet scaled."""
SCHEMA = pa.schema(
    [
        ("fleet", pa.string()),
        ("eps", pa.float64()),
        *SAMPLE_SCHEMA,
        ("method", pa.string()),
        ("repeat", pa.int64()),
    ],
    {"refuel_format": "1"},
)
BYTES_PER_GROUP = 20_000_000
FEW_VALUES = [
    "fleet",
    "method",
    "eps",
    "grid",
    "block",
    *(f"{name}.list.element" for name in ("starts", "ends", "places")),
]
QUICK_TO_WRITE = {"use_dictionary": FEW_VALUES, "write_statistics": False}
IDENTITY = ("grid", "block", "starts", "ends", "places")

Logs = list[tuple[Path, int]]
"""Spool files, each with the number of bytes that its journal vouches for."""


def encode_rows(rows: list[tuple[Any, ...]]) -> bytes:
    """Make one Arrow message. Messages can simply be appended to one another."""
    return pa.record_batch(list(map(list, zip(*rows, strict=True))), SHARD_SCHEMA).serialize().to_pybytes()


def encode_columns(
    grid: int,
    block: int,
    crossings: Ints,
    starts: Ints,
    ends: Ints,
    places: Array,
    lp_values: Floats,
    distances: Floats,
    seconds: Floats,
    log_weights: Floats | None,
) -> bytes:
    """Make one Arrow message of many guesses. Each matrix has a row for each guess.

    Of `starts` and `ends`, a guess uses as many columns as it has crossings. An infeasible one has a negative
    LP value. Only a sample has weights.
    """
    count, planes = places.shape
    is_used = np.arange(ends.shape[1]) < crossings[:, None]
    offsets = np.append(0, np.cumsum(crossings)).astype(np.int32)
    columns = [
        np.full(count, grid),
        np.full(count, block),
        pa.ListArray.from_arrays(offsets, starts[is_used]),
        pa.ListArray.from_arrays(offsets, ends[is_used]),
        pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * planes, places.ravel()),
        pa.array(lp_values, mask=lp_values < 0),
        pa.array(distances, mask=lp_values < 0),
        pa.array(seconds),
    ]
    if log_weights is None:
        return _compressed(pa.record_batch(columns, SHARD_SCHEMA))
    return _compressed(pa.record_batch([*columns, log_weights], SAMPLE_SCHEMA))


def _compressed(batch: pa.RecordBatch) -> bytes:
    """Neighbouring guesses are much alike, so this saves more time on the disk than it takes."""
    stream, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(stream, batch.schema, options=options) as writer:
        writer.write_batch(batch)
    _schema, message = pa.ipc.MessageReader.open_stream(stream.getvalue())
    return message.serialize().to_pybytes()


def _batches(logs: Logs, schema: pa.Schema = SHARD_SCHEMA) -> Iterator[pa.RecordBatch]:
    """Read one message at a time, so that memory does not grow with the rows."""
    for path, size in logs:
        try:
            with pa.OSFile(str(path)) as spool:
                while spool.tell() < size:
                    yield pa.ipc.read_record_batch(pa.ipc.read_message(spool), schema)
        except (pa.ArrowException, OSError, EOFError) as error:
            raise RunError(f"{path}: this log of guesses cannot be read ({error}).") from None


def _without_repeats(logs: Logs) -> Iterator[pa.RecordBatch]:
    seen: set[bytes] = set()
    return (batch.filter(pa.array(_are_new(batch, seen))) for batch in _batches(logs))


def _with_weights(logs: Logs) -> Iterator[pa.RecordBatch]:
    """Scale a sample's weights, so that those of each block add up to 1. A message is of one block."""
    log_sums: dict[int, float] = {}
    for batch in _batches(logs, SAMPLE_SCHEMA):
        block, log_weights = batch["block"][0].as_py(), batch["weight"].to_numpy()
        log_sums[block] = float(np.logaddexp.reduce(log_weights, initial=log_sums.get(block, -np.inf)))
    for batch in _batches(logs, SAMPLE_SCHEMA):
        weights = np.exp(batch["weight"].to_numpy() - log_sums[batch["block"][0].as_py()])
        yield pa.record_batch([*batch.columns[:-1], weights], SAMPLE_SCHEMA)


def _are_new(batch: pa.RecordBatch, seen: set[bytes]) -> list[bool]:
    flags = []
    for guess in zip(*(batch[name].to_pylist() for name in IDENTITY), strict=True):
        digest = hashlib.blake2b(repr(guess).encode(), digest_size=16).digest()
        flags.append(digest not in seen)
        seen.add(digest)
    return flags


def count_repeats(logs: Logs) -> int:
    """Count the rows of these logs that repeat an earlier guess."""
    return sum(map(len, _batches(logs))) - sum(map(len, _without_repeats(logs)))


class Spool(NamedTuple):
    """The logs of one search. In a sweep, the last three name its row."""

    options: Options
    logs: Logs
    fleet: str | None = None
    method: str | None = None
    repeat: int | None = None


def _rows_of(spool: Spool) -> Iterator[pa.RecordBatch]:
    """Only a pruned search can have solved a guess twice."""
    is_a_sample = spool.options.search == SearchKind.SAMPLE
    read = _with_weights if is_a_sample else _without_repeats if spool.options.prunes else _batches
    labels = spool._asdict() | {"eps": spool.options.eps_value, "weight": None}
    for batch in read(spool.logs):
        own = dict(zip(batch.schema.names, batch.columns, strict=True))
        columns = [
            own[each.name]
            if each.name in own
            else pa.repeat(pa.scalar(labels[each.name], each.type), len(batch))
            for each in SCHEMA
        ]
        yield pa.record_batch(columns, SCHEMA)


def _row_groups(spools: Iterable[Spool]) -> Iterator[pa.Table]:
    batches, size = [], 0
    for spool in spools:
        for batch in _rows_of(spool):
            batches.append(batch)
            size += batch.nbytes
            if size >= BYTES_PER_GROUP:
                yield pa.Table.from_batches(batches)
                batches, size = [], 0
    yield pa.Table.from_batches(batches, SCHEMA)


def write_guesses(location: Location, spools: Iterable[Spool]) -> None:
    """Write the table of guesses, as Parquet unless the name's ending says otherwise."""
    write_batches(SCHEMA, _row_groups(spools), location, suffix(location) or ".parquet", **QUICK_TO_WRITE)
