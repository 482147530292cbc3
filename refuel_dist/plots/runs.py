"""Tell a run folder, a table of shards and a table of guesses from other sources, and draw them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from matplotlib.figure import Figure

from refuel_dist.api import shard_table
from refuel_dist.errors import InputError
from refuel_dist.files.locations import label, read_bytes, suffix
from refuel_dist.files.outputs import TABLES
from refuel_dist.files.tables import read_table
from refuel_dist.plots import guesses, shards
from refuel_dist.studies.standing import standing_of

PEEKED_BYTES = 1000


def draw_run_folder(figure: Figure, folder: Path) -> None:
    standing = standing_of(folder)
    table = shard_table.shard_table(folder) or shard_table.table_of_the_journals(folder)
    if len(table):
        shards.draw_shards(figure, table)
    else:
        figure.set_size_inches(10, 1.5)
        figure.text(0.5, 0.4, "The folder has no record of when a shard ran.", ha="center")
    facts = [standing.command, standing.status or standing.state.replace("unknown", "of an earlier release")]
    facts += [f"best order {standing.distance:.10g}"] if standing.distance else []
    facts += [f"{standing.shards:,} shards done, {standing.open_shards:,} open"]
    figure.suptitle("; ".join(facts))


def draw_table_of_a_run(figure: Figure, source: Any) -> bool:
    """Return False if the source is a table of neither shards nor guesses."""
    place = label(source) if isinstance(source, str | os.PathLike) else "the table"
    try:
        table = _opened(source)
        names = (
            table.schema_arrow.names
            if isinstance(table, pq.ParquetFile)
            else getattr(table, "column_names", ())
        )
        if {*guesses.COLUMNS} <= {*names}:
            wanted = [name for name in (*guesses.COLUMNS, *guesses.OPTIONAL_COLUMNS) if name in names]
            guesses.draw_guesses(figure, partial(_batches, table, wanted))
        elif {*shards.COLUMNS} <= {*names}:
            table = table.read() if isinstance(table, pq.ParquetFile) else table
            if not len(table):
                raise InputError(f"{place}: has no shard to draw, as the run needed none.")
            shards.draw_shards(figure, table)
        else:
            return False
    except InputError:
        raise
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"{place}: cannot be drawn ({' '.join(str(error).split())}).") from None
    return True


def _opened(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike):
        return pa.table(source) if hasattr(source, "columns") else None
    if suffix(source) == ".parquet":
        try:
            return pq.ParquetFile(source if os.path.isfile(source) else pa.BufferReader(read_bytes(source)))
        except (pa.ArrowException, OSError):
            return None  # The reader of sweeps will say what is wrong with it.
    is_of_shards = suffix(source) in TABLES and b"guesses_pruned" in (
        head := read_bytes(source)[:PEEKED_BYTES]
    )
    return read_table(source, shard_table.SCHEMA) if is_of_shards and b"best_distance" in head else None


def _batches(table: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
    if isinstance(table, pq.ParquetFile):
        return table.iter_batches(columns=columns, use_threads=False)
    return iter(table.select(columns).to_batches())
