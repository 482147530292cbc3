"""An explanation as a report, for a terminal or a notebook. Long tables show their two ends."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from refuel_dist.support.text import as_fraction, both_ends, escaped, html_table, printable

ROWS_AT_EACH_END, MOST_NAMES, LONGEST_NAME = 8, 4, 24
NAME_COLUMNS = (
    "crossing plane",
    "small",
    "medium",
    "big",
    "knapsack",
    "guessed",
    "planes",
    "plane",
    "overflow",
    "step",
    "by",
)
SOURCES = {
    "optimum": "read off the optimal order",
    "order": "read off the given order",
    "result": "the one behind the given result",
}

Data = dict[str, Any]


class Section(NamedTuple):
    """One titled table of an explanation, with its text."""

    title: str
    text: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return f"{len(value):,} planes" if len(value) > MOST_NAMES else ", ".join(map(_cell, value))
    if isinstance(value, str):
        return printable(value if len(value) <= LONGEST_NAME else f"{value[: LONGEST_NAME - 1]}…")
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else f"{value:,}"


def _with_table(title: str, text: str, rows: list[Data], *keys: str, **headings: str) -> Section:
    """Show these keys of the rows, each under its entry in `headings` or else under its own words."""
    shown = both_ends(rows, dict.fromkeys(keys, "..."), ROWS_AT_EACH_END)
    if len(shown) < len(rows):
        text += f" The table leaves out {len(rows) - 2 * ROWS_AT_EACH_END:,} rows; the JSON has all."
    header = [headings.get(key, key.replace("_", " ")) for key in keys]
    return Section(title, text, header, [[_cell(row[key]) for key in keys] for row in shown])


def _by_block(data: Data, *keys: str) -> tuple[str, ...]:
    return ("block", *keys) if data["is_split"] else keys


def _names(names: list[str], at_each_end: int = 10) -> str:
    return ", ".join(map(_cell, both_ends(names, "...", at_each_end)))


def _blocks(data: Data) -> Section:
    title = "Blocks and the shift (Appendix C)"
    if not data["is_split"]:
        return Section(title, "The fleet is not split: it is one block, and no plane is deleted.")
    shift = "The shift" if data["shift"] is None else f"The shift r = {data['shift']}"
    deleted = f"deletes {_names(data['deleted'], 4)}" if data["deleted"] else "deletes no plane"
    text = f"{shift} {deleted}. Each block is solved on its own."
    keys = "block", "planes", "least_rate", "lp_value", "distance"
    return _with_table(title, text, data["blocks"], *keys, lp_value="LP value", distance="flies alone")


def _buckets(data: Data) -> Section:
    crossed = [row for row in data["buckets"] if row["end_part"] is not None]
    swallowed = len(data["buckets"]) - len(crossed) - len(data["blocks"])
    text = (
        f"Time is cut into buckets that grow by 1 + {as_fraction(data['delta'])}, each with {data['grid']} "
        "parts. A plane crosses into each bucket below, from one part to another. "
        f"The crossings swallow {swallowed:,} more."
    )
    keys = _by_block(data, "bucket", "low", "high", "crossing_plane", "start_part", "end_part")
    return _with_table(
        "Buckets and crossing planes (Section 4.1)", text, crossed, *keys, low="from", high="to"
    )


def _classes(data: Data) -> Section:
    text = (
        "Each rate is rounded up to its class's size. Knapsacks are small for a class up to bucket p, "
        "medium up to p + q, and big after that. The guess places the medium group, largest volume first. "
        "The other items are free: the LP places them."
    )
    headings = {"last_small_bucket": "p", "last_medium_bucket": "p+q"}
    keys = _by_block(data, "class", "size", *headings, "small", "medium", "big")
    return _with_table(
        "Size classes and their groups (Section 4.2)", text, data["classes"], *keys, **headings
    )


def _knapsacks(data: Data) -> Section:
    text = (
        "A crossing gives a single-item knapsack S, and the rest of its bucket a multi-item knapsack M. "
        "Both are padded. An item is valued as if it ended at e, the sum of the capacities so far."
    )
    keys = _by_block(data, "name", "capacity", "e", "guessed")
    return _with_table("Knapsacks (Section 4.1)", text, data["knapsacks"], *keys, name="knapsack")


def _solution(data: Data) -> Section:
    free = [row for row in data["shares"] if not row["is_guessed"]]
    counts = Counter(row["plane"] for row in free)
    split = [row for row in free if counts[row["plane"]] > 1]
    text = f"Its value is {data['lp_value']:.8g}. It places {len(counts):,} free item(s), and splits "
    text += f"{len({row['plane'] for row in split}):,} of them." if split else "none."
    if len(free) > 3 * ROWS_AT_EACH_END:
        free, text = split, text + " These are their shares." * bool(split)
    return _with_table(
        "The LP's solution (Section 4.2)", text, free, *_by_block(data, "plane", "knapsack", "share")
    )


def _rounding(data: Data) -> Section:
    overfull = [row for row in data["knapsacks"] if row["overflow"] is not None]
    text = f"Each item goes whole to one knapsack, for a value of {data['rounded_value']:.8g}. "
    how_many = f"{len(overfull):,} knapsack(s) are overfull, by one overflow item."
    text += how_many if overfull else "None is overfull."
    rows = [row for row in data["knapsacks"] if row["planes"]]
    if overfull and len(rows) > 3 * ROWS_AT_EACH_END:
        rows, text = overfull, text + " Only those are shown."
    keys = _by_block(data, "name", "capacity", "load", "planes") + ("overflow",) * bool(overfull)
    return _with_table("Rounding, by Shmoys and Tardos (Section 4.2)", text, rows, *keys, name="knapsack")


def _ladder(data: Data) -> Section:
    optimum, rows = data["ladder"][0]["distance"] or 1.0, list[Data]()
    for before, row in pairwise([data["ladder"][0], *data["ladder"]]):
        change = f"{round((row['distance'] - before['distance']) / optimum, 5) + 0.0:+.3%}" if rows else ""
        rows.append(row | {"of_the_optimum": f"{row['distance'] / optimum:.5f}", "change": change})
    text = (
        "Each line is a real order. The optimum is cut into blocks, each size class is dealt again by the "
        "greedy rule, and the guess of that order is solved and rounded. The answer is the scheme's own "
        "order."
    )
    text += " The optimum is not proved: it is the best order known." * (not data["optimum_proved"])
    text += " The search for the answer had not ended." * (data["answer_status"] in ("limit", "interrupted"))
    return _with_table("Where the distance went", text, rows, "step", "distance", "of_the_optimum", "change")


def _losses(data: Data) -> Section:
    text = "The LP's values are no distances, but the proof goes by them. "
    text += "Each factor is from the line above. Its lemma allows no less than the figure beside it."
    if not all(row["applies"] for row in data["losses"]):
        text += " One in brackets is promised only for the guess and the shift that the proof takes."
    return _steps("The proof's own steps", text, data["losses"])


def _lp_losses(data: Data) -> Section:
    text = (
        "The way to the LP value, in the paper's own steps. Deleting leaves each block alone. Padding values "
        "each plane at the end of its knapsack. Rounding the sizes stretches every knapsack by 1 + eps. "
        "The LP may then move the planes, and so can only gain."
    )
    return _steps("From the order to the LP value", text, data["lp_losses"])


def _shifts(data: Data) -> Section:
    rows = [
        row
        | {"deleted": len(row["deleted"]), "blocks": ", ".join(map(str, row["blocks"]))}
        | {"shown": "<-" if row["r"] == data["shift"] else ""}
        for row in data["shifts"]
    ]
    headings = {"kept_distance": "blocks alone", "distance": "merged"}
    keys = "r", "blocks", "deleted", *headings, "shown"
    return _with_table("Every shift", "What each distinct shift flies.", rows, *keys, **headings)


def _steps(title: str, text: str, steps: list[Data]) -> Section:
    rows = [row if row["applies"] else row | {"allowed": f"({row['allowed']:.6g})"} for row in steps]
    return _with_table(title, text, rows, "step", "value", "factor", "allowed", "reason", reason="by")


def sections_of(data: Data) -> list[Section]:
    """Arrange the keys of an `Explanation` into the sections that people read."""
    planes = len(data["dropout_order"])
    guess = (
        f"{planes:,} planes at eps {as_fraction(data['delta'])}. The guess is {SOURCES[data['guess_from']]}."
    )
    if data["last"] is not None:
        guess += f" {_cell(data['last'])} must fly farthest, so the scheme orders the others."
    order = f"The knapsacks in turn make the schedule. The dropout order flies {data['distance']:.10g}: "
    steps = (_blocks, _buckets, _classes, _knapsacks, _solution, _rounding)
    return [
        _ladder(data),
        Section("The guess", guess),
        *(step(data) for step in steps),
        Section("The order (Lemma 4.2)", f"{order}{_names(data['dropout_order'])}."),
        _losses(data),
        *([_lp_losses(data)] if data["lp_losses"] else []),
        *([_shifts(data)] if data["is_split"] and data["shifts"] else []),
    ]


def as_html(sections: list[Section]) -> str:
    """Write an explanation's sections as HTML, for a notebook."""
    return "".join(
        f"<h4>{escaped(title)}</h4><p>{escaped(text)}</p>{html_table('', header, rows) if rows else ''}"
        for title, text, header, rows in sections
    )
