"""A primal network simplex for generalized assignment, whose columns have two entries each.

    maximise Σ (volume_j · weight_i − charge_i) · x_ji    with every item placed once, and no bin overfull.

A basis gives each item and each bin one arc, to its `parent`, or a loop: a slack or an artificial.
Following parents ends at a loop or in a cycle, so a pivot costs a walk and no factorisation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.memo import next_state
from refuel_dist.support.numba.jit import inlined, inner, now
from refuel_dist.support.records import Records, record, records

SOLVED, INFEASIBLE, TIMED_OUT, UNSTABLE, TOO_LARGE = range(5)

SIZED, EXACTLY_ONE, AT_MOST_ONE = range(3)
"""What a bin counts: the sizes of its items, or their number."""

FEASIBLE = 1e-9
"""Flow on artificials, and error in a row, that counts as none. Rows are scaled to about 1."""
PROFITABLE = 1e-12
"""A reduced cost must exceed this share of the terms that it is the difference of."""
CANCELLED = 1e-9
"""An entry of a pivot column this small against its terms is a zero."""
LOOP = -1


class NetworkCounts:
    """The sizes of a network, and the counters of its simplex."""

    items: int
    kinds: int
    bins: int
    stamp: int
    """Nodes whose `mark` is below this have not been passed on the present walk."""
    work: int
    """Grows with the time spent, but is the same on every machine."""
    is_cancelled: bool
    """Set from another thread."""
    lot: int
    """The last number of the sequence that draws ties."""


class Offer:
    """While the first basis is made: a kind's next item, and its next arc."""

    next_item: int
    next_arc: int


class Network(NamedTuple):
    """Items come in kinds of one size, by falling volume. Items are nodes 0, 1, ...; the bins follow."""

    tally: NetworkCounts
    volume: Floats
    kind: Ints
    kind_first: Ints
    kind_size: Floats
    arc_first: Ints
    arc_bin: Array
    """The bins open to each kind, rising."""
    mode: Ints
    weight: Floats
    charge: Floats
    """What an item pays for entering the bin."""
    room: Floats
    per_size: Floats
    """Scales a SIZED bin's row."""
    parent: Ints
    flow: Floats
    price: Floats
    change: Floats
    magnitude: Floats
    mark: Ints
    path: Ints
    offers: Records[Offer]
    offered: Ints


def empty_network(items: int, kinds: int, bins: int, arcs: int) -> Network:
    """Make room for a network of at most these sizes."""
    nodes = items + bins
    return Network(
        tally=record(NetworkCounts),
        volume=np.zeros(items),
        kind=ints(items),
        kind_first=ints(kinds + 1),
        kind_size=np.zeros(kinds),
        arc_first=ints(kinds + 1),
        arc_bin=np.empty(arcs, np.int32),
        mode=ints(bins),
        weight=np.zeros(bins),
        charge=np.zeros(bins),
        room=np.zeros(bins),
        per_size=np.zeros(bins),
        parent=ints(nodes),
        flow=np.zeros(nodes),
        price=np.zeros(nodes),
        change=np.zeros(nodes),
        magnitude=np.zeros(nodes),
        mark=ints(nodes),
        path=ints(4 * bins + 8),
        offers=records(Offer, kinds),
        offered=ints(kinds),
    )


@inner
def is_late(net: Network, deadline: float) -> bool:
    """Say whether the simplex must stop, as its time is up or another thread has cancelled it."""
    return now() > deadline or net.tally.is_cancelled


@inner
def _entry(net: Network, item: int, b: int) -> float:
    """An arc's entry in its bin's row. In its item's row it has 1."""
    return net.kind_size[net.kind[item]] * net.per_size[b] if net.mode[b] == SIZED else 1.0


@inner
def _is_artificial(net: Network, node: int) -> bool:
    return net.parent[node] == LOOP and (
        node < net.tally.items or net.mode[node - net.tally.items] == EXACTLY_ONE
    )


@inlined
def _fill_bin(net: Network, b: int, kinds: Ints) -> None:
    """Whole items of these kinds: the densest that fit by size, the largest where number counts."""
    node, room = net.tally.items + b, net.room[b]
    while room > 0:
        best, best_score = -1, -1.0
        for k in kinds:
            item, size = net.offers[k].next_item, net.kind_size[k]
            if item < net.kind_first[k + 1]:
                score = net.volume[item] / size if net.mode[b] == SIZED else size
                if score > best_score:
                    best, best_score = item, score
        if best < 0 or _entry(net, best, b) > room:
            break
        room -= _entry(net, best, b)
        net.parent[best] = node
        net.offers[net.kind[best]].next_item += 1
    net.parent[node], net.flow[node] = LOOP, room


@inlined
def _start(net: Network, deadline: float) -> bool:
    """A first basis. It depends on nothing solved before, so a guess rounds to one order."""
    for k in range(net.tally.kinds):
        net.offers[k].next_item, net.offers[k].next_arc = net.kind_first[k], net.arc_first[k]
    for item in range(net.tally.items):
        net.parent[item], net.flow[item] = LOOP, 1.0
    for b in range(net.tally.bins):
        count = 0
        for k in range(net.tally.kinds):
            offer = net.offers[k]
            if offer.next_arc < net.arc_first[k + 1] and net.arc_bin[offer.next_arc] == b:
                offer.next_arc += 1
                net.offered[count] = k
                count += 1
        _fill_bin(net, b, net.offered[:count])
        if b % 64 == 63 and is_late(net, deadline):
            return False
    return True


@inlined
def ends_of_arc(net: Network, node: int) -> tuple[int, int]:
    """Return the item and the bin of the arc from a node to its parent."""
    return min(node, net.parent[node]), max(node, net.parent[node]) - net.tally.items


@inner
def _price_rule(net: Network, node: int, earning: float) -> tuple[float, float]:
    """A node's price as (constant, factor) of its parent's. `earning` is 0 in phase 1 and 1 in phase 2."""
    if net.parent[node] == LOOP:
        return (earning - 1 if _is_artificial(net, node) else 0.0), 0.0
    item, b = ends_of_arc(net, node)
    value, entry = earning * (net.volume[item] * net.weight[b] - net.charge[b]), _entry(net, item, b)
    return (value, -entry) if node == item else (value / entry, -1 / entry)


@inner
def _set_prices(net: Network, earning: float) -> None:
    """Prices of the bins, and of the items between them."""
    net.tally.stamp += 2
    walking, known = net.tally.stamp - 1, net.tally.stamp
    for first in range(net.tally.items, net.tally.items + net.tally.bins):
        node, length = first, 0
        while node != LOOP and net.mark[node] < walking:
            net.mark[node], net.path[length] = walking, node
            node, length = net.parent[node], length + 1
        price = 0.0 if node == LOOP else net.price[node]
        if node != LOOP and net.mark[node] == walking:  # A cycle: its prices depend on themselves.
            total, gain, at = 0.0, 1.0, node
            while True:
                constant, factor = _price_rule(net, at, earning)
                total, gain, at = total + gain * constant, gain * factor, net.parent[at]
                if at == node:
                    break
            price = total / (1 - gain)
        for k in range(length - 1, -1, -1):
            constant, factor = _price_rule(net, net.path[k], earning)
            price = constant + factor * price
            net.price[net.path[k]], net.mark[net.path[k]] = price, known


@inner
def _push(net: Network, node: int, amount: float, length: int) -> int:
    """Add to `change` the basic flows that supply `amount` at a node; list the walk in `path`."""
    items, begin = net.tally.items, length
    net.tally.stamp += 1
    at = node
    while at != LOOP and net.mark[at] != net.tally.stamp:
        net.mark[at], net.path[length] = net.tally.stamp, at
        at, length = net.parent[at], length + 1
    for k in range(begin, length):
        node = net.path[k]
        if node == at:  # What enters a cycle comes round again, multiplied by the cycle's gain.
            gain = 1.0
            for member in net.path[k:length]:
                gain *= _price_rule(net, member, 0.0)[1]
            amount /= 1 - gain
        factor = _price_rule(net, node, 0.0)[1]
        step = amount if node < items or net.parent[node] == LOOP else -factor * amount
        net.change[node] += step
        net.magnitude[node] += abs(step)
        amount *= factor
    return length


@inner
def _pivot(net: Network, item: int, b: int, earning: float) -> bool:
    """Bring the arc from `item` to bin b into the basis, or b's slack if `item` is LOOP."""
    bin_node = net.tally.items + b
    middle = _push(net, bin_node, 1.0 if item == LOOP else _entry(net, item, b), 0)
    length = middle if item == LOOP else _push(net, item, 1.0, middle)
    leaving, step, draw = -1, np.inf, -1
    for k in range(length):
        node = net.path[k]
        change = net.change[node]
        if abs(change) <= CANCELLED * net.magnitude[node]:
            net.change[node] = 0.0
            continue
        artificial = _is_artificial(net, node)
        if change > 0 or (artificial and earning > 0):
            ratio = net.flow[node] / change if change > 0 else 0.0
            # Ties are drawn by a fixed pseudo-random sequence, which breaks cycling.
            net.tally.lot = next_state(net.tally.lot)
            lot = net.tally.lot + (artificial << 32)
            if ratio < step or (ratio == step and lot > draw):
                leaving, step, draw = k, ratio, lot
    for node in net.path[:length]:
        if leaving >= 0:
            flow = net.flow[node] - step * net.change[node]
            net.flow[node] = flow if flow > 1e-13 * net.flow[node] else 0.0
        net.change[node] = net.magnitude[node] = 0.0
    if leaving < 0:
        return False
    parent, flow = item if leaving < middle else bin_node, step
    for node in net.path[0 if leaving < middle else middle : leaving + 1]:
        net.parent[node], parent = parent, node
        net.flow[node], flow = flow, net.flow[node]
    return True


@inner
def _is_inside_a_run(net: Network, item: int) -> bool:
    """Reduced costs are linear in the volume, so of like items in one bin an outer one gains most."""
    k, parent = net.kind[item], net.parent[item]
    inside = net.kind_first[k] < item < net.kind_first[k + 1] - 1
    return inside and net.parent[item - 1] == parent and net.parent[item + 1] == parent


@inner
def _optimise(net: Network, earning: float, noise: float, deadline: float) -> int:
    """Go round the items and bins, pivoting, until a whole round finds no gain."""
    items, nodes = net.tally.items, net.tally.items + net.tally.bins
    _set_prices(net, earning)
    node, quiet, pivots = nodes - 1, 0, 0
    while quiet < nodes:
        node, quiet = node + 1 if node + 1 < nodes else 0, quiet + 1
        item, entering = LOOP, -1
        net.tally.work += 1
        if quiet % 256 == 0 and is_late(net, deadline):
            return TIMED_OUT
        if node >= items:
            if net.mode[node - items] != EXACTLY_ONE and net.price[node] < -noise:
                entering = node - items
        elif not _is_inside_a_run(net, node):
            constant, factor = _price_rule(net, node, earning)
            own = constant + (factor * net.price[net.parent[node]] if factor else 0.0)
            item, k, volume = node, net.kind[node], earning * net.volume[node]
            best = own + PROFITABLE * (abs(constant) + abs(own)) + noise
            for b in net.arc_bin[net.arc_first[k] : net.arc_first[k + 1]]:
                value = volume * net.weight[b]
                offer = (
                    value
                    - earning * net.charge[b]
                    - _entry(net, node, b) * net.price[items + b]
                    - PROFITABLE * value
                )
                if offer > best and net.parent[items + b] != node:
                    best, entering = offer, b
        if entering >= 0:
            pivots += 1
            net.tally.work += net.tally.bins
            if not _pivot(net, item, entering, earning) or pivots > 2000 * nodes:
                return UNSTABLE
            if pivots % 32 == 0 and is_late(net, deadline):
                return TIMED_OUT
            _set_prices(net, earning)
            quiet = 0
    return SOLVED


@inlined
def _unplaced(net: Network) -> float:
    total = 0.0
    for node in range(net.tally.items + net.tally.bins):
        if _is_artificial(net, node):
            total += net.flow[node]
    return total


@inlined
def _checked_value(net: Network) -> tuple[int, float]:
    """The objective, if the flows still satisfy every row after all the updates."""
    items, value, status = net.tally.items, 0.0, SOLVED
    nodes = items + net.tally.bins
    for node in range(nodes):
        parent, flow = net.parent[node], net.flow[node]
        if parent == LOOP:
            net.change[node] += 0.0 if _is_artificial(net, node) else flow
        else:
            item, b = ends_of_arc(net, node)
            value += flow * (net.volume[item] * net.weight[b] - net.charge[b])
            net.change[item] += flow
            net.change[items + b] += flow * _entry(net, item, b)
    for node in range(nodes):
        if not abs(net.change[node] - (1.0 if node < items else net.room[node - items])) <= 10 * FEASIBLE:
            status = UNSTABLE
        net.change[node] = 0.0
    return status, value


@inlined
def solve_network(net: Network, deadline: float) -> tuple[int, float]:
    """Return the status and the optimum. A node's `flow` runs on the arc to its `parent`."""
    net.tally.lot = 0
    if not _start(net, deadline):
        return TIMED_OUT, 0.0
    if _unplaced(net) > 0:
        status = _optimise(net, 0.0, 1e-11, deadline)
        if status != SOLVED:
            return status, 0.0
        if _unplaced(net) > FEASIBLE:
            return INFEASIBLE, 0.0
    scale = 0.0
    for k in range(net.tally.kinds):
        if net.arc_first[k] < net.arc_first[k + 1]:
            scale = max(scale, net.volume[net.kind_first[k]] * net.weight[net.arc_bin[net.arc_first[k]]])
    status = _optimise(net, 1.0, 1e-14 * scale, deadline)
    return _checked_value(net) if status == SOLVED else (status, 0.0)
