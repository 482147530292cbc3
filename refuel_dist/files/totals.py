"""Rows of totals and means, which never fly."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from refuel_dist.support.arrays import Floats

REASON = "a total or mean"
_WORDS = (
    "subtotal total totale totals sum mean average avg median overall count std stdev stddev deviation "
    "variance summe gesamt gesamtsumme mittelwert durchschnitt somme moyenne suma promedio totaal "
    "итого всего 合计 合計"
)
_HINTS = [*_WORDS.split(), "all", "ø", "min", "minimum", "max", "maximum"]
_WORD = _WORDS.replace(" ", "|")
_FILLER = r"sub|grand|standard|dev|fleet|all|of|the|weighted|planes|aircraft|vehicles|général|general|\d+"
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
    found = set(filter(_ONLY.fullmatch, hints))
    is_a_model = {name.lower() for name in found} <= {"std", "count"}  # With no mean or total beside it.
    return [] if is_a_model else _rows_of(names, found)


def computed_rows(
    names: Sequence[str], hints: set[str], volumes: Floats, counts: Floats | None = None
) -> list[int]:
    """Find the rows whose name only hints at a total, such as "Vans, total", and whose volume is one.

    A total is of all planes above it, or of those since the last total. A nameless last row is a hint too.
    """
    found, is_a_plane, first = list[int](), np.ones(len(volumes), bool), 0
    for row in _rows_of(names, hints)[-1000:] + [len(names) - 1] * (len(names) > 0 and not names[-1]):
        above = np.flatnonzero(is_a_plane[:row])
        if any(
            _is_computed_from(
                volumes[row], volumes[rows], None if counts is None else counts[rows], names[row]
            )
            for rows in (above, above[above >= first])
        ):
            found.append(row)
            is_a_plane[row], first = False, row
    return found


def _is_computed_from(value: float, others: Floats, counts: Floats | None, name: str) -> bool:
    """Tell whether a value is the sum of two or more others, or the mean or extreme that is named."""
    if len(others) < 2:
        return False
    results = [others.sum()] if counts is None else [others.sum(), others @ counts]
    if re.search(r"(?i)mean|av(g|erage)|mittel|moyenne|promedio|ø", name):
        results = [others.mean()]
    elif extreme := re.fullmatch(r"(?i)\W*(min|max)(imum)?\W*", name):
        results = [others.min() if extreme[1].lower() == "min" else others.max()]
    return bool(np.isclose(value, results, rtol=CLOSE, atol=0).any())


def may_be_a_total(volumes: Floats, rates: Floats, name: str) -> bool:
    """Tell whether the last row has a sum or a mean in both columns, whatever it is called.

    That is chance if its name is a letter or ends in a number, if its numbers are small, or if all planes
    have one slope, since the second sum then follows from the first. A whole mean is chance too.
    """
    if len(volumes) < 3 or volumes[-1] <= SMALL or re.fullmatch(r"[A-Za-z]|.*\d", name):
        return False
    last, others = np.array([volumes[-1], rates[-1]]), np.array([volumes[:-1], rates[:-1]])
    with np.errstate(all="ignore"):  # The numbers have not been checked yet.
        sums, means = others.sum(axis=1), others.mean(axis=1)
        results = [sums, *[means] * bool((last % 1).any())]
        results += [np.array([sums[0], means[1]])] * bool(np.ptp(others[1]))  # All tanks, and a typical rate.
        is_rounded = [
            np.any([np.isclose(each.round(d), last, 1e-13, 0) for d in range(1, 15)], axis=0).all()
            for each in results
        ]
        return any(is_rounded) and not np.allclose(
            volumes * rates[-1], rates * volumes[-1], rtol=1e-9, atol=0
        )
