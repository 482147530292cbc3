"""Write a table as CSV, TSV, Parquet, JSON or JSON Lines, and read a sweep's table back."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, label, read_bytes, suffix, writing

FORMATS = (".csv", ".tsv", ".parquet", ".json", ".jsonl")
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def format_of(location: Location) -> str:
    """Go by the name's ending. Where there is none, as for standard output, the format is CSV."""
    ending = suffix(location) or ".csv"
    if ending not in FORMATS:
        raise InputError(f"{label(location)}: {ending} is no table format; use {', '.join(FORMATS)}.")
    return ending


def write_table(table: pa.Table, location: Location, ending: str | None = None) -> None:
    ending = ending or format_of(location)
    with writing(location) as file:
        if ending == ".parquet":
            import pyarrow.parquet as pq

            pq.write_table(table, file)
        else:
            for text in _as_json(table, ending) if "json" in ending else _as_delimited(table, ending):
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


def _as_delimited(table: pa.Table, ending: str) -> Iterator[str]:
    def lines(rows: Any) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter="\t" if ending == ".tsv" else ",", lineterminator="\n").writerows(rows)
        return text.getvalue()

    yield lines([table.column_names])
    for batch in table.to_batches(50_000):
        yield lines(zip(*(map(_as_text, column.to_pylist()) for column in batch.columns), strict=True))


def _as_json(table: pa.Table, ending: str) -> Iterator[str]:
    opening, between, closing = ("[\n", ",\n", "\n]\n") if ending == ".json" else ("", "\n", "\n")
    yield opening
    for k, batch in enumerate(table.to_batches(50_000)):
        yield (between if k else "") + between.join(map(json.dumps, batch.to_pylist()))
    yield closing


def read_table(location: Location, schema: pa.Schema) -> pa.Table:
    """A table that `write_table` wrote with this schema."""
    content, ending = read_bytes(location), format_of(location)
    try:
        if ending == ".parquet":
            import pyarrow.parquet as pq

            return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        if "json" in ending:
            rows = json.loads(content) if ending == ".json" else list(map(json.loads, content.splitlines()))
            return pa.Table.from_pylist(rows, schema)
        from pyarrow import csv as arrow_csv

        return arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(use_threads=False),
            arrow_csv.ParseOptions(delimiter="\t" if ending == ".tsv" else ",", newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=schema, strings_can_be_null=True, null_values=[""]),
        )
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        raise InputError(f"{label(location)}: is not a table ({' '.join(str(error).split())}).") from None
