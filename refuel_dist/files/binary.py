"""Parquet files and Arrow tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.sheet import Sheet
from refuel_dist.model.planes import check_size


def read_parquet(parts: list[bytes], source: str) -> Sheet:
    """One file, or the parts of one table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def guarded(read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(
                f"{source}: is a damaged Parquet file ({' '.join(str(error).split())})."
            ) from None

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

    return _arrow_sheet(names, cache(lambda k: guarded(lambda: column(k))), source)


def sheet_of_table(table: Any, source: str) -> Sheet:
    """An Arrow table, or anything that Arrow can make one of."""
    import pyarrow as pa

    try:
        table = table if isinstance(table, pa.Table) else pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{source}: cannot be read as a table ({error}).") from None
    check_size(table.num_rows, source)
    return _arrow_sheet(table.column_names, cache(lambda k: _cells(table.column(k))), source)


def _cells(column: Any) -> Any:
    from pyarrow import types

    if (types.is_integer(column.type) or types.is_floating(column.type)) and not column.null_count:
        return column.to_numpy()
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):  # Python has no nanoseconds.
        return column.cast("string").to_pylist()


def _arrow_sheet(names: list[str], column: Callable[[int], Any], source: str) -> Sheet:
    return Sheet(source, names, column, lambda row: f"{source}, row {row + 1}")
