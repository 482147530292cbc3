"""A solved guess as rows: its blocks' buckets, classes and knapsacks, and the steps of the proof."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.model.objective import earning
from refuel_dist.ptas.grid import SNAP, group_offsets, parts_of
from refuel_dist.ptas.guess import BIG, SMALL
from refuel_dist.ptas.lp.rounding import WHOLE
from refuel_dist.question import Question
from refuel_dist.studies.explain.guesses import SolvedBlock, SolvedGuess, kept_distance
from refuel_dist.support.arrays import running_sum


class ProofStep(NamedTuple):
    """A step of the proof: the value after it, and the least factor that the proof allows."""

    step: str
    value: float
    allowed: float | None = None
    """The least factor from the step before."""
    reason: str = ""
    applies: bool = True


def loss_rows(
    solved: SolvedGuess, question: Question, optimum: float, of_the_order: float | None
) -> list[dict[str, Any]]:
    """List the factors by which each step of the scheme changes the value.

    `of_the_order` is the distance of the order that was given, if the guess was read off one.

    A plane that must be last earns the same in every step, which brings each factor nearer to 1.
    """
    blocks, fixed = solved.blocks, question.earned
    delta, part, decay = blocks[0].items.delta, 1 / blocks[0].items.grid, question.planes.objective.decay
    is_of_an_order, one_growth = blocks[0].source is not None, (1 + delta) ** -decay
    steps = [ProofStep("optimum", optimum)]
    if of_the_order is not None:
        steps.append(ProofStep("given order", of_the_order))
    if solved.is_split and is_of_an_order:
        kept = fixed + kept_distance(blocks)
        steps.append(ProofStep("within blocks", kept, 1 - part, "Appendix C", solved.is_the_proofs_shift))
    padding = (1 + 4 * part) ** -decay * one_growth**2
    flown = fixed + sum(each.candidate.distance for each in blocks)
    steps += [
        ProofStep("LP value", fixed + solved.lp_value, padding, "Lemma 4.1, sizes rounded", is_of_an_order),
        ProofStep("rounded", fixed + sum(map(rounded_value, blocks)), 1.0, "Shmoys and Tardos"),
        ProofStep("blocks flown" if solved.is_split else "distance", flown, one_growth, "Lemma 4.2"),
    ]
    if solved.is_split:
        steps.append(ProofStep("distance", question.distance(solved.schedule), one_growth, "Appendix C"))
    return _with_factors(steps)


def _with_factors(steps: list[ProofStep]) -> list[dict[str, Any]]:
    factors = [None, *(now.value / before.value if before.value else 1.0 for before, now in pairwise(steps))]
    return [each._asdict() | {"factor": factor} for each, factor in zip(steps, factors, strict=True)]


def _value_in_own_knapsacks(block: SolvedBlock, stretch: float) -> float:
    """Value the source order with each plane in the knapsack that it ends in, and each e times `stretch`."""
    assert block.source is not None
    items, guess = block.items, block.guess
    order = np.argsort(items.planes)[block.source]
    parts = np.minimum(parts_of(items.grid, items.lows, running_sum(items.rates[order])), items.last_part)
    crosses = np.diff(parts // items.grid, prepend=0) > 0
    knapsacks = np.minimum(2 * np.cumsum(crosses) - 1 - crosses, len(guess.reach) - 1)
    return float(earning(items.objective, items.volumes[order], guess.reach[knapsacks] * stretch).sum())


def lp_loss_rows(solved: SolvedGuess, question: Question) -> list[dict[str, Any]]:
    """Go from the order that the guess was read off to the LP's value, one step of the paper at a time."""
    blocks, fixed = solved.blocks, question.earned
    if solved.source_distance is None:
        return []
    delta, part, decay = blocks[0].items.delta, 1 / blocks[0].items.grid, question.planes.objective.decay
    growth = 1 + delta
    padded = sum(_value_in_own_knapsacks(block, 1 / growth) for block in blocks)
    with_rounded_sizes = sum(_value_in_own_knapsacks(block, 1.0) for block in blocks)
    kept = 1 - part if solved.is_split else 1.0
    steps = [
        ProofStep("the order", fixed + solved.source_distance),
        ProofStep("deleting", fixed + kept_distance(blocks), kept, "Appendix C", solved.is_the_proofs_shift),
        ProofStep("padding", fixed + padded, ((1 + 4 * part) * growth) ** -decay, "Lemma 4.1"),
        ProofStep("rounding the sizes", fixed + with_rounded_sizes, growth**-decay, "Section 4.2"),
        ProofStep("relaxing to the LP", fixed + solved.lp_value, 1.0, "Section 4.2"),
    ]
    return _with_factors(steps)


Row = dict[str, Any]


def rounded_value(block: SolvedBlock) -> float:
    """Return the LP's objective at the rounded assignment."""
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
    """Describe each bucket of a block, with the crossing into it."""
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
    """Describe each size class of a block, with the places of its planes."""
    items, item_names, places = block.items, block.item_names(names), block.guess.places.tolist()
    rows = []
    for k, (first, stop) in enumerate(pairwise(items.first.tolist())):
        groups: dict[str, list[str]] = {"small": [], "medium": [], "big": []}
        for j in range(first, stop):
            groups[{SMALL: "small", BIG: "big"}.get(places[j], "medium")].append(item_names[j])
        last_small, last_medium = int(items.small_until[k]), int(items.medium_until[k])
        exponent = last_small - group_offsets(items.delta)[0]
        buckets = {"last_small_bucket": last_small, "last_medium_bucket": last_medium}
        rows.append({"class": exponent, "size": float(items.sizes[k] * block.unit)} | buckets | groups)
    return rows


def knapsack_rows(block: SolvedBlock, names: list[str]) -> list[Row]:
    """Describe each knapsack of a block, with the planes that the rounding puts there."""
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
    """List the shares of the LP's solution that are not 0."""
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
