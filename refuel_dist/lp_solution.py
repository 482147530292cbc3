"""The solution of one guess's LP, as the library and a user's rounding get it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from refuel_dist.fleet import Fleet
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.text import html_table


@dataclass(frozen=True, eq=False)
class LpSolution:
    """An optimal solution of one guess's LP. Planes are in the fleet's order, and sizes in its units.

    Attributes
    ----------
    fleet
        The planes of the guess's block.
    value
        The LP's optimum.
    shares
        The x of the paper, indexed as [plane, knapsack]. Each plane's shares add up to 1. The knapsacks are
        in the order of the schedule, so the planes of the first fly farthest.
    sizes
        Each plane's consumption, rounded up to its class.
    capacities
        Of each knapsack. Those with an even index take a single item.
    knapsack_names
        Such as "S3" and "M3", for the single-item and the multi-item knapsack of bucket 3.
    assignment
        Each plane's knapsack after the rounding of Shmoys and Tardos.
    decay, base_consumption
        The objective.
    """

    fleet: Fleet
    value: float
    shares: Floats = field(repr=False)
    sizes: Floats = field(repr=False)
    capacities: Floats = field(repr=False)
    knapsack_names: tuple[str, ...] = field(repr=False)
    assignment: Ints = field(repr=False)
    decay: float = field(repr=False)
    base_consumption: float = field(repr=False)
    _sorted: Ints | None = field(default=None, init=False, repr=False)
    """The schedule of the default rounding. A solution that the user has altered has none."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in (self.shares, self.sizes, self.capacities, self.assignment):
            array.flags.writeable = False

    def _repr_html_(self) -> str:
        rows = []
        for name, capacity, shares in zip(self.knapsack_names, self.capacities, self.shares.T, strict=True):
            held = [
                self.fleet.names[j] + ("" if shares[j] == 1 else f" ({shares[j]:.3g})")
                for j in shares.nonzero()[0]
            ]
            rows.append([name, f"{capacity:.6g}", held])
        return html_table(f"An LP of the value {self.value:.10g}", ["knapsack", "capacity", "planes"], rows)
