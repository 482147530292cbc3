"""What `explain` hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from refuel_dist.studies.explain.sections import as_html, sections_of

if TYPE_CHECKING:
    import pyarrow as pa

TABLES = ("blocks", "buckets", "classes", "knapsacks", "shares", "losses", "lp_losses", "shifts", "ladder")

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Explanation:
    """One guess, followed through the paper's steps. A notebook shows it as a report, and `plot` draws it.

    Attributes
    ----------
    ladder
        A row for each step from the optimum to the scheme's answer: `step`, and the `distance` of a real
        order.
    answer_status
        The status of the search that gave that answer.
    delta, grid
        δ, and the K parts of a bucket.
    guess_from
        "optimum", "order" or "result".
    is_split, shift, deleted
        Whether the fleet was split into blocks; the paper's r, if known; and the planes that it deletes.
    blocks
        Rows, as dicts: `planes`, `least_rate`, `lp_value`, and the `distance` of the block alone. These and
        the next four have their `block`. Times and sizes are in the fleet's units.
    buckets
        `bucket`, `low` and `high`; unless it is swallowed, its `crossing_plane`, `start_part` and `end_part`.
    classes
        `class`, `size`, `last_small_bucket` (p), `last_medium_bucket` (p + q), and the planes that are
        `small`, `medium` and `big`.
    knapsacks
        `name`, `capacity`, `e` and the planes `guessed`; after rounding, its `planes`, their `load` in sizes,
        and any `overflow` item.
    shares
        Each x of the LP that is not 0: `plane`, `knapsack`, `share` and `is_guessed`.
    losses, lp_losses
        The steps of the proof, and those from the order to the LP value: `step`, `value`, its `factor` from
        the step before, the least that is `allowed`, the `reason`, and whether that `applies` to this guess.
    shifts
        As `by_shift` of a result, with the `lp_value` of the guess that is read off the order in that shift.
    lp_value, rounded_value
        Of the LP's solution and of its rounding, summed over the blocks.
    dropout_order, distance
        The order that the guess rounds to, and what it flies.
    consumptions
        Of those planes, in that order.
    optimum, optimum_proved
        If it is not proved, the best order known.
    decay, base_consumption, last
        The objective.
    """

    delta: float
    grid: int
    guess_from: str
    is_split: bool
    shift: int | None
    lp_value: float
    rounded_value: float
    distance: float
    optimum: float
    optimum_proved: bool
    decay: float
    base_consumption: float
    last: str | None
    dropout_order: list[str] = field(repr=False)
    consumptions: list[float] = field(repr=False)
    deleted: list[str] = field(repr=False)
    blocks: Rows = field(repr=False)
    buckets: Rows = field(repr=False)
    classes: Rows = field(repr=False)
    knapsacks: Rows = field(repr=False)
    shares: Rows = field(repr=False)
    losses: Rows = field(repr=False)
    lp_losses: Rows = field(default_factory=list, repr=False)
    shifts: Rows = field(default_factory=list, repr=False)
    ladder: Rows = field(default_factory=list, repr=False)
    answer_status: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Give the explanation as plain data.

        Returns
        -------
        dict
            The keys of `refuel explain --json`.
        """
        return dict(vars(self))

    def tables(self) -> dict[str, pa.Table]:
        """Give its lists of rows as Arrow tables.

        Returns
        -------
        dict
            By name, from "blocks" to "ladder".
        """
        import pyarrow as pa

        return {name: pa.Table.from_pylist(getattr(self, name)) for name in TABLES}

    def _repr_html_(self) -> str:
        return as_html(sections_of(self.to_dict()))
