"""A dropout order in the forms that people have it, as indices into the fleet."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.archives import unpacked
from refuel_dist.files.binary import ARROW_STARTS, read_feather, read_parquet
from refuel_dist.files.cells import text_of
from refuel_dist.files.decoding import decode
from refuel_dist.files.locations import is_readable, label, read_bytes
from refuel_dist.files.order_text import ORDER_LABELS, Names, entries_of_text
from refuel_dist.support.arrays import Ints

Order = Any
"""Names or indices in any sequence or column; a plan; a result; text as we print it; or a file with one."""


def complete_order(order: Order, names: Sequence[str], place: str) -> Ints:
    """Refuses an order that leaves a plane out."""
    indices = partial_order(order, names, place)
    if len(indices) < len(names):
        missing = names[np.setdiff1d(np.arange(len(names)), indices)[0]]
        raise InputError(f"{place}: leaves out {missing!r}; it must name each plane exactly once.")
    return indices


def partial_order(order: Order, names: Sequence[str], place: str) -> Ints:
    """At least one plane, and none twice. Names go before indices, where planes have numbers for names."""
    known = Names(names)
    if isinstance(order, str) and (written_out := _written_out(order, known)):
        entries = written_out
    elif is_readable(order):
        place = f"{place} {label(order)}"
        entries = _entries_of(parsed(read_bytes(order), known, place), place)
    else:
        entries = _entries_of(order, place)
    if not entries:
        raise InputError(f"{place}: is empty; it must name the planes, the first to drop out first.")
    indices = _indices_of(entries, known, place)
    if len(indices) > len(names):
        raise InputError(
            f"{place}: has {len(indices):,} names for {len(names):,} planes; "
            "it must name each plane exactly once."
        )
    index, times = Counter(indices).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{place}: has {names[index]!r} {times} times; it must name each plane exactly once."
        )
    return np.array(indices, np.int64)


def is_file(order: Order, names: Sequence[str]) -> bool:
    return is_readable(order) and not (isinstance(order, str) and _written_out(order, Names(names)))


def _written_out(text: str, known: Names) -> list[Any]:
    """The entries of a text that is itself the order, and no file's name. Else none."""
    if text == "-" or os.path.exists(text):
        return []
    if len(text) == len(known.names) and set(text) == set(known.names):
        return list(text)
    try:
        entries = _entries_of(parsed(text.encode(errors="replace"), known, ""), "")
    except InputError:
        return []
    is_a_list = len(entries) > 1 or len(known.names) == 1
    return entries if is_a_list and any(known.find(e) is not None or _is_whole(e) for e in entries) else []


def parsed(content: bytes, known: Names, place: str) -> Any:
    """What a file holds: a JSON value, the columns of a table, or a list of entries."""
    content = unpacked(content, None, place)
    if content.startswith((b"PAR1", *ARROW_STARTS)):
        sheet = (
            read_parquet([content], place) if content.startswith(b"PAR1") else read_feather(content, place)
        )
        return {name: sheet.column(k) for k, name in enumerate(sheet.header)}
    text = decode(content, None, place).strip()
    first_line = text.partition("\n")[0]
    if text[:1] in ("[", "{") and known.find(first_line) is None:
        for json_text in (text, f"[{','.join(filter(str.strip, text.splitlines()))}]"):  # Or JSON Lines.
            try:
                return json.loads(json_text)
            except (ValueError, RecursionError):
                continue
        if text[0] == "{":
            raise InputError(f"{place}: is neither a result nor an order, as it is not JSON.")
    return entries_of_text(text, known)


def _entries_of(order: Any, place: str) -> list[Any]:
    """Names or indices."""
    order = getattr(order, "dropout_order", order)
    labels = _labels_of(order)
    if labels is not None:
        chosen = [each for each in ORDER_LABELS if each in labels] or labels
        if (
            len(labels) > 1
            and chosen is labels
            and isinstance(order, Mapping)
            and all(map(_is_whole, labels))
        ):
            return list(order.values())  # A Series, as pandas writes it in JSON.
        if len(labels) != 1 and chosen is labels:
            raise InputError(f"{place}: has no column or key {' or '.join(map(repr, ORDER_LABELS[:2]))}.")
        entries = _entries_of(order[chosen[0]], place)
        return _in_the_plans_order(entries, order, labels, place) if chosen[0] == "drops_out" else entries
    if (
        isinstance(order, str | bytes | Set)
        or not isinstance(order, Iterable)
        or getattr(order, "ndim", 1) != 1
    ):
        raise InputError(
            f"{place}: a {type(order).__name__} is no order; give names, indices, a plan or a result."
        )
    entries = order.to_pylist() if hasattr(order, "to_pylist") else list(order)
    if entries and all(isinstance(entry, Mapping) for entry in entries):  # The rows of a plan.
        return _entries_of({key: [row.get(key) for row in entries] for key in entries[0]}, place)
    return entries


def _in_the_plans_order(entries: list[Any], plan: Any, labels: list[Any], place: str) -> list[Any]:
    """A plan may have been sorted by any column. Its legs rise with the dropout order, and positions fall."""
    if (name := next((each for each in ("leg", "position") if each in labels), None)) is None:
        return entries
    cells = _entries_of(plan[name], place)
    if len(cells) != len(entries) or not all(map(_is_whole, cells)) or len({*map(float, cells)}) < len(cells):
        raise InputError(f"{place}: its column {name!r} must give each plane a whole number of its own.")
    rows = sorted(range(len(cells)), key=lambda row: float(cells[row]), reverse=name == "position")
    return [entries[row] for row in rows]


def _labels_of(table: Any) -> list[Any] | None:
    """List a table's column labels; None if it is no table."""
    if isinstance(table, Mapping):
        return list(table)
    if hasattr(table, "column_names"):
        return list(table.column_names)
    return list(table.columns) if hasattr(table, "columns") else None


def _is_whole(entry: Any) -> bool:
    try:
        return not isinstance(entry, bool | np.bool_) and float(entry).is_integer()
    except (TypeError, ValueError, OverflowError):
        return False


def _indices_of(entries: list[Any], known: Names, place: str) -> list[int]:
    found = [known.find(entry) for entry in entries]
    if None not in found:
        return [index for index in found if index is not None]
    stranger, count = entries[found.index(None)], len(known.names)
    if not all(map(_is_whole, entries)):
        raise InputError(f"{place}: the fleet has no plane named {text_of(stranger)[:80]!r}.")
    indices = [int(float(entry)) for entry in entries]
    if beyond := [index for index in indices if not 0 <= index < count]:
        raise InputError(
            f"{place}: the fleet has no plane named {str(beyond[0])!r}, and indices are 0 to {count - 1}."
        )
    return indices
