"""Parquet files, Arrow tables and workbooks."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.locations import MAX_BYTES
from refuel_dist.files.rows import labelled_header, sheet_of_rows
from refuel_dist.files.sheet import HEADER_ROWS, ReadOptions, Sheet
from refuel_dist.planes import check_size


def read_parquet(content: bytes, source: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def guarded(read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{source}: is a damaged Parquet file ({' '.join(str(error).split())})."
            ) from None

    file = guarded(lambda: pq.ParquetFile(pa.BufferReader(content)))
    check_size(file.metadata.num_rows, source)
    names = file.schema_arrow.names
    return _arrow_sheet(names, lambda k: guarded(lambda: file.read([names[k]], use_threads=False))[0], source)


def sheet_of_table(table: Any, source: str) -> Sheet:
    """An Arrow table, or anything that Arrow can make one of."""
    import pyarrow as pa

    try:
        table = table if isinstance(table, pa.Table) else pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{source}: cannot be read as a table ({error}).") from None
    check_size(table.num_rows, source)
    return _arrow_sheet(table.column_names, table.column, source)


def _arrow_sheet(names: list[str], read: Callable[[int], Any], source: str) -> Sheet:
    from pyarrow import types

    def column(index: int) -> Any:
        cells = read(index)
        numeric = types.is_integer(cells.type) or types.is_floating(cells.type)
        return cells.to_numpy() if numeric and not cells.null_count else cells.to_pylist()

    return Sheet(source, names, column, lambda row: f"{source}, row {row + 1}")


def read_workbook(content: bytes, options: ReadOptions, source: str) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{source}: unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise InputError(f"{source}: --sheet {options.sheet!r} is none of {book.sheet_names}.")
        names = book.sheet_names if options.sheet is None else [options.sheet]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{source}: is not a workbook that can be read ({error}).") from None
    filled = [name for name in names if sheets[name]] or names[:1]
    labelled = [
        name
        for name in filled
        if labelled_header(list(islice(enumerate(sheets[name]), HEADER_ROWS)), options) is not None
    ] or filled
    if len(labelled) != 1:
        raise InputError(f"{source}: the sheets {labelled} could each be the fleet; choose with --sheet.")
    return sheet_of_rows(
        enumerate(sheets[labelled[0]], 1), options, f"{source}, sheet {labelled[0]!r}", "row"
    )
