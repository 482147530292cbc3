"""A solved block as rows: its buckets, classes, knapsacks and shares. Times are in the fleet's own units."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from refuel_dist.model.objective import earning
from refuel_dist.ptas.grid import SNAP, group_offsets
from refuel_dist.ptas.guess import BIG, SMALL
from refuel_dist.ptas.lp.rounding import WHOLE
from refuel_dist.studies.explain.guesses import SolvedBlock
from refuel_dist.support.arrays import running_sum

Row = dict[str, Any]


def rounded_value(block: SolvedBlock) -> float:
    """The LP's objective at the rounded assignment."""
    items = block.items
    return float(earning(items.objective, items.volumes, block.guess.reach[block.candidate.knapsacks]).sum())


def _crossing_planes(block: SolvedBlock, names: list[str]) -> list[str | None]:
    """Those of the source order. Without one, those that the rounding gave the single-item knapsacks."""
    if block.source is None:
        holders = dict(zip(block.candidate.knapsacks.tolist(), block.item_names(names), strict=True))
        return [holders.get(2 * s) for s in range(len(block.guess.ends))]
    ends = running_sum(block.planes.rates[block.source] / block.unit) * (1 + SNAP)
    positions = np.minimum(np.searchsorted(ends, block.items.lows[block.buckets[::2]]), len(ends) - 1)
    return [names[j] for j in block.members[block.source[positions]].tolist()]


def bucket_rows(block: SolvedBlock, names: list[str]) -> list[Row]:
    grid, guess = block.items.grid, block.guess
    lows = (block.items.lows[: block.items.last_part // grid + 2] * block.unit).tolist()
    no_crossing = {"crossing_plane": None, "start_part": None, "end_part": None}
    rows = [
        {"bucket": i, "low": low, "high": high} | no_crossing for i, (low, high) in enumerate(pairwise(lows))
    ]
    for plane, start, end in zip(
        _crossing_planes(block, names), guess.starts.tolist(), guess.ends.tolist(), strict=False
    ):
        rows[end // grid] |= {"crossing_plane": plane, "start_part": start, "end_part": end}
    return rows


def class_rows(block: SolvedBlock, names: list[str]) -> list[Row]:
    items, item_names, places = block.items, block.item_names(names), block.guess.places.tolist()
    rows = []
    for k, (first, stop) in enumerate(pairwise(items.first.tolist())):
        groups: dict[str, list[str]] = {"small": [], "medium": [], "big": []}
        for j in range(first, stop):
            groups[{SMALL: "small", BIG: "big"}.get(places[j], "medium")].append(item_names[j])
        last_small, last_medium = int(items.small_until[k]), int(items.medium_until[k])
        exponent = last_small - group_offsets(items.delta)[0]
        size = float(items.sizes[k] * block.unit)
        rows.append(
            {
                "class": exponent,
                "size": size,
                "last_small_bucket": last_small,
                "last_medium_bucket": last_medium,
            }
            | groups
        )
    return rows


def knapsack_rows(block: SolvedBlock, names: list[str]) -> list[Row]:
    items, guess, item_names = block.items, block.guess, block.item_names(names)
    sizes, in_flight_order = items.sizes[items.classes], np.argsort(items.planes)[block.candidate.schedule]
    counts = np.bincount(block.candidate.knapsacks, minlength=len(guess.capacities))
    rows = []
    for i, (name, own) in enumerate(
        zip(block.knapsack_names, np.split(in_flight_order, np.cumsum(counts)), strict=False)
    ):
        is_guessed, load = guess.places[own] == i, float(sizes[own].sum())
        free = own[~is_guessed]
        is_overfull = load > guess.capacities[i] * (1 + WHOLE) and len(free) > 0
        rows.append(
            {
                "name": name,
                "capacity": float(guess.capacities[i] * block.unit),
                "e": float(guess.reach[i] * block.unit),
                "guessed": [item_names[j] for j in own[is_guessed].tolist()],
                "planes": [item_names[j] for j in own.tolist()],
                "load": load * block.unit,
                "overflow": item_names[free[np.argmax(sizes[free])]] if is_overfull else None,
            }
        )
    return rows


def share_rows(block: SolvedBlock, names: list[str]) -> list[Row]:
    item_names, knapsack_names = block.item_names(names), block.knapsack_names
    return [
        {
            "plane": item_names[j],
            "knapsack": knapsack_names[i],
            "share": share,
            "is_guessed": bool(block.guess.places[j] == i),
        }
        for j, i, share in zip(*(column.tolist() for column in block.shares), strict=True)
    ]
