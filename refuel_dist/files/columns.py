"""Which column plays which role. Where two readings are plausible, the user is asked."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files import labels
from refuel_dist.files.labels import LABELS, compound_role, listed_role, plain, without_unit
from refuel_dist.files.numbers import is_missing, is_quantity
from refuel_dist.files.sheet import ReadOptions, check_width

MOST_LISTED = 60
OF_JOBS = ("weight", "value")
Sample = Callable[[int], Sequence[Any]]


@dataclass(frozen=True)
class Roles:
    name: int | None
    volume: int
    rate: int
    rate_is_economy: bool
    count: int | None
    rate_is_range: bool = False
    """The rate is then the volume over that column."""


def _candidates(header: list[str], role: str, chosen: str | int | None) -> list[int]:
    if chosen is None:
        return [k for k, label in enumerate(header) if (listed_role(label) or compound_role(label)) == role]
    wanted = str(chosen).strip()
    for form in (str.strip, plain, without_unit):
        if found := [k for k, label in enumerate(header) if label.strip() and form(label) == form(wanted)]:
            return found
    return (
        [int(wanted) - 1]
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(header)
        else []
    )


def _choices(options: ReadOptions) -> dict[str, str | int | None]:
    return {role: getattr(options, f"{role}_column", None) for role in LABELS}


def is_header(cells: list[str], options: ReadOptions) -> bool:
    """Whether a row has labels for both the volume and the rate."""
    cells = [cell for cell in cells if not cell.replace(".", "").isdecimal()]
    volumes, consumptions, economies, ranges = (
        set(_candidates(cells, role, None if str(chosen).isdecimal() else chosen))
        for role, chosen in _choices(options).items()
        if role not in ("name", "count")
    )
    rates = consumptions | economies | ranges
    return bool(volumes and rates) and len(volumes | rates) > 1


@dataclass(frozen=True)
class _Evidence:
    header: list[str]
    sample: Sample
    source: str

    def named(self, columns: Sequence[int]) -> str:
        return " and ".join(f"{self.header[k].strip()!r} (column {k + 1})" for k in columns[:MOST_LISTED])

    def listing(self) -> str:
        if not any(self.header):
            return f"1 to {len(self.header)}"
        more = len(self.header) - MOST_LISTED
        return ", ".join(repr(each.strip()) for each in self.header[:MOST_LISTED]) + f" and {more} more" * (
            more > 0
        )

    def holds_numbers(self, k: int) -> bool:
        cells = [cell for cell in self.sample(k) if not is_missing(cell)]
        return 2 * sum(map(is_quantity, cells)) >= len(cells) > 0

    def narrowed(self, columns: list[int], *tests: Callable[[int], object]) -> list[int]:
        """Each test drops the columns that fail it, unless all do."""
        for test in tests:
            columns = [k for k in columns if test(k)] or columns if len(columns) > 1 else columns
        return columns

    def one(self, role: str, columns: list[int]) -> int | None:
        if len(columns) > 1:
            cure = "rename one" if role == "count" else f"choose with `{role}_column`"
            cure = "choose with `consumption_column` or `economy_column`" if role == "rate" else cure
            raise InputError(f"{self.source}: {self.named(columns)} could each be the {role}; {cure}.")
        return columns[0] if columns else None

    def tanks(self, columns: list[int], rate: int | None, is_economy: bool) -> list[int]:
        """Keep those columns with a label like a volume's that do mean it in this kind of table."""
        word = {k: without_unit(self.header[k]) for k in columns}
        columns = self.narrowed(columns, self.holds_numbers)
        is_of_jobs = rate is not None and without_unit(self.header[rate]).startswith(("p", "duration"))
        if is_economy or (not is_of_jobs and any(map(labels.speaks_of_vehicles, self.header))):
            columns = self.narrowed(
                columns, lambda k: word[k] not in OF_JOBS, lambda k: word[k] != "capacity"
            )
            others = [k for k, label in enumerate(self.header) if k != rate and labels.may_be_a_tank(label)]
            others = [k for k in others if k not in columns and self.holds_numbers(k)]
            if len(columns) == 1 and word[columns[0]] in OF_JOBS and not others:
                raise InputError(
                    f"{self.source}: in a table of vehicles, {self.named(columns)} is hardly the tank; "
                    f"choose with `volume_column`. The columns are {self.listing()}."
                )
            if all(word[k] in (*OF_JOBS, "capacity") for k in columns) and columns:
                return sorted(columns + others)
        elif is_of_jobs:
            columns = self.narrowed(columns, lambda k: listed_role(self.header[k]))
        is_plain_tank = any(
            listed_role(self.header[k]) and word[k].startswith(("tank", "fuel ")) for k in columns
        )
        return [k for k in columns if listed_role(self.header[k]) or not is_plain_tank]


def find_roles(header: list[str], options: ReadOptions, source: str, sample: Sample) -> Roles:
    check_width(len(header), source)
    choices, table = _choices(options), _Evidence(header, sample, source)
    found = {role: _candidates(header, role, chosen) for role, chosen in choices.items()}
    taken = [k for role, chosen in choices.items() if chosen is not None for k in found[role]]
    for role, chosen in choices.items():
        if chosen is None:
            found[role] = [k for k in found[role] if k not in taken]
        elif not found[role]:
            raise InputError(
                f"{source}: `{role}_column` {chosen!r} is no column; the columns are {table.listing()}."
            )
    if given := next(
        (role for role in ("consumption", "economy", "range") if choices[role] is not None), None
    ):
        rate, is_economy = table.one(given, found[given]), given == "economy"
    else:
        rates = sorted(found["consumption"] + found["economy"])
        rate = table.one("rate", table.narrowed(rates, table.holds_numbers, lambda k: listed_role(header[k])))
        if rate is None:
            rate = table.one("range", table.narrowed(found["range"], table.holds_numbers))
        is_economy = rate in found["economy"]
    is_range = given == "range" or (not given and rate in found["range"])
    if is_economy and rate is not None and compound_role(header[rate]) == "range":
        message = (
            "was taken for the distance on one unit of fuel; for that on a whole tank, use `range_column`"
        )
        warnings.warn(f"{source}: {header[rate].strip()!r} {message}.", stacklevel=4)
    if choices["volume"] is None:
        found["volume"] = table.tanks(found["volume"], rate, is_economy or is_range)
    volume = table.one("volume", found["volume"])
    if volume is None or rate is None:
        raise InputError(f"{source}: {_lack(table, volume, rate)}")
    if volume == rate:
        raise InputError(f"{source}: column {volume + 1} cannot be both the volume and the consumption.")
    if not (given or is_range):
        check_direction(
            header[rate], f"{header[rate][:200]}, {labels.words_of(header[rate])}", is_economy, source
        )
    # An `id` or a `label` beside the `name` is just another column.
    name = table.one("name", table.narrowed(found["name"], lambda k: "name" in plain(header[k])))
    return Roles(name, volume, rate, is_economy, table.one("count", found["count"]), is_range)


def doubts_the_tank(header: list[str], roles: Roles) -> bool:
    """Whether the volume's column may be a vehicle's payload or seats."""
    volume, rate = header[roles.volume], header[roles.rate]
    if not labels.may_be_a_load(volume):
        return False
    if not (roles.rate_is_economy or any(map(labels.speaks_of_vehicles, header))):
        return False
    others = [plain(label) for label in header if label != rate]
    if without_unit(volume) in ("volume", "volumes"):  # The problem's own word, so it takes more.
        return any(map(labels.speaks_of_loads, others))
    is_bare = set(others) <= {"capacity", "name", "id", "count", ""}
    return not is_bare or roles.rate_is_economy or "fuel" in plain(rate)


def _lack(table: _Evidence, volume: int | None, rate: int | None) -> str:
    if not any(table.header):
        return (
            "the columns have no labels, and volume and consumption come in either order; add a header, or "
            "give `volume_column` and `consumption_column` as numbers from 1. For one vector to a row add "
            "`transpose=True`, and for OR-Library's wt files give `wt_jobs`."
        )
    missing = [role for role, column in (("volume", volume), ("consumption", rate)) if column is None]
    options = " and ".join(f"`{role}_column`" for role in missing)
    options += " (or `economy_column`, or `range_column`)" * (rate is None)
    return f"no {' or '.join(missing)} column among {table.listing()}; choose with {options}."


def check_direction(label: str, unit: str, is_economy: bool, source: str) -> None:
    """Refuse a column whose label and unit disagree on which way up it is."""
    if (labels.CONSUMPTION_UNIT if is_economy else labels.ECONOMY_UNIT).search(unit):
        role, meaning = (
            ("an economy", "fuel per distance") if is_economy else ("a consumption", "distance per fuel")
        )
        raise InputError(
            f"{source}: {label.strip()!r} is named as {role}, but its unit is {meaning}; "
            "choose with `economy_column` or `consumption_column`."
        )
