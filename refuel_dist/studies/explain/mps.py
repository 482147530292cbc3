"""A guess's LP (Section 4.2) as a free MPS file, or an LP file. With blocks, it has all their LPs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refuel_dist.files.locations import Location, suffix
from refuel_dist.files.outputs import writing
from refuel_dist.model.objective import earning
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.studies.explain.guesses import SolvedBlock

LONGEST_NAME = 60
LEGEND = """x_PLANE_KNAPSACK is the share of a plane in a knapsack. The guess fixes some at 1.
There is none where the plane does not fit alone, or where the guess rules it out.
once_PLANE: (2), each plane is placed once.
room_KNAPSACK: (3), its sizes are at most its capacity, here divided by that.
one_KNAPSACK: (4), a single-item knapsack holds one plane."""
TITLE = "The strengthened LP of one guess of Gamzu and Segev's scheme."
NEGATED = (
    "MPS has no standard way to maximise, so the objective is negated: its minimum is minus the LP value."
)


class LpColumn(NamedTuple):
    """One variable of the LP that is written out."""

    name: str
    value: float
    entries: dict[str, float]
    """By row. Every row's right side is 1."""
    is_fixed: bool


def _safe_names(names: list[str]) -> list[str]:
    """Write names in ASCII with no blanks. Two that would then be alike get their number in the fleet."""
    safe = [re.sub(r"[^A-Za-z0-9_-]", "_", name)[:LONGEST_NAME] for name in names]
    counts = Counter(safe)
    return [name if counts[name] == 1 else f"{name}.{k}" for k, name in enumerate(safe, 1)]


def is_lp_format(location: Location) -> bool:
    return suffix(location) == ".lp"


def write_program(location: Location, blocks: list[SolvedBlock], names: list[str]) -> None:
    """Write the blocks' LPs into one file: in LP format if its name ends in .lp, and else as MPS."""
    is_lp = is_lp_format(location)
    names = _safe_names([name.replace("-", "_") for name in names] if is_lp else names)
    columns = [column for block in blocks for column in _columns(block, names, has_others=len(blocks) > 1)]
    with writing(location) as file:
        for line in _as_lp(columns) if is_lp else _as_mps(columns):
            file.write(f"{line}\n".encode())


def _columns(block: SolvedBlock, names: list[str], has_others: bool) -> Iterator[LpColumn]:
    items, guess, buckets = block.items, block.guess, block.buckets
    knapsacks = [f"block{block.number}.{name}" if has_others else name for name in block.knapsack_names]
    for j, (plane, k) in enumerate(zip(block.item_names(names), items.classes.tolist(), strict=True)):
        is_medium = (items.small_until[k] < buckets) & (buckets <= items.medium_until[k])
        fits = items.sizes[k] <= guess.capacities * FITS
        allowed = np.flatnonzero(fits & ~is_medium) if guess.places[j] < 0 else guess.places[j : j + 1]
        values = earning(items.objective, items.volumes[j], guess.reach[allowed]).tolist()
        loads = (items.sizes[k] / guess.capacities[allowed]).tolist()
        for i, value, load in zip(allowed.tolist(), values, loads, strict=True):
            entries = {f"once_{plane}": 1.0, f"room_{knapsacks[i]}": load}
            entries |= {f"one_{knapsacks[i]}": 1.0} if i % 2 == 0 else {}
            yield LpColumn(f"x_{plane}_{knapsacks[i]}", value, entries, bool(guess.places[j] >= 0))


def _as_mps(columns: list[LpColumn]) -> Iterator[str]:
    rows = dict.fromkeys(row for column in columns for row in column.entries)
    yield from (f"* {line}" for line in (TITLE, NEGATED, *LEGEND.splitlines()))
    yield "NAME guess FREE\nROWS\n N value"
    yield from (f" {'L' if row.startswith('room_') else 'E'} {row}" for row in rows)
    yield "COLUMNS"
    for column in columns:
        yield f" {column.name} value {-column.value!r}"
        yield from (f" {column.name} {row} {entry!r}" for row, entry in column.entries.items())
    yield "RHS"
    yield from (f" rhs {row} 1" for row in rows)
    yield "BOUNDS"
    yield from (f" FX guess {column.name} 1" for column in columns if column.is_fixed)
    yield "ENDATA"


def _as_lp(columns: list[LpColumn]) -> Iterator[str]:
    terms: dict[str, list[str]] = {}
    for column in columns:
        for row, entry in column.entries.items():
            terms.setdefault(row, []).append(f"  + {entry!r} {column.name}")
    yield from (f"\\ {line}" for line in (TITLE, *LEGEND.splitlines()))
    yield "Maximize\n value:"
    yield from (f"  + {column.value!r} {column.name}" for column in columns)
    yield "Subject To"
    for row, own in terms.items():
        yield "\n".join([f" {row}:", *own, "  <= 1" if row.startswith("room_") else "  = 1"])
    yield "Bounds"
    yield from (f" {column.name} = 1" for column in columns if column.is_fixed)
    yield "End"
