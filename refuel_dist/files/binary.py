"""Parquet, Feather and Arrow tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.sheet import Sheet
from refuel_dist.model.planes import check_size

ARROW_STREAM = b"\xff\xff\xff\xff"
ARROW_STARTS = (b"ARROW1", b"FEA1", ARROW_STREAM)


def _guarded(kind: str, source: str, read: Callable[[], Any]) -> Any:
    import pyarrow as pa

    try:
        return read()
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: is a damaged {kind} file ({' '.join(str(error).split())}).") from None


def read_parquet(parts: list[bytes], source: str) -> Sheet:
    """One file, or the parts of one table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    guarded = partial(_guarded, "Parquet", source)
    files = guarded(lambda: [pq.ParquetFile(pa.BufferReader(content)) for content in parts])
    check_size(sum(file.metadata.num_rows for file in files), source)
    names, *others = guarded(lambda: [file.schema_arrow.names for file in files])
    if any(each != names for each in others):
        raise InputError(f"{source}: its parts do not have the same columns.")

    def column(k: int) -> Any:
        """A label may be repeated, or be the beginning of a nested one, so the position decides."""
        wanted = [names[k]] if names.count(names[k]) == 1 and "." not in "".join(names) else None
        tables = [file.read(wanted, use_threads=False).select([0 if wanted else k]) for file in files]
        return _cells(pa.concat_tables(tables, promote_options="permissive")[0])

    return _arrow_sheet(files[0].schema_arrow, cache(lambda k: guarded(lambda: column(k))), source)


def read_feather(content: bytes, source: str) -> Sheet:
    """Read a Feather file, or a stream of Arrow's."""
    import pyarrow as pa
    from pyarrow import feather

    def read() -> Any:
        file = pa.BufferReader(content)
        is_stream = content.startswith(ARROW_STREAM)
        table = (
            pa.ipc.open_stream(file).read_all() if is_stream else feather.read_table(file, use_threads=False)
        )
        table.validate(full=True)  # Arrow trusts the file's offsets.
        return table.rename_columns(table.column_names).replace_schema_metadata(table.schema.metadata)

    return sheet_of_arrow(_guarded("Feather", source, read), source)


def sheet_of_arrow(table: Any, source: str) -> Sheet:
    check_size(table.num_rows, source)
    return _arrow_sheet(table.schema, cache(lambda k: _cells(table.column(k))), source)


def _cells(column: Any) -> Any:
    from pyarrow import types

    if (types.is_integer(column.type) or types.is_floating(column.type)) and not column.null_count:
        return column.to_numpy()
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):  # Python has no nanoseconds.
        return column.cast("string").to_pylist()


def _arrow_sheet(schema: Any, column: Callable[[int], Any], source: str) -> Sheet:
    try:
        index = list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):  # It was not written by pandas.
        index = []
    levels = tuple(k for k, name in enumerate(schema.names) if name in index)
    return Sheet(source, schema.names, column, lambda row: f"{source}, row {row + 1}", names_at=(0, *levels))
