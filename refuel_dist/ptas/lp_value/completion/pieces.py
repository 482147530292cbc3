"""The table in pieces, so that all workers fill it together and each node holds it once.

Buckets are filled from the last to the first. Small ones go together into one piece. A large one takes two
steps: its ways of leaving, by ranges of codes, and then its rows, by ranges of parts. Each piece is a shard.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp_value.completion.fill import empty_workspace, fill_adding, fill_leaving
from refuel_dist.ptas.lp_value.completion.table import SAMPLES, CompletionBound
from refuel_dist.support.arrays import Array
from refuel_dist.support.clock import Clock

# Costs are in rows, which take about a quarter of a microsecond each.
SMALL_BUCKET = 60_000
"""Below this, a task of its own would cost more than it saves."""
LEAST_PIECE, LARGEST_PIECE = 30_000, 600_000
PIECES_PER_WORKER = 3
"""Pieces of one size take unequal times, and the bucket must wait for the last."""
ROWS_PER_PRICED_ITEM = 8
"""For each code and part, an item that closes under multipliers costs about as much as so many rows."""


@dataclass(frozen=True)
class Piece:
    block: int
    name: str
    """Of the array that it makes."""
    needs: tuple[str, ...]


@dataclass(frozen=True)
class WaysOfLeaving(Piece):
    """The first step of a large bucket, for some of its codes. It is no part of the table."""

    bucket: int
    codes: range


@dataclass(frozen=True)
class TableRows(Piece):
    """The table's rows for some parts."""

    parts: range


@dataclass(frozen=True)
class RowsOfALargeBucket(TableRows):
    """The second step, which needs all of the bucket's ways of leaving."""

    bucket: int


@dataclass(frozen=True)
class SmallBuckets(TableRows):
    """Both steps at once, for whole buckets."""

    buckets: range


def _parts_of(items: Items, first_bucket: int, stop_bucket: int) -> range:
    return range(first_bucket * items.grid, min(stop_bucket * items.grid, items.last_part + 1))


def _cost(items: Items, completion: CompletionBound, bucket: int) -> int:
    states, timeline = completion.states, completion.timeline
    after = timeline[min(bucket + 1, len(timeline) - 1)]
    closing = items.first[after.closed] - items.first[timeline[bucket].closed] if after.multiplier else 0
    codes = states.first_code[bucket + 1] - states.first_code[bucket]
    return int(items.grid * (states.of_bucket(bucket) + codes * closing * ROWS_PER_PRICED_ITEM))


def plan_pieces(items: Items, completion: CompletionBound, block: int, workers: int) -> list[Piece]:
    """Cut the table into pieces, in an order in which each needs only earlier ones."""
    pieces: list[Piece] = []

    def next_name() -> str:
        return f"{block}:{len(pieces)}"

    def within_reach(bucket: int) -> tuple[str, ...]:
        """Name the rows of the later buckets in which a plane that leaves this one can end."""
        latest_end = items.lows[bucket + 1] + completion.timeline[bucket].longest
        stop = (np.searchsorted(items.lows, latest_end) + 1) * items.grid
        return tuple(each.name for each in pieces if isinstance(each, TableRows) and each.parts.start < stop)

    stop = len(completion.timeline)
    while stop > 1:
        first, cost = stop - 1, _cost(items, completion, stop - 1)
        later = within_reach(first)
        if cost < SMALL_BUCKET:
            while first > 1 and cost < LARGEST_PIECE:
                if (more := _cost(items, completion, first - 1)) >= SMALL_BUCKET:
                    break
                first, cost = first - 1, cost + more
            pieces.append(
                SmallBuckets(block, next_name(), later, _parts_of(items, first, stop), range(first, stop))
            )
        else:
            # The late codes and parts go first as they are the slowest, so that the workers end together.
            before, parts = len(pieces), _parts_of(items, first, stop)
            for codes in reversed(_code_ranges(completion, first, _count_of_pieces(cost, workers))):
                pieces.append(WaysOfLeaving(block, next_name(), later, first, codes))
            leaving = tuple(each.name for each in pieces[before:])
            for some in reversed(np.array_split(parts, min(len(parts), 2 * workers))):
                own_parts = range(int(some[0]), int(some[-1]) + 1)
                pieces.append(RowsOfALargeBucket(block, next_name(), leaving, own_parts, first))
        stop = first
    return pieces


def _count_of_pieces(cost: int, workers: int) -> int:
    """More pieces than workers are made up to whole rounds."""
    count = max(cost // LARGEST_PIECE + 1, min(cost // LEAST_PIECE, PIECES_PER_WORKER * workers))
    return count + -count % workers if count > workers else count


def _code_ranges(completion: CompletionBound, bucket: int, count: int) -> list[range]:
    first_state = completion.states.first_state
    low, high = completion.states.first_code[bucket : bucket + 2]
    cuts = np.searchsorted(first_state, np.linspace(first_state[low], first_state[high], count + 1))
    return [range(*pair) for pair in pairwise(np.unique(cuts).tolist())]


def attach(
    items: Items, completion: CompletionBound, pieces: list[Piece], arrays: Mapping[str, Array]
) -> None:
    """Point the table at the pieces that are in `arrays`. They must stay alive while it is used."""
    for piece in pieces:
        if isinstance(piece, TableRows) and piece.name in arrays:
            for part, rows in _rows_by_part(items, completion, piece.parts, arrays[piece.name]).items():
                completion.address[part] = rows.ctypes.data


def _rows_by_part(items: Items, completion: CompletionBound, parts: range, array: Array) -> dict[int, Array]:
    ends = np.cumsum([completion.states.of_bucket(part // items.grid) for part in parts])
    return dict(zip(parts, np.split(array, ends[:-1]), strict=True))


def make_piece(
    items: Items, completion: CompletionBound, piece: Piece, arrays: Mapping[str, Array], clock: Clock
) -> Array:
    """Fill a piece's array. The completion bound must be attached to what it needs. Raises TimeoutError."""
    workspace, states, grid = empty_workspace(items), completion.states, items.grid

    def leave(bucket: int, first: int, out: Array) -> Array:
        at = first
        while (at := fill_leaving(items, completion, workspace, bucket, first, at, out, clock.slice())) >= 0:
            if clock.expired():
                raise TimeoutError
        return out

    def empty_rows(parts: range) -> tuple[Array, dict[int, Array]]:
        array = np.empty((sum(states.of_bucket(part // grid) for part in parts), SAMPLES), np.float32)
        return array, _rows_by_part(items, completion, parts, array)

    match piece:
        case WaysOfLeaving(bucket=bucket, codes=codes):
            width = len(_parts_of(items, bucket, bucket + 1))
            shape = width, states.first_state[codes.stop] - states.first_state[codes.start], SAMPLES
            return leave(bucket, codes.start, np.empty(shape, np.float32))
        case RowsOfALargeBucket():
            array, rows = empty_rows(piece.parts)
            for part, own in rows.items():
                np.concatenate([arrays[name][part % grid] for name in reversed(piece.needs)], out=own)
                fill_adding(items, completion, workspace, part, own)
            return array
        case SmallBuckets():
            array, rows = empty_rows(piece.parts)
            stop = len(array)
            for bucket in reversed(piece.buckets):
                parts, count = _parts_of(items, bucket, bucket + 1), states.of_bucket(bucket)
                start = stop - len(parts) * count
                leave(
                    bucket, states.first_code[bucket], array[start:stop].reshape(len(parts), count, SAMPLES)
                )
                for part in parts:
                    fill_adding(items, completion, workspace, part, rows[part])
                    completion.address[part] = rows[part].ctypes.data
                stop = start
            return array
    raise TypeError(piece)
