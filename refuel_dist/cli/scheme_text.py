"""How the scheme's part of a result reads on a terminal: its guesses, shifts, blocks and workers."""

from __future__ import annotations

import math
from decimal import MAX_EMAX, Context, Decimal
from statistics import median
from typing import Any

from refuel_dist.result import Result, SchemeStats
from refuel_dist.support.text import as_fraction, as_gap, printable

Row = dict[str, Any]

MOST_LINES, MOST_BLOCKS_NAMED = 6, 6
FIRST_GUESSES = {
    "search": "read off the order of a short exact search (--unaided starts without)",
    "greedy": "read off the greedy order (--unaided starts without)",
    "start": "read off your --start order",
    "tree": "unaided, the first of the guess tree",
    "coarser grid": "unaided, read off the best order of a coarser grid",
}
_MARKS = {"exact": "", "estimate": "~", "upper limit": "<"}


def _power(log10: float) -> str:
    return f"{Context(Emax=MAX_EMAX).power(10, Decimal(log10)):.1e}".replace("+", "")


def space_in_words(kind: str, guesses: float | None, log10: float) -> str:
    """Write the size of a guess space, with a mark unless it was counted."""
    return f"{guesses:,.0f}" if kind == "exact" and log10 < 15 else _MARKS[kind] + _power(log10)


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, as in "3 blocks"."""
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"


def _best_order(result: Result, scheme: SchemeStats) -> str:
    if scheme.best_order_proved:
        return "proved: no guess rounds farther"
    if scheme.rounding != "sorted" and result.status in ("exhausted", "proven", "done"):
        return "not proved for this rounding"
    if result.status in ("proven", "optimal") or scheme.search == "sample":
        return f"not sought by --search {scheme.search}; --search best searches the guesses for it"
    advice = "--search best searches on"
    if result.status == "within_gap":
        advice = "a smaller --gap searches on"
    elif scheme.search in ("every", "best", "best+lp"):
        advice = "more time searches on, and --run-dir keeps what is done"
        advice += "; --gap ends sooner" * (scheme.search != "every")
    gap = max(0.0, (scheme.order_bound or 0.0) / result.distance - 1) if result.distance else 0.0
    return f"not proved: none rounds farther than {scheme.order_bound:.10g}, a gap of {as_gap(gap)}; {advice}"


def _guesses(scheme: SchemeStats) -> str:
    solved, space = f"{scheme.guesses_solved:,}", ""
    if scheme.guess_space_kind and scheme.guess_space_log10 is not None:
        size = scheme.guess_space, scheme.guess_space_log10
        space = f" of {space_in_words(scheme.guess_space_kind, *size)}"
    if scheme.search == "sample":
        how = "uniformly" if scheme.guess_space_kind == "exact" else "with weights"
        drawn = f"{solved}{space} solved and rounded, drawn {how} with seed {scheme.sample_seed}"
        if scheme.guesses_fractional is not None:
            drawn += f"; {counted(scheme.guesses_fractional, 'fractional LP')}"
        is_uneven = scheme.sample_worth is not None and scheme.guess_space_kind != "exact"
        return f"{drawn}; worth about {scheme.sample_worth:,.0f} equal draws" if is_uneven else drawn
    if scheme.search == "every":
        return f"{solved}{space} solved and rounded"
    if scheme.guesses_solved > (scheme.guess_space or math.inf):  # Two stages may solve one guess.
        space = f" (some{space} more than once)"
    return f"{solved}{space} solved, {counted(scheme.guesses_pruned, 'subtree')} pruned"


def _aligned(rows: list[list[str]]) -> list[str]:
    """The first column is a name, and the others begin with numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    ]


def _flies(distance: float | None) -> str:
    return "not solved" if distance is None else f"flies {distance:.10g}"


def _with_the_rest(lines: list[str], rows: list[Row], key: str) -> str:
    more = [f"and {len(rows) - len(lines):,} more; --json has all in {key}"] if len(rows) > len(lines) else []
    return "\n".join(lines + more)


def _shifts(result: Result, scheme: SchemeStats) -> str:
    """Of many, the best are shown."""
    ranked = sorted(scheme.by_shift, key=lambda row: -(row["distance"] or 0))
    shown, names = sorted(ranked[:MOST_LINES], key=lambda row: row["r"]), []
    for row in shown:
        blocks = row["blocks"]
        few = f"block{'s' * (len(blocks) > 1)} {', '.join(map(str, blocks))}"
        names.append(
            f"r = {row['r']}: {few if len(blocks) <= MOST_BLOCKS_NAMED else counted(len(blocks), 'block')}"
        )
    lines = _aligned(
        [[name, f"{len(row['deleted']):,} deleted"] for name, row in zip(names, shown, strict=True)]
    )
    winner = ranked[0] if result.order_from.startswith("ptas") else None
    for k, row in enumerate(shown):
        lines[k] += f"  {_flies(row['distance'])}{'  <- the answer' if row is winner else ''}"
    return _with_the_rest(lines, scheme.by_shift, "by_shift")


def _blocks(scheme: SchemeStats) -> str:
    shown = scheme.by_block[:MOST_LINES]
    solved = ["" if row["guesses_solved"] is None else f"{row['guesses_solved']:,} solved" for row in shown]
    cells = [
        [f"{row['block']}: {counted(len(row['planes']), 'plane')}", n]
        for row, n in zip(shown, solved, strict=True)
    ]
    lines = [f"{line}  {_flies(row['distance'])}" for line, row in zip(_aligned(cells), shown, strict=True)]
    return _with_the_rest(lines, scheme.by_block, "by_block")


def _workers(scheme: SchemeStats) -> str:
    rows = scheme.by_worker
    if len(rows) > MOST_LINES:
        seconds = sorted(row["seconds"] for row in rows)
        return (
            f"{scheme.workers:,} on {counted(scheme.nodes, 'node')} ran {counted(scheme.shards, 'shard')}; "
            f"each was busy for {seconds[0]:.1f} to {seconds[-1]:.1f} s (median {median(seconds):.1f})"
        )
    cells = [
        [
            printable(row["worker"]),
            counted(row["shards"], "shard"),
            f"{row['guesses_solved']:,} solved",
            f"{row['seconds']:.1f} s",
        ]
        for row in rows
    ]
    return "\n".join(_aligned(cells))


def scheme_fields(result: Result, scheme: SchemeStats) -> dict[str, str]:
    """Return the summary's lines on the scheme, by their headings."""
    is_split = scheme.shifts > 1 or len(scheme.by_shift) > 1
    parts = f"{counted(len(scheme.by_shift), 'shift')}, {counted(len(scheme.by_block), 'block')}"
    search = f"delta {as_fraction(scheme.delta)}, search {scheme.search}"
    fields = {"Scheme": f"{search}; {parts if is_split else 'one block'}"}
    if scheme.rounding != "sorted":
        fields["Rounding"] = printable(scheme.rounding)
    fields["Guesses"] = _guesses(scheme)
    if is_split:
        fields |= {"Shifts": _shifts(result, scheme), "Blocks": _blocks(scheme)}
    if len(scheme.by_worker) > 1:
        fields["Workers"] = _workers(scheme)
    if scheme.first_distance is not None and scheme.first_guess_from:
        source = FIRST_GUESSES[scheme.first_guess_from]
        fields["First guess"] = f"{source}; rounds to {scheme.first_distance:.10g}"
    if result.status != "optimal" or scheme.search == "target":
        fields["Best order"] = _best_order(result, scheme)
    if scheme.lp_value is not None:
        standing = "proved the largest" if scheme.lp_value_proved else "not proved the largest"
        rounded = "" if scheme.lp_order_distance is None else f"; rounds to {scheme.lp_order_distance:.10g}"
        fields["LP value"] = f"{scheme.lp_value:.10g}, {standing}{rounded}"
    if scheme.theorem_earned:
        fields["Theorem"] = f"it promises {scheme.theorem_ratio:.4f} of the optimum"
    return fields
