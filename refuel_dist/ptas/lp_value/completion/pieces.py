"""The table in pieces, so that all workers fill it together and each node holds it once.

Buckets are filled from the last to the first. Small ones go together into one piece. A large one takes two
steps: its ways of leaving, by ranges of codes, and then its rows, by ranges of parts. A piece is a shard,
{"block", "makes", "needs"} with "buckets", or "bucket" and "codes" or "parts"; ranges leave out their end.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from refuel_dist.engine.protocol import Job, Json, Task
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


def _parts_of(items: Items, first_bucket: int, stop_bucket: int) -> range:
    return range(first_bucket * items.grid, min(stop_bucket * items.grid, items.last_part + 1))


def _cost(items: Items, completion: CompletionBound, bucket: int) -> int:
    states, timeline = completion.states, completion.timeline
    after = timeline[min(bucket + 1, len(timeline) - 1)]
    closing = items.first[after.closed] - items.first[timeline[bucket].closed] if after.multiplier else 0
    codes = states.first_code[bucket + 1] - states.first_code[bucket]
    return int(items.grid * (states.of_bucket(bucket) + codes * closing * ROWS_PER_PRICED_ITEM))


def plan_pieces(items: Items, completion: CompletionBound, block: int, workers: int) -> list[Json]:
    """In an order in which each piece needs only earlier ones. Those with `parts` are the table."""
    pieces: list[Json] = []

    def add(needs: list[Json], **piece: object) -> Json:
        names = [each["makes"] for each in needs]
        pieces.append({"block": block, "makes": f"{block}:{len(pieces)}", "needs": names} | piece)
        return pieces[-1]

    def within_reach(bucket: int) -> list[Json]:
        farthest = (
            np.searchsorted(items.lows, items.lows[bucket + 1] + completion.timeline[bucket].longest) + 1
        )
        return [each for each in pieces if "parts" in each and each["parts"][0] < farthest * items.grid]

    stop = len(completion.timeline)
    while stop > 1:
        first, cost = stop - 1, _cost(items, completion, stop - 1)
        if cost < SMALL_BUCKET:
            while (
                first > 1
                and cost < LARGEST_PIECE
                and (more := _cost(items, completion, first - 1)) < SMALL_BUCKET
            ):
                first, cost = first - 1, cost + more
            parts = _parts_of(items, first, stop)
            add(within_reach(stop - 1), buckets=[first, stop], parts=[parts.start, parts.stop])
        else:
            count = max(cost // LARGEST_PIECE + 1, min(cost // LEAST_PIECE, PIECES_PER_WORKER * workers))
            later, parts = within_reach(first), _parts_of(items, first, stop)
            # Whole rounds, with the late codes and parts first as they are the slowest: workers end together.
            ranges = _code_ranges(completion, first, count + -count % workers if count > workers else count)
            leaving = [add(later, bucket=first, codes=codes) for codes in ranges[::-1]]
            for some in np.array_split(parts, min(len(parts), 2 * workers))[::-1]:
                add(leaving, bucket=first, parts=[int(some[0]), int(some[-1]) + 1])
        stop = first
    return pieces


def _code_ranges(completion: CompletionBound, bucket: int, count: int) -> list[list[int]]:
    first_state, (low, high) = (
        completion.states.first_state,
        completion.states.first_code[bucket : bucket + 2],
    )
    cuts = np.searchsorted(first_state, np.linspace(first_state[low], first_state[high], count + 1))
    return [list(pair) for pair in pairwise(np.unique(cuts).tolist())]


def attach(
    items: Items, completion: CompletionBound, pieces: list[Json], arrays: Mapping[str, Array]
) -> None:
    """Point the table at the pieces that are in `arrays`. They must stay alive while it is used."""
    for piece in pieces:
        if "parts" in piece and piece["makes"] in arrays:
            for part, rows in _rows_by_part(items, completion, piece, arrays[piece["makes"]]).items():
                completion.address[part] = rows.ctypes.data


def _rows_by_part(items: Items, completion: CompletionBound, piece: Json, array: Array) -> dict[int, Array]:
    parts = range(*piece["parts"])
    ends = np.cumsum([completion.states.of_bucket(part // items.grid) for part in parts])
    return dict(zip(parts, np.split(array, ends[:-1]), strict=True))


def make_piece(
    items: Items, completion: CompletionBound, piece: Json, arrays: Mapping[str, Array], clock: Clock
) -> Array:
    """The completion bound must be attached to what the piece needs. Raises TimeoutError."""
    workspace, states, grid = empty_workspace(items), completion.states, items.grid

    def leave(bucket: int, first: int, out: Array) -> Array:
        at = first
        while (at := fill_leaving(items, completion, workspace, bucket, first, at, out, clock.slice())) >= 0:
            if clock.expired():
                raise TimeoutError
        return out

    if "codes" in piece:
        first, stop = piece["codes"]
        width = len(_parts_of(items, piece["bucket"], piece["bucket"] + 1))
        shape = width, states.first_state[stop] - states.first_state[first], SAMPLES
        return leave(piece["bucket"], first, np.empty(shape, np.float32))
    array = np.empty(
        (sum(states.of_bucket(part // grid) for part in range(*piece["parts"])), SAMPLES), np.float32
    )
    rows = _rows_by_part(items, completion, piece, array)
    if "buckets" not in piece:
        for part, own in rows.items():
            np.concatenate([arrays[name][part % grid] for name in piece["needs"][::-1]], out=own)
            fill_adding(items, completion, workspace, part, own)
        return array
    stop = len(array)
    for bucket in range(*piece["buckets"])[::-1]:
        parts, count = _parts_of(items, bucket, bucket + 1), states.of_bucket(bucket)
        own, stop = array[stop - len(parts) * count : stop], stop - len(parts) * count
        leave(bucket, states.first_code[bucket], own.reshape(len(parts), count, SAMPLES))
        for part in parts:
            fill_adding(items, completion, workspace, part, rows[part])
            completion.address[part] = rows[part].ctypes.data
    return array


@dataclass
class Filling:
    """The driver's side: dispatch each piece once those that it needs are made."""

    worker_side: Job
    pieces: list[Json]
    release: Callable[[list[str]], object]
    report: Callable[[float], object]
    _made: set[str] = field(default_factory=set)

    def job(self) -> Job:
        return self.worker_side

    def roots(self) -> list[Json]:
        return self.pieces[::-1]

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        return {"needs": shard["needs"]} if self._made.issuperset(shard["needs"]) else None

    def absorb(self, findings: Json) -> None:
        self._made.update(findings["made"])
        unmade = [piece for piece in self.pieces if piece["makes"] not in self._made]
        needed = {name for piece in unmade for name in piece["needs"]}
        steps = {piece["makes"] for piece in self.pieces if "codes" in piece}
        self.release(list(steps & self._made - needed))

    def is_settled(self) -> bool:
        return False

    def state(self) -> Json:
        return {}

    def restore(self, state: Json) -> None:
        """The table is not journalled: a resumed run fills it again."""

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report(1 - len(open_shards) / len(self.pieces))
