"""What `worst` hands back."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from refuel_dist.fleet import Fleet


@dataclass(frozen=True)
class WorstFleet:
    """A fleet on which a method falls far short of the optimum.

    Attributes
    ----------
    ratio
        distance / optimum.
    distance, optimum
        What the method's order flies, and what the best of all orders does. Both are proved.
    volumes, consumptions
        Of the planes P1, P2, and so on. The attribute `fleet` has them as a `Fleet`.
    dropout_order, optimal_order
        The two orders.
    proved_ratio
        What a theorem says of the method on this fleet; None if none does.
    fleets_tried
        By the search, over all of its resumes.
    status
        "done" after `max_fleets`, or else "limit" or "interrupted".
    method, eps, decay, base_consumption, seed
        As asked for.
    seconds, version
        The time taken, and the release that took it.
    """

    ratio: float
    distance: float
    optimum: float
    volumes: list[float]
    consumptions: list[float]
    dropout_order: list[str]
    optimal_order: list[str]
    proved_ratio: float | None
    fleets_tried: int
    status: str
    method: str
    eps: float | None
    decay: float
    base_consumption: float
    seed: int
    seconds: float
    version: str

    @property
    def fleet(self) -> Fleet:
        """The fleet that was found."""
        return Fleet(self.volumes, self.consumptions)

    def to_dict(self) -> dict[str, Any]:
        """Give the finding as plain data.

        Returns
        -------
        dict
            The keys of `refuel worst --json`.
        """
        return asdict(self)
