"""JSON and JSON Lines."""

from __future__ import annotations

import json
import re
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import filled
from refuel_dist.files.columns import is_header
from refuel_dist.files.rows import sheet_of_rows
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.model.planes import check_size

_BETWEEN = re.compile(r"(?:\s+|(?:#|//)[^\r\n]*)*")


def looks_like_json(text: str) -> bool:
    return re.compile(r'\{\s*["}]|\[\s*[\[{\]]').match(text, _skip(text, 0)) is not None


def _skip(text: str, position: int) -> int:
    match = _BETWEEN.match(text, position)
    return match.end() if match else position


def read_json(text: str, options: ReadOptions, source: str) -> Sheet:
    """One JSON value, or one for each plane."""
    check_size(max(text.count("{"), text.count("[")) - 2, source)
    decoder, values, position = json.JSONDecoder(), [], _skip(text, 0)
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = _skip(text, position)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: is not valid JSON ({error.msg}).") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON ({error}).") from None
    return sheet_of_value(values[0] if len(values) == 1 else values, options, source)


def sheet_of_value(value: Any, options: ReadOptions, source: str) -> Sheet:
    if isinstance(value, dict):
        return _sheet_of_object(value, options, source)
    if not isinstance(value, list) or not value:
        raise InputError(f"{source}: has no planes; it needs a list with at least one.")
    if all(isinstance(row, list) for row in value):
        return sheet_of_rows(enumerate(value, 1), options, source, "record")
    for number, record in enumerate(value, 1):
        if not isinstance(record, dict):
            raise InputError(f"{source}, record {number}: must be an object with a volume and a consumption.")
    keys = list(dict.fromkeys(key for record in value for key in record))
    return _sheet(source, keys, lambda k: [record.get(keys[k]) for record in value])


def _sheet(source: str, keys: list[Any], column: Any) -> Sheet:
    return Sheet(source, list(map(str, keys)), column, lambda row: f"{source}, record {row + 1}")


def _sheet_of_object(value: dict[Any, Any], options: ReadOptions, source: str) -> Sheet:
    keys, entries = list(value), list(value.values())
    nested = [key for key in keys if isinstance(value[key], list | dict)]
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return _sheet_of_split_frame(value, options, source)
    if not nested:
        return sheet_of_value([value] if value else [], options, source)
    if not is_header(list(map(str, keys)), options):
        if all(_is_plane(entry, options) for entry in entries):
            return sheet_of_value([{"name": name} | plane for name, plane in value.items()], options, source)
        tables = [key for key in nested if isinstance(value[key], dict) or _holds_records(value[key])]
        tables = [key for key in tables if isinstance(value[key], list)] or tables
        if options.sheet in nested or len(tables) == 1:
            return sheet_of_value(
                value[options.sheet if options.sheet in nested else tables[0]], options, source
            )
        if tables and isinstance(value[tables[0]], list):
            raise InputError(
                f"{source}: {', '.join(map(repr, tables))} could each be the fleet; choose with `sheet`."
            )
    columns = [value[key] for key in nested]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"{source}: the columns {', '.join(map(repr, nested))} differ in length.")
    index = list(columns[0]) if isinstance(columns[0], dict) else []
    cells = [list(map(column.get, index)) if isinstance(column, dict) else column for column in columns]
    sheet = _sheet(source, nested, cells.__getitem__)
    return sheet.with_index(index) if index else sheet


def _sheet_of_split_frame(frame: dict[Any, Any], options: ReadOptions, source: str) -> Sheet:
    """What pandas writes with orient="split"."""
    columns, rows, index = frame["columns"], frame["data"], frame.get("index")
    sheet = sheet_of_value([columns, *rows], options, source)
    if not (isinstance(index, list) and len(index) == len(rows)):
        return sheet
    index = [name for name, cells in zip(index, rows, strict=True) if filled(cells)]
    return sheet.with_index(index) if len(index) == len(sheet.column(0)) else sheet


def _is_plane(entry: Any, options: ReadOptions) -> bool:
    if not isinstance(entry, dict):
        return False
    return is_header([key for key, cell in entry.items() if not isinstance(cell, list | dict)], options)


def _holds_records(entries: list[Any]) -> bool:
    return not entries or isinstance(entries[0], list | dict)
