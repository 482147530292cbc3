"""What a column's label and unit say about its role in a fleet."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from refuel_dist.files.units import UNIT_WORDS, Unit, unit_of, words_of

RATES = ("consumption", "economy", "range")
"""The roles from which a plane's consumption follows."""
NAMES = re.compile(r"(plane |aircraft |vehicle |job )?names?|(air)?plane|aircraft|vehicle|job|label|id")
OF_JOBS = re.compile(r"weight|value|duration|processing ?time")
"""These have a role only in a table of jobs."""
OF_VEHICLES = re.compile(
    r"\b(fuel|tanks?|economy|efficiency|mtow|wingspan|(air)?plane|aircraft|vehicle|car|bus|truck)\b"
)
OF_TANKS = re.compile(r"\b(tanks?|fuel \w+|\w+ fuel|burn|consumptions?|economy|efficiency|mileage)\b")
OF_LOADS = re.compile(
    r"\b(cargo|payload|freight|luggage|boot|seats?|seating|passengers?|horsepower|hp|engines?|cylinders?)\b"
)
_NO_FUEL = re.compile(
    r"\b(price|cost|fee|tax|type|grade|octane|co ?2|emissions?|oil|time|year|pressure|climb|count)\b"
)
_QUALIFIERS = "fuel|gas|petrol|diesel|max|maximum|total|of"
_KNOWN = {
    "volume": re.compile(f"{_QUALIFIERS}|tanks?|battery|usable|cap|capacity|vol|volume|size|quantity"),
    "rate": re.compile(
        f"{_QUALIFIERS}|consumptions?|burn|rate|flow|economy|efficiency|mileage|range|average|avg|mean|city|urban|"
        "highway|hwy|road|combined|comb|cruise|epa|wltp|arai|ferry|flight|driving"
    ),
}
"""The words of a label that is understood in full."""
_THINGS = "(air)?planes?|aircraft|vehicles?|cars?|trucks?|jobs?|units?|fleet"
_AMOUNTS = (
    "number|no|num|n|amount|pcs|pieces|multiplicity|anzahl|fleet( size)?|service|available|owned|"
    "(air)?planes|vehicles|cars|trucks|jobs|units"
)
_CUES = [
    (r"^(v|w|v j|w j|volumes?|value|weight|fuel)$", "volume", True, True),
    (r"^(c|p|c j|p j|duration|processing ?time)$", "consumption", True, True),
    (
        rf"^(count|quantity|qty|copies|how many|(number|no|num) of ({_THINGS})|({_THINGS}) count)$",
        "count",
        True,
        True,
    ),
    (r"\b(economy|efficiency|(fuel|gas) mileage)\b", "economy", True, None),
    (r"\b(consumptions?|burn|fuel (flow|rate|use|usage))\b", "consumption", True, None),
    (r"\b(range|endurance|autonomy)\b", "range", False, None),
    (
        r"\b(tanks?|(fuel|battery) (cap|capacity|vol|volume|size|quantity)|"
        r"(max|maximum|total|usable) fuel)\b",
        "volume",
        True,
        None,
    ),
    (r"\b(rate|flow|usage)\b", "consumption", False, None),
    (r"\bmileage\b", "economy", False, False),
    (r"\b(capacity|volume|usable)\b", "volume", False, None),
    (r"\b(fuel|gas|petrol|diesel|battery|energy)\b", "fuel", False, False),
    (rf"\b(quantity|qty)\b|^(({_AMOUNTS}|of|in)( |$))+$", "count", False, False),
]
"""The first pattern that a label matches gives its `Claim`. None means: clear if all its words are known."""


class Claim(NamedTuple):
    """A role that a column could have."""

    role: str
    """"volume", "count", one of RATES, or "fuel" if it could be the volume or a rate."""
    is_strong: bool
    """Whether the label or the unit names the role. Otherwise it only hints at it."""
    is_clear: bool
    """Whether the column may be taken unasked, if it has no rival."""


def bare(label: str) -> str:
    """Give a label's words, without what stands in brackets and without a unit at its end."""
    words = words_of(re.sub(r"[(\[{].*[)\]}]", "", label[:200])).split()
    while len(words) > 1 and words[-1] in UNIT_WORDS:
        words.pop()
    return " ".join(words)


def key_of(label: str) -> str:
    """Spell a label as our own tables do: "Drops out" as drops_out."""
    return label.lower().replace(" ", "_")


@lru_cache(4096)
def claim_of(label: str, unit: Unit | None = None) -> Claim | None:
    """Find the role that a column could have. `unit` is that of its cells or of the row of units, if any."""
    words, unit = bare(label), unit or unit_of(label)
    cue = next((cue for cue in _CUES if re.search(cue[0], words)), ("", "", False, False))
    _, role, is_strong, is_clear = cue
    if unit.kind == "other" or (unit.kind == "money" and words != "value"):
        return None
    if not is_clear and (_NO_FUEL.search(words) or (OF_LOADS.search(words) and not is_strong)):
        return None
    if is_clear is None:
        known = _KNOWN["volume" if role == "volume" else "rate"]
        is_clear = all(word in UNIT_WORDS or known.fullmatch(word) for word in words.split())
    if unit.kind in ("consumption", "economy"):  # The unit says which way up the rate is.
        is_whole = (unit.fuel or role in ("fuel", "volume")) and unit.way not in ("h", "s", "min")
        is_named = bool(is_whole or is_strong or (unit.fuel and words in UNIT_WORDS))
        return Claim(unit.kind, is_named, bool(is_whole or is_clear or words in UNIT_WORDS))
    if unit.kind == "distance" and role in ("volume", "economy"):  # Such as an odometer's mileage.
        return Claim("range", False, False) if is_strong else None
    if unit.kind == "fuel" and (role == "count" or (not role and unit.fuel in ("l", "gal", "impgal", "kwh"))):
        return Claim("fuel", False, False)
    return Claim(role, is_strong, is_clear) if role else None
