"""Rows of totals and means, which never fly."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from refuel_dist.support.arrays import Floats

REASON = "a total or mean"
_WORDS = (
    "subtotal total totale totals sum mean average avg median overall summe gesamt gesamtsumme mittelwert "
    "durchschnitt somme moyenne suma promedio totaal итого всего 合计 合計"
)
_HINTS = [*_WORDS.split(), "all", "min", "minimum", "max", "maximum"]
_WORD = _WORDS.replace(" ", "|")
_FILLER = r"sub|grand|fleet|all|of|the|weighted|planes|aircraft|vehicles|général|general|\d+"
_ONLY = re.compile(rf"(?i)\W*(({_FILLER})\W+)*({_WORD})(\W+({_FILLER}|{_WORD}))*\W*")
SMALL = 20
"""Among whole numbers up to this, a plane often equals the sum of others by chance."""
CLOSE = 5e-3
"""A total may have been rounded."""


def hints_among(names: Sequence[str]) -> set[str]:
    """Find the names that have a word such as "total" in them."""
    text = "\n".join(names).lower()  # Most fleets have none, and this finds that out fast.
    words = [word for word in _HINTS if word in text]
    return set(filter(re.compile(rf"(?i)\b({'|'.join(words)})\b").search, names)) if words else set()


def _rows_of(names: Sequence[str], wanted: set[str]) -> list[int]:
    return [row for row, name in enumerate(names) if name in wanted] if wanted else []


def labelled_rows(names: Sequence[str], hints: set[str]) -> list[int]:
    """Find the rows whose name says nothing but that they are a total, such as "Grand Total"."""
    return _rows_of(names, set(filter(_ONLY.fullmatch, hints)))


def computed_rows(names: Sequence[str], hints: set[str], volumes: Floats, counts: Floats | None) -> list[int]:
    """Find the rows whose name only hints at a total, such as "Vans, total", and whose volume is one.

    A total is of all planes above it, or of those since the last total. A nameless last row is a hint too.
    """
    found, is_a_plane, first = list[int](), np.ones(len(volumes), bool), 0
    for row in _rows_of(names, hints)[-1000:] + [len(names) - 1] * (len(names) > 0 and not names[-1]):
        above = np.flatnonzero(is_a_plane[:row])
        if any(
            is_computed_from(
                volumes[row], volumes[rows], None if counts is None else counts[rows], names[row]
            )
            for rows in (above, above[above >= first])
        ):
            found.append(row)
            is_a_plane[row], first = False, row
    return found


def is_computed_from(value: float, others: Floats, counts: Floats | None = None, name: str = "") -> bool:
    """Tell whether a value is the sum of two or more others, or the mean or extreme that is named."""
    if len(others) < 2:
        return False
    results = [others.sum()] if counts is None else [others.sum(), others @ counts]
    if re.search(r"(?i)mean|av(g|erage)|mittel|moyenne|promedio", name):
        results = [others.mean()]
    elif extreme := re.fullmatch(r"(?i)\W*(min|max)(imum)?\W*", name):
        results = [others.min() if extreme[1].lower() == "min" else others.max()]
    return bool(np.isclose(value, results, rtol=CLOSE, atol=0).any())
