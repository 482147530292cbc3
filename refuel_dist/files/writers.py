"""Write a table as CSV, TSV, Parquet, JSON or JSON Lines."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import pyarrow as pa

from refuel_dist.files.locations import Location, suffix
from refuel_dist.files.outputs import writing

ROWS_AT_ONCE = 50_000
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: pa.Table, location: Location, ending: str | None = None) -> None:
    """Write a table in the format of the name's ending. With none, as for standard output, that is CSV."""
    write_batches(table.schema, [table], location, ending or suffix(location) or ".csv")


def write_batches(
    schema: pa.Schema, tables: Iterable[pa.Table], location: Location, ending: str, **parquet_options: Any
) -> None:
    """Write a table that comes in parts, so that only one of them is in memory."""
    with writing(location) as file:
        if ending == ".parquet":
            import pyarrow.parquet as pq

            with pq.ParquetWriter(file, schema, **parquet_options) as writer:
                for table in tables:
                    writer.write_table(table)
            return
        batches = (batch for table in tables for batch in table.to_batches(ROWS_AT_ONCE) if len(batch))
        for text in _as_json(batches, ending) if "json" in ending else _as_delimited(schema, batches, ending):
            file.write(text.encode(errors="backslashreplace"))


def write_fleet(fleet: Any, location: Location) -> None:
    """A `Fleet`, with the columns that the reader looks for first."""
    write_table(
        pa.table({"name": fleet.names, "volume": fleet.volumes, "consumption": fleet.consumptions}), location
    )


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(cell, list):
        return json.dumps(cell, ensure_ascii=False)
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_MARKS) else cell


def _cells_of(column: pa.Array) -> Iterable[Any]:
    """msgspec prints a double as shortly as Python does, and several times as fast. It has no infinity."""
    cells = column.to_pylist()
    if pa.types.is_floating(column.type) and b"null" not in (text := msgspec.json.encode(cells)):
        return text[1:-1].decode().split(",")
    return cells if pa.types.is_integer(column.type) else map(_as_text, cells)


def _as_delimited(schema: pa.Schema, batches: Iterable[pa.RecordBatch], ending: str) -> Iterator[str]:
    def lines(rows: Any) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter="\t" if ending == ".tsv" else ",", lineterminator="\n").writerows(rows)
        return text.getvalue()

    yield lines([schema.names])
    for batch in batches:
        yield lines(zip(*map(_cells_of, batch.columns), strict=True))


def _as_json(batches: Iterable[pa.RecordBatch], ending: str) -> Iterator[str]:
    opening, between, closing = ("[\n", ",\n", "\n]\n") if ending == ".json" else ("", "\n", "\n")
    yield opening
    for k, batch in enumerate(batches):
        yield (between if k else "") + between.join(map(json.dumps, batch.to_pylist()))
    yield closing
