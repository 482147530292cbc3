"""One guess, in the fleet's own terms."""

from __future__ import annotations

from dataclasses import dataclass, field

from refuel_dist.fleet import Fleet
from refuel_dist.support.text import html_table

GROUPS = {-2: "small", -1: "big"}


@dataclass(frozen=True)
class Guess:
    """One guess of a `GuessSpace`, which makes them. Two are equal if they are the same guess of one fleet.

    Attributes
    ----------
    fleet, delta, grid
        Whose guess it is, δ and K.
    starts, ends
        For each crossing, the parts where it starts and ends. Part p lies in bucket p // grid.
    places
        For each plane, in the fleet's order: the index of its medium knapsack, or −2 for the small group, or
        −1 for the big one. Crossing s has the knapsack 2s, and 2s + 1 follows it.
    weight
        In a sample, the share of all guesses that this one stands for. Otherwise None.
    """

    fleet: Fleet = field(compare=False, repr=False)
    grid: int
    starts: tuple[int, ...]
    ends: tuple[int, ...]
    places: tuple[int, ...]
    weight: float | None = field(default=None, compare=False, repr=False)
    delta: float = field(default=0.0, repr=False)
    _fingerprint: str = field(default="", repr=False)

    def _repr_html_(self) -> str:
        names: dict[int, list[str]] = {}
        for name, place in zip(self.fleet.names, self.places, strict=True):
            names.setdefault(place, []).append(name)
        rows: list[list[str | list[str]]] = []
        for s, (start, end) in enumerate(zip(self.starts, self.ends, strict=True)):
            rows.append([f"S{end // self.grid}", f"{start} to {end}", names.get(2 * s, [])])
            rows.append([f"M{end // self.grid}", "", names.get(2 * s + 1, [])])
        rows += [[f"left to the LP, as {group}", "", names.get(place, [])] for place, group in GROUPS.items()]
        return html_table(f"A guess on grid {self.grid}", ["knapsack", "parts", "planes"], rows)
