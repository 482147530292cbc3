"""Which column plays which role."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from refuel_dist.errors import InputError
from refuel_dist.files.sheet import ReadOptions

LABELS = {
    "name": "name, names, plane, plane name, airplane, aircraft, vehicle, job, job name, label, id",
    "volume": "volume, volumes, tank, fuel, capacity, v, w, v j, w j, value, weight, tank volume, tank size, "
    "tank capacity, fuel capacity, fuel volume, fuel tank, fuel tank capacity",
    "consumption": "consumption, consumptions, rate, burn, c, p, c j, p j, processing time, processingtime, "
    "duration, consumption rate, fuel consumption, fuel consumption rate, burn rate, fuel burn, fuel rate",
    "economy": "economy, fuel economy, mpg",
    "count": "count",
}
_ROLE_OF = {label: role for role, labels in LABELS.items() for label in labels.split(", ")}
_UNIT = re.compile(r"[(\[{].*[)\]}]")
_ECONOMY_UNIT = re.compile(r"[(\[]\s*(mpg|(km|mi|miles|nm)\s*(/|per)\s*(l|kg|gal\w*|lit\w+))\s*[)\]]", re.I)


@dataclass(frozen=True)
class Roles:
    name: int | None
    volume: int
    rate: int
    rate_is_economy: bool
    count: int | None


def _plain(label: str) -> str:
    return " ".join(re.split(r"[\W_]+", unicodedata.normalize("NFKC", label).casefold())).strip()


def _candidates(header: list[str], role: str, chosen: str | int | None) -> list[int]:
    if chosen is None:
        return [k for k, label in enumerate(header) if _ROLE_OF.get(_plain(_UNIT.sub("", label))) == role]
    wanted = str(chosen).strip()
    for form in (str.strip, _plain, lambda label: _plain(_UNIT.sub("", label))):
        if found := [k for k, label in enumerate(header) if label.strip() and form(label) == form(wanted)]:
            return found
    return [int(wanted) - 1] if wanted.isdecimal() and 1 <= int(wanted) <= len(header) else []


def _choices(options: ReadOptions) -> dict[str, str | int | None]:
    return {role: getattr(options, f"{role}_column", None) for role in LABELS}


def is_header(cells: list[str], options: ReadOptions) -> bool:
    """Whether a row has labels for both the volume and the rate."""
    found = {
        role: set(_candidates(cells, role, None if str(chosen).isdecimal() else chosen))
        for role, chosen in _choices(options).items()
    }
    rates = found["consumption"] | found["economy"]
    return bool(found["volume"] and rates) and len(found["volume"] | rates) > 1


def find_roles(header: list[str], options: ReadOptions, source: str) -> Roles:
    choices = _choices(options)
    found = {role: _candidates(header, role, chosen) for role, chosen in choices.items()}
    listed = ", ".join(repr(label.strip()) for label in header[:12]) if any(header) else f"1 to {len(header)}"
    taken = [k for role, chosen in choices.items() if chosen is not None for k in found[role]]
    for role, chosen in choices.items():
        if chosen is None:
            found[role] = [k for k in found[role] if k not in taken]
        elif not found[role]:
            raise InputError(f"{source}: --{role}-column {chosen!r} is no column; the columns are {listed}.")
    economy = options.economy_column is not None or not found["consumption"]
    if options.economy_column is None and options.consumption_column is None:
        found["consumption"] += found["economy"]
    # An `id` or a `label` beside the `name` is just another column.
    found["name"] = [k for k in found["name"] if "name" in _plain(header[k])] or found["name"]

    def one(role: str) -> int | None:
        if len(found[role]) > 1:
            rivals = " and ".join(f"{header[k].strip()!r} (column {k + 1})" for k in found[role])
            cure = "rename one" if role == "count" else f"choose with --{role}-column"
            raise InputError(f"{source}: {rivals} could each be the {role}; {cure}.")
        return found[role][0] if found[role] else None

    volume, rate = one("volume"), one("consumption" if options.economy_column is None else "economy")
    if volume is None or rate is None:
        if not any(header):
            raise InputError(
                f"{source}: the columns have no labels, and volume and consumption come in either order; "
                "add a header, or give --volume-column and --consumption-column as numbers from 1."
            )
        missing = [role for role, column in (("volume", volume), ("consumption", rate)) if column is None]
        raise InputError(
            f"{source}: no {' or '.join(missing)} column among {listed}; choose with "
            + " and ".join(f"--{role}-column" for role in missing)
            + (" (or --economy-column)." if rate is None else ".")
        )
    if volume == rate:
        raise InputError(f"{source}: column {volume + 1} cannot be both the volume and the consumption.")
    if not economy and options.consumption_column is None and _ECONOMY_UNIT.search(header[rate]):
        raise InputError(
            f"{source}: {header[rate].strip()!r} is named as a consumption, but its unit is distance "
            "per fuel; choose with --economy-column or --consumption-column."
        )
    return Roles(one("name"), volume, rate, economy, one("count"))
