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
from refuel_dist.files.locations import is_readable, label, local_path, read_bytes, suffix
from refuel_dist.plots import guesses, shards
from refuel_dist.ptas.search.guess_log import SCHEMA as GUESSES
from refuel_dist.studies.standing import standing_of
from refuel_dist.studies.sweep.saved_tables import NEEDED, cells_by_label, saved_table, typed


def draw_run_folder(figure: Figure, folder: Path) -> None:
    """Draw the shards of the run in a folder, with how it stands."""
    standing = standing_of(folder)
    table = shard_table.shard_table(folder)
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
    """A Parquet table of guesses may be too large for the memory, so it is only opened."""
    if isinstance(source, str | os.PathLike) and suffix(source) == ".parquet":
        try:
            path = local_path(source)
            return pq.ParquetFile(path if path and path.is_file() else pa.BufferReader(read_bytes(source)))
        except (pa.ArrowException, OSError):
            return None  # The reader of sweeps will say what is wrong with it.
    if isinstance(source, pa.Table) or not (is_readable(source) or hasattr(source, "columns")):
        return source
    table = saved_table(source, guesses.COLUMNS, shards.COLUMNS, NEEDED)
    for needed, schema in ((guesses.COLUMNS, GUESSES), (shards.COLUMNS, shard_table.SCHEMA)):
        if {*needed} <= {*table.header}:
            columns = cells_by_label(table, [each.name for each in schema if not pa.types.is_list(each.type)])
            return pa.table(
                {
                    name: pa.array(typed(cells, name, table.source, schema), schema.field(name).type)
                    for name, cells in columns.items()
                }
            )
    return None


def _batches(table: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
    if isinstance(table, pq.ParquetFile):
        return table.iter_batches(columns=columns, use_threads=False)
    return iter(table.select(columns).to_batches())
