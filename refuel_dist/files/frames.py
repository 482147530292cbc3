"""Tables in memory: Arrow's, pandas frames, dicts of columns, NumPy's records, and lists of records."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.binary import sheet_of_arrow
from refuel_dist.files.records import sheet_of_value
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.model.planes import check_size


def sheet_of_table(table: Any, options: ReadOptions, source: str) -> Sheet:
    import pyarrow as pa

    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    if isinstance(table, list | tuple | Iterator):
        return sheet_of_value(list(map(_plain_record, table)), options, source)
    try:
        arrow = table if isinstance(table, pa.Table) else pa.table(table)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        # Arrow wants one type in each column, also in those that nobody needs.
        if hasattr(table, "iloc") and hasattr(table, "columns"):
            return _sheet_of_frame(table, source)
        if isinstance(table, Mapping):
            columns = {label: _plain_column(column) for label, column in table.items()}
            return sheet_of_value(columns, options, source)
        raise InputError(f"{source}: cannot be read as a table ({error}).") from None
    return sheet_of_arrow(arrow, source)


def _plain_record(record: Any) -> Any:
    """Turn a record into what JSON would have: an object, or a list."""
    if dataclasses.is_dataclass(record) and not isinstance(record, type):
        return dataclasses.asdict(record)
    if hasattr(record, "_asdict"):
        return record._asdict()
    if isinstance(record, Mapping):
        return dict(record)
    return list(record) if isinstance(record, tuple) else record


def _plain_column(column: Any) -> Any:
    """A list, with None for what pandas or NumPy mark as missing."""
    if hasattr(column, "isna"):
        return [None if is_missing else cell for cell, is_missing in zip(column, column.isna(), strict=True)]
    if hasattr(column, "to_pylist"):
        return column.to_pylist()
    if isinstance(column, np.ndarray):
        return column.tolist()
    return list(column) if isinstance(column, Sequence) and not isinstance(column, str) else column


def _sheet_of_frame(frame: Any, source: str) -> Sheet:
    check_size(len(frame), source)
    sheet = Sheet(
        source,
        list(map(str, frame.columns)),
        cache(lambda k: _plain_column(frame.iloc[:, k])),
        lambda row: f"{source}, row {row + 1}",
    )
    for level, label in enumerate(frame.index.names):
        cells = _plain_column(frame.index.get_level_values(level))
        sheet = sheet.with_index(cells, "index" if label is None else str(label))
    return sheet
