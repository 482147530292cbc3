"""From a table to planes. Every row flies, or is counted as left out, with its reason."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import CellError, InputError
from refuel_dist.files import layouts, totals
from refuel_dist.files.cells import filled, is_missing, number_and_unit, parse, texts_of
from refuel_dist.files.columns import (
    Column,
    ColumnRole,
    asked_for,
    choose_roles,
    columns_of,
    is_fleet_header,
    name_column,
)
from refuel_dist.files.formats import content_of, read_table
from refuel_dist.files.labels import OF_INSTANCES, bare, distance_unit
from refuel_dist.files.locations import is_readable, label
from refuel_dist.files.numbers import SKIP_HINT, Place, read_numbers
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.table import Table, TableRows
from refuel_dist.model.planes import check_names, check_numbers, check_size
from refuel_dist.support.arrays import Floats, Ints

NAMES = -1
"""The key, among a table's columns, of the names as text."""


@dataclass(frozen=True)
class Input:
    """What was read from a table. A column is its label, or its number from 1."""

    planes: int
    rows_skipped: int
    volume_column: str | int
    consumption_column: str | int
    is_economy: bool = False
    """That column holds distance per fuel."""
    name_column: str | int | None = None
    is_range: bool = False
    """The column of the consumption holds the distance on a whole tank."""
    count_column: str | int | None = None
    distance_unit: str | None = None
    left_out: list[dict[str, Any]] = field(default_factory=list)
    """For each `reason`: how many `rows` it left out, and where the `first` of them stands."""


class PlanesRead(NamedTuple):
    """What a table says of its planes, checked."""

    volumes: Floats
    rates: Floats
    names: list[str] | None
    input: Input


def fleet_tables(source: Any, options: ReadOptions) -> list[Table]:
    """Find a fleet's table. There are several only in a wt file of which no instance was chosen."""
    if not (is_readable(source) and (jobs := layouts.wt_jobs(label(source), options))):
        return [read_table(source, partial(is_fleet_header, options=options), options)]
    tables = layouts.wt_instances(str(content_of(source, options)), jobs, label(source))
    if not isinstance(options.instance, int):
        return tables
    if options.instance > len(tables):
        raise InputError(
            f"{label(source)}: `instance={options.instance}` is beyond its {len(tables)} instances."
        )
    return [tables[options.instance - 1]]


def planes_in(table: Table, options: ReadOptions) -> PlanesRead:
    """Choose the table's columns, and read and check its rows."""
    columns = columns_of(table)
    roles = choose_roles(table, columns, options)
    free = [each for each in columns if all(choice.column is not each for choice in roles.values())]
    asked = asked_for(["name"], table, columns, options)
    names, is_labelled = (asked.column, True) if asked else name_column(table, free)
    try:
        return _checked_planes(table, roles, names, is_labelled, options)
    except CellError as error:  # A cell may be wrong only because the column is.
        taken = {key: choice.column for slot, choice in roles.items() for key in (slot, choice.role)}
        column = names if error.role == "name" else taken.get(error.role)
        raise InputError(
            str(error) + (f" The {error.role} was taken from column {column.key!r}." if column else "")
        ) from None


def _checked_planes(
    table: Table, roles: dict[str, ColumnRole], name: Column | None, is_labelled: bool, options: ReadOptions
) -> PlanesRead:
    choices = [roles[slot] for slot in ("volume", "consumption", "count") if slot in roles]
    rate = choices[1]
    wanted = [each.column.at for each in choices] + ([name.at] if name else [])
    rows = _rows_of_one_fleet(table, wanted, options)
    hints = set[str]()
    if name:
        rows.columns[NAMES] = texts_of(rows.columns[name.at])
        hints = totals.hints_among(rows.columns[NAMES])
        rows.leave_out(totals.labelled_rows(rows.columns[NAMES], hints), totals.REASON)
    if options.skip_incomplete:
        _leave_out_incomplete_rows(table, rows, choices, is_labelled)

    def place(row: int) -> str:
        return table.place(rows.numbers[row])

    cells = {each.role: rows.columns[each.column.at] for each in choices}
    numbers = np.array(read_numbers(table, cells, options.decimal, place))
    unflown = _computed_totals(numbers, rows.columns.get(NAMES), hints, options, place)
    rows.leave_out(unflown, totals.REASON)
    volumes, rates, *counts = np.delete(numbers, unflown, axis=1)
    rates = _consumptions(volumes, rates, rate.role, place)
    check_numbers(volumes, rates, place, SKIP_HINT)
    copies = _copies(counts[0], place, table.source) if counts else None
    names = _names(list(rows.columns[NAMES]), is_labelled, place) if name else None
    names = names and distinct(names, copies, options.number_repeats or not is_labelled, place)
    if copies is not None:
        volumes, rates = np.repeat(volumes, copies), np.repeat(rates, copies)
        rows.leave_out(np.flatnonzero(copies == 0).tolist(), "a count of 0")
    if len(volumes) == 0:
        raise InputError(f"{table.source}: has no planes; it needs at least one.")
    left_out = [
        {"reason": reason, "rows": len(own), "first": f"{table.row_word} {min(own)}"}
        for reason, own in rows.left_out.items()
    ]
    read = Input(
        planes=len(volumes),
        rows_skipped=sum(map(len, rows.left_out.values())),
        volume_column=choices[0].column.key,
        consumption_column=rate.column.key,
        is_economy=rate.role == "economy",
        is_range=rate.role == "range",
        name_column=name and name.key,
        count_column=choices[2].column.key if counts else None,
        distance_unit=distance_unit(choices[0].column.unit, rate.column.unit, rate.role == "range"),
        left_out=left_out,
    )
    return PlanesRead(volumes, rates, names, read)


def _rows_of_one_fleet(table: Table, wanted: list[int], options: ReadOptions) -> TableRows:
    """Read the wanted columns, unless another one divides the rows among several instances."""
    if options.instance == "all":
        return table.read(wanted)
    groups = [k for k, label in enumerate(table.header) if OF_INSTANCES.fullmatch(bare(label))]
    rows = table.read(wanted + groups)
    for k in groups:
        if 1 < len(set(values := filled(rows.columns[k]))) < len(values):
            raise InputError(
                f"{table.source}: has several instances, by its column {table.header[k]!r}; give each a file "
                "of its own, or fly them as one fleet with `instance='all'`"
            )
    return rows


def _leave_out_incomplete_rows(
    table: Table, rows: TableRows, choices: list[ColumnRole], needs_names: bool
) -> None:
    def is_usable(cell: Any, role: str) -> bool:
        number = number_and_unit(cell)[0]
        value = parse(number, ",") if parse(number, ".") is None else parse(number, ".")
        return not is_missing(cell) and value is not None and (value != 0 or role in ("volume", "count"))

    for role, column in choices:
        unusable = [row for row, cell in enumerate(rows.columns[column.at]) if not is_usable(cell, role)]
        if len(unusable) == len(rows.numbers) > 0:
            raise CellError(f"{table.source}: has no planes, as no row has a usable {role}.", role)
        rows.leave_out(unusable, f"no usable {role}")
    if needs_names:
        rows.leave_out([row for row, name in enumerate(rows.columns[NAMES]) if not name], "no name")


def _computed_totals(
    numbers: Floats, names: Any, hints: set[str], options: ReadOptions, place: Place
) -> list[int]:
    """Find the totals below or above their planes. Only the user can tell one whose name gives no hint."""
    found, ends = set[int](), list[int]()
    for step in (1, -1):
        rows, (volumes, rates, *counts) = range(numbers.shape[1])[::step], numbers[:, ::step]
        if names and (hints or not names[rows[-1]]):
            found.update(rows[k] for k in totals.computed_rows(names[::step], hints, volumes, *counts))
        if totals.may_be_a_total(volumes, rates, names[rows[-1]] if names else ""):
            ends.append(rows[-1])
    if options.last_row:
        end = set(ends[:1] or range(numbers.shape[1])[-1:])
        return sorted(found | end if options.last_row == "total" else found - end)
    if ends and ends[0] not in found:
        raise CellError(
            f"{place(ends[0])}: is the sum or mean of the other rows; "
            "choose with `last_row='total'` or `last_row='plane'`"
        )
    return sorted(found)


def _consumptions(volumes: Floats, cells: Floats, role: str, place: Place) -> Floats:
    if role == "consumption":
        return cells
    _require(role, cells, (cells > 1e-100) & np.isfinite(cells), "a positive number", place)
    if role == "economy":
        return 1 / cells
    _require("volume", volumes, volumes > 0, "above 0, as the consumption follows from it", place)
    return volumes / cells


def _copies(counts: Floats, place: Place, source: str) -> Any:
    _require("count", counts, (counts >= 0) & (counts == np.floor(counts)), "a whole number from 0", place)
    check_size(np.minimum(counts, 1e18).sum(), source)
    return counts.astype(np.int64)


def _require(role: str, values: Floats, is_sound: Any, cure: str, place: Place) -> None:
    if not is_sound.all():
        row = int(is_sound.argmin())
        hint = SKIP_HINT if values[row] == 0 or np.isnan(values[row]) else ""
        raise CellError(f"{place(row)}: {role} is {values[row]:g}; it must be {cure}{hint}.", role)


def _names(names: list[str], is_labelled: bool, place: Place) -> list[str]:
    if is_labelled and not all(names):
        raise CellError(
            f"{place(names.index(''))}: the name is empty; each plane needs one{SKIP_HINT}.", "name"
        )
    return names if all(names) else [name or f"P{row}" for row, name in enumerate(names, 1)]


def distinct(
    names: list[str], copies: Ints | None, numbers_repeats: bool, place: Callable[[int], str]
) -> list[str]:
    """Give each plane a name of its own: copies, and repeats if that is allowed, are numbered."""
    if copies is None and len(set(names)) == len(names):
        return names
    if not numbers_repeats:
        check_names(names, place, "; `number_repeats=True` tells them apart")
    rows = np.repeat(np.arange(len(names)), 1 if copies is None else copies).tolist()
    times, seen, numbered = Counter(names[row] for row in rows), Counter[str](), []
    for name in (names[row] for row in rows):
        seen[name] += 1
        while numbers_repeats and times[name] > 1 and f"{name} #{seen[name]}" in times:
            seen[name] += 1
        numbered.append(name if times[name] == 1 else f"{name} #{seen[name]}")
    check_names(numbered, lambda k: place(rows[k]))
    return numbered
