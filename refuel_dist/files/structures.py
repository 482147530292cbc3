"""Find a table in a value: JSON, a workbook, an Arrow table, a pandas frame, or Python's records."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import text_of
from refuel_dist.files.options import ReadOptions, one_of
from refuel_dist.files.rows import header_among, table_of_rows
from refuel_dist.files.table import SAMPLE_ROWS, IsHeader, Table, table_of_columns
from refuel_dist.files.workbooks import Workbook
from refuel_dist.model.planes import check_size

DEEPEST = 8
"""How far into nested objects a table is looked for."""
Candidate = tuple[str, bool, Callable[[], Table]]
"""A table's key, whether it has the wanted header, and what makes it."""


def table_of_value(value: Any, is_header: IsHeader, options: ReadOptions, source: str) -> Table:
    """Take the one table that has the wanted header, or the one that `sheet` names."""
    value = _plain(value)
    found = list(_candidates(value, "", is_header, options, source))
    named = [each for each in found if options.sheet in (each[0], each[0].rpartition(".")[2])]
    if options.sheet and not named and isinstance(value, Workbook) and "." not in options.sheet:
        raise InputError(f"{source}: has no such sheet; choose with {one_of('sheet', list(value))}")
    found = named or [each for each in found if each[1]] or found
    if not found:
        raise InputError(f"{source}: holds no table; it needs records, or columns of one length.")
    if len(found) > 1:
        keys = [key for key, _, _ in found]
        raise InputError(f"{source}: several tables could be meant; choose with {one_of('sheet', keys)}")
    return found[0][2]()


def _plain(value: Any) -> Any:
    """Turn Python's records and NumPy's into what JSON would have."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if not isinstance(value, list | tuple | Iterator) or set(map(type, value := list(value))) <= {dict, list}:
        return value
    return list(map(_record, value))


def _record(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return value._asdict() if hasattr(value, "_asdict") else value


def _candidates(
    value: Any, key: str, is_header: IsHeader, options: ReadOptions, source: str
) -> Iterator[Candidate]:
    if _is_a_list_of(value, list | tuple):
        place = f"{source}, sheet {key!r}" if key else source
        has_the_header = header_among(list(islice(enumerate(value), SAMPLE_ROWS)), is_header) is not None
        yield (
            key,
            has_the_header,
            partial(table_of_rows, enumerate(value, 1), is_header, options, place, "row"),
        )
        return
    table = None if isinstance(value, Workbook) else _table_by_columns(value, is_header, source)
    if table and (options.transpose or options.instance not in (None, 1, "all")):
        raise InputError(
            f"{source}: `transpose` and `instance` do not apply to a format whose columns have names."
        )
    if table and is_header(table.header):
        yield key, True, lambda: table
        return
    inner: list[Candidate] = []
    if isinstance(value, Mapping) and key.count(".") < DEEPEST:
        for name, entry in value.items():
            inner += _candidates(entry, f"{key}.{name}".lstrip("."), is_header, options, source)
    if table and not any(has_the_header for _, has_the_header, _ in inner) and not _holds_tables(value):
        inner = [(key, False, lambda: table)]
    yield from inner


def _is_a_list_of(value: Any, kind: Any) -> bool:
    kinds = set(map(type, value)) if isinstance(value, list) else set()
    return bool(kinds) and all(issubclass(each, kind) for each in kinds)


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Mapping) and any(_is_a_list_of(each, Mapping | list) for each in value.values())


def _table_by_columns(value: Any, is_header: IsHeader, source: str) -> Table | None:
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        levels = [
            (name or "index", value.index.get_level_values(k)) for k, name in enumerate(value.index.names)
        ]
        return _table(
            [*value.items(), *levels], source, index=range(value.shape[1], value.shape[1] + len(levels))
        )
    if hasattr(value, "__arrow_c_stream__"):
        import pyarrow as pa

        arrow = value if isinstance(value, pa.Table) else pa.table(value)
        index = [k for k, name in enumerate(arrow.column_names) if name in _index_of(arrow.schema)]
        return _table(list(zip(arrow.column_names, arrow.columns, strict=True)), source, index)
    if _is_a_list_of(value, Mapping):
        keys = list(dict.fromkeys(chain.from_iterable(value)))
        table = table_of_columns(
            source, list(map(text_of, keys)), lambda k: [each.get(keys[k]) for each in value], len(value)
        )
        return dataclasses.replace(table, row_word="record")
    return _table_of_an_object(value, is_header, source) if isinstance(value, Mapping) and value else None


def _index_of(schema: Any) -> list[Any]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):  # It was not written by pandas.
        return []


def _table_of_an_object(value: Mapping[Any, Any], is_header: IsHeader, source: str) -> Table | None:
    """An object holds its columns, or one record under each name, or it is a single record."""
    if isinstance(value.get("columns"), list) and _is_a_list_of(value.get("data"), list):  # Of pandas.
        records = [dict(zip(map(text_of, value["columns"]), row, strict=False)) for row in value["data"]]
        names = value.get("index")
    elif _is_a_list_of(list(value.values()), Mapping) and not is_header(list(map(text_of, value))):
        records, names = list(value.values()), list(value)
    else:
        columns = [
            (key, each)
            for key, each in value.items()
            if hasattr(each, "__len__") and not isinstance(each, str)
        ]
        if (
            columns
            and isinstance(names := columns[0][1], Mapping)
            and _is_a_list_of([each for _, each in columns], Mapping)
        ):
            columns = [(key, list(map(each.get, names))) for key, each in columns]
            return _table([*columns, ("index", list(names))], source, [len(columns)])
        if len({len(each) for _, each in columns}) > 1 and is_header([text_of(key) for key, _ in columns]):
            raise InputError(f"{source}: its columns differ in length.")
        return _table(columns or [(key, [each]) for key, each in value.items()], source)
    keys = list(
        dict.fromkeys(
            key for record in records for key, cell in record.items() if not isinstance(cell, list | dict)
        )
    )
    columns = [(key, [record.get(key) for record in records]) for key in keys]
    return _table([*columns, *[("index", names)] * isinstance(names, list)], source, [len(columns)])


def _table(columns: list[tuple[Any, Any]], source: str, index: Sequence[int] = ()) -> Table | None:
    if len(lengths := {len(cells) for _, cells in columns}) != 1:
        return None
    check_size(length := lengths.pop(), source)
    header = [text_of(label) for label, _ in columns]
    return table_of_columns(
        source, header, lambda k: _cells(columns[k][1]), length, [k for k in index if k < len(header)]
    )


def _cells(column: Any) -> Any:
    """Give whole columns of numbers as arrays, and others as lists with None for what is missing."""
    if hasattr(column, "null_count"):
        from pyarrow import types

        if (types.is_integer(column.type) or types.is_floating(column.type)) and not column.null_count:
            return column.to_numpy()
        return (column.cast("string") if types.is_temporal(column.type) else column).to_pylist()
    if (
        isinstance(getattr(column, "dtype", None), np.dtype)
        and column.dtype.kind in "fiu"
        and not np.ma.is_masked(column)
    ):
        return np.asarray(column)
    if hasattr(column, "isna"):
        return [None if is_missing else cell for cell, is_missing in zip(column, column.isna(), strict=True)]
    return column.tolist() if isinstance(column, np.ndarray) else list(column)
