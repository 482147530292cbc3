"""What a column's label and unit say about its role, and what a unit measures."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

FUELS = {
    "l": r"ltr?s?|lit(re|er)s?",
    "gal": r"(us )?gal(lon)?s?",
    "impgal": r"(uk|imp|imperial) gal(lon)?s?",
    "kg": r"kgs|kilo(gram)?s?",
    "lb": r"lbs",
    "t": r"tonnes?|tons?",
    "kwh": "kwh",
    "wh": "wh",
}
DISTANCES = {"km": r"kms|kilomet(re|er)s?", "nmi": r"nm|nautical miles?", "mi": r"miles?"}
_SPELLINGS = {
    "mi per gal": "mpg",
    "km per l": "kmpl",
    "gal per h": "gph",
    "l per h": "lph",
    "lb per h": "pph",
    "km per h": "kph|kmh|mph|kts?|knots?",
    "h": "hrs?|hours?",
    "1000": "1 000|000 s|000|thousands?( of)?",
    **FUELS,
    **DISTANCES,
}
"""Each word of a unit, with its other spellings. Speeds are only ever ruled out, so they count as one."""
_FUEL, _DISTANCE = "|".join(FUELS), "|".join(DISTANCES)
_SCALED_FUEL = f"(?:1000 )?(?:{_FUEL})"
UNIT_WORDS = frozenset((*FUELS, *DISTANCES, "h", "s", "min", "per", "p", "100", "1000", "in", "us", "uk"))
_MONEY = re.compile(r"\b(usd|eur|euros?|gbp|inr|rs|chf|jpy|dollars?|money)\b")
_OTHER = re.compile(
    r"\b(seats?|pax|passengers?|persons?|people|b?hp|kw|rpm|cc|percent|g per \w+|"
    rf"({_DISTANCE}|ft|m) per (h|s|min))\b"
)
_JOINED = re.compile(
    r"^(fuel|tank|city|highway|hwy|mpg|max)(?=cap|tank|vol|size|gal|econ|eff|cons|burn|flow|mpg|city|h[iw]|fuel|rate)"
)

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
OF_INSTANCES = re.compile(r"(instance|scenario|problem|seed|trial|replicate)( (id|no|number|name))?")
"""Such a column may say to which of several fleets a row belongs."""
OF_A_PART = re.compile(r"\b(per|each) (engine|eng|motor|tank|side|wing)\b")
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
    "number|no|num|n|amount|pcs|pieces|multiplicity|anzahl|fleet( size)?|service|stock|inventory|"
    "available|owned|(air)?planes|vehicles|cars|trucks|jobs|units"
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


class Unit(NamedTuple):
    """A unit. Its kind is "consumption", "economy", "fuel", "distance", "money", "other" or ""."""

    kind: str = ""
    fuel: str = ""
    way: str = ""
    """The distance or time in it, such as "100 km"."""


@lru_cache(4096)
def words_of(text: str) -> str:
    """Spell a label or a unit in one way: FuelCap as "fuel cap", and L/100km as "l per 100 km"."""
    text = re.sub(r"(?i)kwh|mpge?", lambda word: f" {word[0][:3].lower()} ", text[:200])
    text = re.sub(r"[$€£¥₹]", " money ", text).replace("/", " per ").replace("%", " percent ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]|\d\d)|(?<=\d)(?=[A-Za-z])", " ", text)
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))
    words = _JOINED.sub(r"\1 ", words).replace("tankcap", "tank cap")
    for word, spellings in sorted(_SPELLINGS.items(), key=lambda each: each[0] != "impgal"):
        words = re.sub(rf"\b({spellings})\b", word, words)
    return words


def unit_of(text: str) -> Unit:
    """Find the unit in a text."""
    words = words_of(text)
    if _MONEY.search(words) or _OTHER.search(words):
        return Unit("money" if _MONEY.search(words) else "other")
    if found := re.search(rf"\b({_SCALED_FUEL}) (?:per |p )?((?:1000? )?(?:{_DISTANCE})|h|s|min)\b", words):
        return Unit("consumption", found[1], found[2])
    if found := re.search(rf"\b({_DISTANCE}) (?:(?:per |p )?({_FUEL})|per \w+)\b", words):
        return Unit("economy", found[2] or "", found[1])
    if found := re.search(rf"\bper ((?:1000? )?(?:{_DISTANCE})|h)\b", words):
        return Unit("consumption", "", found[1])
    if found := re.search(rf"\b({_SCALED_FUEL})\b", words):
        return Unit("fuel", found[1])
    found = re.search(rf"\b({_DISTANCE}|h)\b", words)
    return Unit("distance", "", found[1]) if found else Unit()


def distance_unit(tank: Unit, rate: Unit, is_range: bool) -> str | None:
    """Name the unit of a tank over a consumption. Units are never converted."""
    if is_range or not rate.fuel:
        return rate.way or None
    if not rate.way:
        return None
    if not tank.fuel:
        return f"{rate.way}, if the tanks are in {rate.fuel}"
    return rate.way if tank.fuel == rate.fuel else f"{rate.way} × {tank.fuel}/{rate.fuel}"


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
