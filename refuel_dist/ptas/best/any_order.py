"""A bound that ignores the scheme but is exact: can any order of the planes that are left add enough?

A depth-first search over sets of planes answers that, with the price bound and a memo by set. On fine grids
the best rounded order is close to the optimum, and one answer then serves every guess that flies those planes
first. The search takes a limited share of the walk's work, and gives up beyond that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.best.assignment import FLOWN
from refuel_dist.ptas.best.pricing import Pricing, cell_of_time, price_of_the_rest
from refuel_dist.ptas.classes import Items, added
from refuel_dist.ptas.search.ranges import Position
from refuel_dist.support.arrays import Array, Ints, ints
from refuel_dist.support.memo import Memo, empty_memo, recall, remember
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, record, records

BITS = 62
HEAD_START, LONGEST_SEARCH = 100_000, 200_000
"""Work: what the searches may take before the walk has done any, and what one of them may take."""


class Step:
    rank: int
    """Of the plane that is tried next, in `AnyOrderSearch.order`."""
    time: float
    error: float
    gained: float
    """Since the first step."""
    cell: int
    profits: float
    """Of the planes that are left."""
    bound: float
    """The highest bound of a child so far, on what is added from this step on."""


class Account:
    work: int
    cuts: int
    searches: int


class AnyOrderSearch(NamedTuple):
    order: Ints
    """A good order of the items, in which they are tried."""
    upper: Memo
    lower: Memo
    """By the set of planes that are left: bounds on the most that they can add."""
    left: Ints
    """That set, as bits by rank. The first word has one more bit, so that no key is all zero."""
    steps: Records[Step]
    account: Account


def empty_any_order_search(order: Ints, memory: float) -> AnyOrderSearch:
    words = -(-len(order) // BITS)
    memos = empty_memo(words, memory / 2), empty_memo(words, memory / 2)
    return AnyOrderSearch(order, *memos, ints(words), records(Step, len(order) + 1), record(Account))


@inlined
def _is_left(search: AnyOrderSearch, rank: int) -> bool:
    return search.left[rank // BITS] >> rank % BITS & 1 == 1


@inlined
def _toggle(search: AnyOrderSearch, rank: int) -> None:
    search.left[rank // BITS] ^= 1 << rank % BITS


@inlined
def _begin_step(pricing: Pricing, search: AnyOrderSearch, step: Step) -> float:
    """Returns a bound on what is added from this step on; 0 if no plane is left."""
    step.rank, step.bound, step.cell, step.profits = -1, -np.inf, cell_of_time(pricing, step.time), 0.0
    is_complete = True
    for rank in range(len(search.order)):
        if _is_left(search, rank):
            step.profits += pricing.from_cell[step.cell, search.order[rank]]
            is_complete = False
    search.account.work += 2 + len(search.order) // 16
    if is_complete:
        remember(search.lower, search.left, 0.0)
        return 0.0
    return min(
        price_of_the_rest(pricing, step.time) + step.profits, recall(search.upper, search.left, np.inf)
    )


@inlined
def _note_success(search: AnyOrderSearch, depth: int, total: float) -> None:
    """The steps before `depth` lead to an order that adds `total`."""
    for level in range(depth - 1, -1, -1):
        _toggle(search, search.steps[level].rank)
        remember(search.lower, search.left, total - search.steps[level].gained)


@inlined
def _search(items: Items, pricing: Pricing, search: AnyOrderSearch, needed: float) -> float:
    """Search from the first step. Returns a bound of at most `needed`, or infinity."""
    depth, last_work = 0, search.account.work + LONGEST_SEARCH
    while search.account.work < last_work:
        step, child = search.steps[depth], search.steps[depth + 1]
        step.rank += 1
        if step.rank == len(search.order):
            remember(search.upper, search.left, step.bound)
            if depth == 0:
                return step.bound
            depth -= 1
            parent = search.steps[depth]
            _toggle(search, parent.rank)
            parent.bound = max(parent.bound, step.gained - parent.gained + step.bound)
            continue
        if not _is_left(search, step.rank):
            continue
        j = search.order[step.rank]
        search.account.work += 1
        child.time, child.error = added(step.time, step.error, items.rates[j])
        earned = earning(items.objective, items.volumes[j], items.delay + child.time)
        child.gained = step.gained + earned
        rest = price_of_the_rest(pricing, child.time) + step.profits - pricing.from_cell[step.cell, j]
        if child.gained + rest > needed:
            _toggle(search, step.rank)
            rest = _begin_step(pricing, search, child)
            if child.gained + rest > needed:
                depth += 1
                total = child.gained + recall(search.lower, search.left, -np.inf)
                if total > needed:
                    _note_success(search, depth, total)
                    return np.inf
                continue
            _toggle(search, step.rank)
        step.bound = max(step.bound, earned + rest)
    return np.inf


@inner
def bound_on_any_order(
    items: Items,
    pricing: Pricing,
    search: AnyOrderSearch,
    flags: Array,
    next_item: int,
    time: float,
    needed: float,
    at: Position,
) -> float:
    """A bound on what the items that have not flown, less `next_item`, add from `time` on.

    It tries to bring the bound down to `needed`, and no further.
    """
    account, first = search.account, search.steps[0]
    for word in range(len(search.left)):
        search.left[word] = (word == 0) << BITS
    for rank, j in enumerate(search.order):
        if not flags[j] & FLOWN and j != next_item:
            _toggle(search, rank)
    before, first.time = account.work, time
    bound = _begin_step(pricing, search, first)
    at.work += account.work - before
    account.work = before
    # The searches may take as much work as the walk itself while they cut, and little if they never do.
    share = 0.03 + 0.5 * (account.cuts + 1) / (account.searches + 1)
    is_affordable = account.work < HEAD_START + share * at.work
    if bound > needed and is_affordable and recall(search.lower, search.left, -np.inf) <= needed:
        bound = min(bound, _search(items, pricing, search, needed))
        at.work += account.work - before
        account.searches += 1
        account.cuts += bound <= needed
    return bound
