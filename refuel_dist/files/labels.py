"""What a column's label says about its role."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

LABELS = {
    "name": "name, names, plane, plane name, airplane, aircraft, vehicle, job, job name, label, id",
    "volume": "volume, volumes, tank, fuel, capacity, v, w, v j, w j, value, weight, tank volume, tank size, "
    "tank capacity, fuel capacity, fuel volume, fuel tank, fuel tank capacity",
    "consumption": "consumption, consumptions, rate, burn, c, p, c j, p j, processing time, processingtime, "
    "duration, consumption rate, fuel consumption, fuel consumption rate, burn rate, fuel burn, fuel rate",
    "economy": "economy, fuel economy, mpg",
    "range": "range",
    "count": "count",
}
_ROLE_OF = {label: role for role, labels in LABELS.items() for label in labels.split(", ")}
_UNIT = re.compile(r"[(\[{].*[)\]}]")
_FUEL, _WAY = r"(l|ltr?s?|lit(re|er)s?|kgs?|lbs?|gal(lon)?s?)", r"(km|kilomet(re|er)s?|mi|miles?|nmi?)"
ECONOMY_UNIT = re.compile(rf"\b(mpg|kmpl|{_WAY} ?(/|per|p) ?(us |uk |imp )?{_FUEL})\b", re.I)
CONSUMPTION_UNIT = re.compile(rf"\b{_FUEL} ?(/|per|p)? ?(100 ?)?{_WAY}\b", re.I)

# A compound label has a key word of its role, and no word but such qualifiers.
_QUALIFIERS = (
    rf"fuel|gas|petrol|diesel|max|maximum|total|usable|average|avg|mean|in|of|per|us|uk|imp|city|urban|highway|hwy|"
    rf"road|combined|comb|cruise|epa|wltp|arai|100|h|hr|hour|{_FUEL}|{_WAY}"
)
_COMPOUNDS = {
    "economy": (
        rf"\b(mpg|kmpl|economy|efficiency|{_WAY} per {_FUEL}|(fuel|gas) mileage)\b",
        "mileage|mpg|kmpl",
    ),
    "consumption": (rf"\b(consumption|burn|gph|fuel flow|{_FUEL} (per )?100 {_WAY})\b", "rate|flow|gph"),
    "volume": (
        rf"\b(tanks?|fuel (cap|capacity|vol|volume|size)|(fuel|usable|capacity) {_FUEL}$|"
        r"(max|maximum|total|usable) fuel)\b",
        "cap|capacity|vol|volume|size",
    ),
    "range": (r"\brange\b", "ferry|flight|driving|nautical"),
}
_JOINED = re.compile(
    r"^(fuel|tank|city|highway|hwy|mpg)(?=cap|tank|vol|size|gal|econ|eff|cons|burn|flow|mpg|city|h[iw])"
)
_OF_VEHICLES = re.compile(
    r"\b(tanks?|mpg|kmpl|economy|efficiency|burn|consumptions?|horsepower|hp|engine|cylinders?|seats|mtow|wingspan|"
    r"plane|airplane|aircraft|vehicle|car|fuel \w+)\b"
)

_OF_LOADS = re.compile(
    r"\b(cargo|payload|freight|seats?|passengers?|pax|horsepower|hp|engine|cc|cu|cubic|ft3)\b"
)


def plain(label: str) -> str:
    return " ".join(re.split(r"[\W_]+", unicodedata.normalize("NFKC", label).casefold())).strip()


def without_unit(label: str) -> str:
    return plain(_UNIT.sub("", label[:200]))


def words_of(label: str) -> str:
    """Drop a label's unit, and take words like FuelCap, RoadMPG and fuelcap apart."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=[A-Za-z])", " ", label[:200])
    words = without_unit(parted.replace("/", " per "))
    return _JOINED.sub(r"\1 ", words).replace("tankcap", "tank cap")


def listed_role(label: str) -> str | None:
    return _ROLE_OF.get(without_unit(label))


@lru_cache(4096)
def compound_role(label: str) -> str | None:
    """For a label such as `TankGal` or `Fuel efficiency`, which is not in the list."""
    words = words_of(label)
    for role, (key, own) in _COMPOUNDS.items():
        rest, found = re.subn(key, "", words)
        if found and all(re.fullmatch(f"{_QUALIFIERS}|{own}", word) for word in rest.split()):
            return role
    return None


def speaks_of_vehicles(label: str) -> bool:
    return _OF_VEHICLES.search(words_of(label)) is not None


def may_be_a_load(label: str) -> bool:
    """A capacity or a volume that says neither "fuel" nor "tank", and is not in litres or gallons."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200]))
    is_liquid = re.search(
        r"fuel|tank|gas|petrol|diesel|usable|\b(l|ltr?s?|lit(re|er)s?|gal(lon)?s?)\b", words
    )
    return re.search(r"capacity|volume", words) is not None and not is_liquid


def speaks_of_loads(label: str) -> bool:
    return _OF_LOADS.search(plain(label[:200])) is not None


def may_be_a_tank(label: str) -> bool:
    """Whether the label has to do with fuel, and is no rate or price."""
    words = words_of(label)
    is_other = re.search(r"\b(price|cost|type|rate|per|burn|flow|consumption|economy|efficiency)\b", words)
    return re.search(r"tank|fuel|\bgal|\blit(re|er)", words) is not None and not is_other
