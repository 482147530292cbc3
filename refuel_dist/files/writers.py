"""Write a table as CSV, TSV, Parquet, JSON or JSON Lines."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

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
    """Write a `Fleet`, with the columns that the reader looks for first."""
    write_table(
        pa.table({"name": fleet.names, "volume": fleet.volumes, "consumption": fleet.consumptions}), location
    )


def _texts_of(column: pa.Array, delimiter: str) -> pa.Array:
    """Spell a column's cells. A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_floating(column.type):  # With its point, a whole number is read back as a double.
        texts = column.cast(pa.string())
        is_whole = pc.ascii_is_decimal(pc.ascii_ltrim(texts, "-"))
        return pc.if_else(is_whole, pc.binary_join_element_wise(texts, ".0", ""), texts)
    if column.type != pa.string():
        spell = partial(json.dumps, ensure_ascii=False) if pa.types.is_list(column.type) else str
        column = pa.array([None if cell is None else spell(cell) for cell in column.to_pylist()], pa.string())
    is_a_formula = pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(FORMULA_MARKS))
    texts = pc.if_else(is_a_formula, pc.binary_join_element_wise("'", column, ""), column)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, f'["\r\n{delimiter}]'), quoted, texts)


def _as_delimited(schema: pa.Schema, batches: Iterable[pa.RecordBatch], ending: str) -> Iterator[str]:
    """Arrow's own writer would put every name in quotes."""
    delimiter, header = "\t" if ending == ".tsv" else ",", [pa.array([name]) for name in schema.names]
    for columns in chain([header], (batch.columns for batch in batches)):
        cells = (_texts_of(column, delimiter).fill_null("") for column in columns)
        yield "\n".join(pc.binary_join_element_wise(*cells, delimiter).to_pylist()) + "\n"


def _as_json(batches: Iterable[pa.RecordBatch], ending: str) -> Iterator[str]:
    opening, between, closing = ("[\n", ",\n", "\n]\n") if ending == ".json" else ("", "\n", "\n")
    yield opening
    for k, batch in enumerate(batches):
        yield (between if k else "") + between.join(map(json.dumps, batch.to_pylist()))
    yield closing
