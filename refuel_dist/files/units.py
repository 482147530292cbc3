"""What a unit measures, wherever it stands: in a label, in a row of units, or in a cell."""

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
    **FUELS,
    **DISTANCES,
}
"""Each word of a unit, with its other spellings. Speeds are only ever ruled out, so they count as one."""
_FUEL, _DISTANCE = "|".join(FUELS), "|".join(DISTANCES)
UNIT_WORDS = frozenset((*FUELS, *DISTANCES, "h", "s", "min", "per", "p", "100", "1000", "in", "us", "uk"))
_MONEY = re.compile(r"\b(usd|eur|euros?|gbp|inr|rs|chf|jpy|dollars?|money)\b")
_OTHER = re.compile(
    r"\b(seats?|pax|passengers?|persons?|people|b?hp|kw|rpm|cc|percent|g per \w+|"
    rf"({_DISTANCE}|ft|m) per (h|s|min))\b"
)
_JOINED = re.compile(
    r"^(fuel|tank|city|highway|hwy|mpg|max)(?=cap|tank|vol|size|gal|econ|eff|cons|burn|flow|mpg|city|h[iw]|fuel|rate)"
)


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
    if found := re.search(rf"\b({_FUEL}) (?:per |p )?((?:1000? )?(?:{_DISTANCE})|h|s|min)\b", words):
        return Unit("consumption", found[1], found[2])
    if found := re.search(rf"\b({_DISTANCE}) (?:(?:per |p )?({_FUEL})|per \w+)\b", words):
        return Unit("economy", found[2] or "", found[1])
    if found := re.search(rf"\bper ((?:1000? )?(?:{_DISTANCE})|h)\b", words):
        return Unit("consumption", "", found[1])
    if found := re.search(rf"\b({_FUEL})\b", words):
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
