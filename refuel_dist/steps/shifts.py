"""`shifts`: classify-and-delete for each r, and the merge (Appendix C)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from refuel_dist.errors import InputError, choice
from refuel_dist.files.locations import Readable
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.model.objective import objective_of
from refuel_dist.model.planes import Planes
from refuel_dist.options import OBJECTIVE_OPTIONS, SPLITS, Eps, parse_eps
from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.question import question_of
from refuel_dist.roundings import BUILT_IN
from refuel_dist.support.keywords import takes_options
from refuel_dist.support.text import html_table


@dataclass(frozen=True, eq=False)
class Shift:
    """One way to split a fleet: some planes are deleted, and the others fall into blocks.

    Attributes
    ----------
    fleet
        The whole fleet.
    r
        The paper's r; the least, if several give this shift.
    deleted
        The names of the planes that are in no block.
    blocks
        A `Fleet` for each block, by rising consumption. Its planes are in the order of the whole fleet.
    block_numbers
        What results and tables call those blocks. Two shifts may share a block.
    """

    fleet: Fleet = field(repr=False)
    r: int
    deleted: list[str]
    blocks: list[Fleet]
    block_numbers: list[int]
    _planes: Planes = field(repr=False)

    def merge(self, orders: Sequence[Order], rounding: str = "sorted") -> list[str]:
        """Join the blocks' orders, and put the deleted planes back.

        Parameters
        ----------
        orders
            A dropout order for each block.
        rounding
            With "sorted", deleted planes go between the blocks if that flies farther. With "paper", they are
            scheduled last, in the fleet's order.

        Returns
        -------
        list of str
            A dropout order of the whole fleet.

        Raises
        ------
        InputError
            If an order is not that of its block.
        """

        orders, names = list(orders), self.fleet.names
        if len(orders) != len(self.blocks):
            raise InputError(f"this shift has {len(self.blocks)} block(s), and got {len(orders)} order(s).")
        index, schedules = {name: j for j, name in enumerate(names)}, []
        for block, order in zip(self.blocks, orders, strict=True):
            members = np.array([index[name] for name in block.names])
            schedules.append(members[complete_order(order, block.names, "a block's order")[::-1]])
        merged = merge(self._planes, schedules, is_plain=choice("rounding", rounding, BUILT_IN) == "paper")
        return [names[j] for j in merged[::-1].tolist()]

    def _repr_html_(self) -> str:
        rows = [
            (f"block {number}", each.names)
            for number, each in zip(self.block_numbers, self.blocks, strict=True)
        ]
        return html_table(f"The shift r = {self.r}", ["part", "planes"], [*rows, ("deleted", self.deleted)])


@takes_options(OBJECTIVE_OPTIONS)
def shifts(
    fleet: Fleet | Readable,
    eps: Eps,
    split: str = "auto",
    *,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
) -> list[Shift]:
    """List the distinct ways in which the scheme splits a fleet into blocks.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    eps
        Such as 0.25 or "1/4". It is the scheme's δ.
    split
        Whether to split the fleet: "auto", "always" or "never".

    Returns
    -------
    list of Shift
        A fleet that is not split has one, with one block.

    Raises
    ------
    InputError
        If the fleet or an option cannot be used.
    """

    loaded, delta = as_fleet(fleet), parse_eps(eps)
    planes = question_of(loaded, objective_of(decay, base_consumption)).whole
    blocks, names = blocks_of(planes, delta, choice("split", split, SPLITS)), np.array(loaded.names, object)
    fleets = [Fleet(planes.volumes[each], planes.rates[each], names[each]) for each in blocks.members]
    found = []
    for r, numbers in zip(blocks.offsets, blocks.shifts, strict=True):
        deleted = np.delete(names, np.concatenate([blocks.members[number] for number in numbers])).tolist()
        found.append(Shift(loaded, r, deleted, [fleets[number] for number in numbers], list(numbers), planes))
    return found
