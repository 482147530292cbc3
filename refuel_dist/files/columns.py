"""Which column of a fleet has which role.

A column is taken unasked only if its label is clear, and nothing else in the table could have that role. Any
column of numbers that claims the role is a rival, except that a hint is no rival to a label that names it.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import product
from typing import NamedTuple

from refuel_dist.errors import InputError, warn
from refuel_dist.files.cells import filled, is_missing, is_quantity, number_and_unit, text_of
from refuel_dist.files.labels import (
    NAMES,
    OF_A_PART,
    OF_JOBS,
    OF_LOADS,
    OF_TANKS,
    OF_VEHICLES,
    RATES,
    Claim,
    Unit,
    bare,
    claim_of,
    unit_of,
    words_of,
)
from refuel_dist.files.options import MOST_OFFERED, ReadOptions
from refuel_dist.files.table import Table

MOST_LISTED = 60
SLOTS = {"volume": ("volume",), "consumption": RATES, "count": ("count",)}
"""What a fleet needs, and the roles that can give each."""


class Column(NamedTuple):
    """A column of a table, as far as its label and its first cells show it."""

    at: int
    """Its place in the header, from 0."""
    label: str
    key: str | int
    """What an option and a result call it: its label, or else its number from 1."""
    values: list[str]
    unit: Unit
    claim: Claim | None

    @property
    def holds_numbers(self) -> bool:
        return (
            2 * sum(bool(re.match(r"\W*(ca\. ?)?\d", each)) for each in self.values) >= len(self.values) > 0
        )

    def __str__(self) -> str:
        return (repr(self.label) if self.label else f"column {self.at + 1}") + "".join(
            f" ({each[:20]})" for each in self.values[:1]
        )


class ColumnRole(NamedTuple):
    """A column in a role."""

    role: str
    column: Column

    def __str__(self) -> str:
        return f"`{self.role}_column={self.column.key!r}`"


class Doubt(NamedTuple):
    """Why a slot cannot be filled unasked, and the ways in which the user could fill it."""

    cause: str
    options: list[str]


def is_fleet_header(labels: list[str], options: ReadOptions) -> bool:
    """Tell whether a row has labels for both the volume and a rate."""
    labels = [label for label in labels if label and not is_quantity(label)]
    found = []
    for roles in (("volume",), RATES):
        asked = [each for role in roles if not str(each := options.column_for(role) or 0).isdecimal()]
        claims = (claim_of(label) for label in labels)
        own = {k for k, claim in enumerate(claims) if claim and claim.is_clear and claim.role in roles}
        found.append(set(_matching(labels, str(asked[0]))) if asked else own)
    return all(found) and len(found[0] | found[1]) > 1


def _matching(labels: list[str], wanted: str) -> list[int]:
    for form in (str.strip, words_of, bare):
        if found := [k for k, label in enumerate(labels) if form(label) and form(label) == form(wanted)]:
            return found
    return []


def columns_of(table: Table) -> list[Column]:
    """Describe each column. Its unit may stand in its label, in the row of units or in its cells."""
    columns = []
    for k, label in enumerate(table.header):
        values = [text_of(cell) for cell in table.sample(k) if not is_missing(cell)]
        in_cells = number_and_unit(values[0])[1] or re.sub(r"[^$€£¥₹%]", "", values[0]) if values else ""
        texts = in_cells, table.units.get(k, ""), label
        units = [unit for text in texts if (unit := unit_of(text)).kind]
        # As the first label, # stands for the number of the row.
        claim = claim_of("number" if label == "#" and k else label, units[0] if units else None)
        is_both_ways_up = {"consumption", "economy"} <= {unit.kind for unit in units}
        if claim and (is_both_ways_up or OF_A_PART.search(words_of(" ".join(texts)))):
            claim = claim._replace(is_clear=False)
        key = label if label and table.header.count(label) == 1 and "`" not in label else k + 1
        columns.append(Column(k, label, key, values, units[0] if units else Unit(), claim))
    if _is_of_vehicles(columns):
        return [each._replace(claim=None) if _is_of_jobs(each) else each for each in columns]
    return columns


def _is_of_jobs(column: Column) -> bool:
    return OF_JOBS.fullmatch(bare(column.label)) is not None


def _is_of_vehicles(columns: list[Column]) -> bool:
    """Among vehicles, a weight or a duration has no role. Jobs may run on them, though, or burn fuel."""
    strong = [each for each in columns if each.claim and each.claim.is_strong]
    if any(OF_TANKS.search(words_of(each.label)) or each.unit.kind in RATES for each in strong):
        return True
    if any(re.fullmatch(r"p|p j|duration|processing ?time", bare(each.label)) for each in strong):
        return False
    return any(OF_VEHICLES.search(label) for each in columns if (label := bare(each.label)) != "fuel")


def choose_roles(table: Table, columns: list[Column], options: ReadOptions) -> dict[str, ColumnRole]:
    """Fill each slot with the column that an option names, or with the only one that can be meant."""
    chosen = {
        slot: choice for slot, roles in SLOTS.items() if (choice := asked_for(roles, table, columns, options))
    }
    if len({choice.column.at for choice in chosen.values()}) < len(chosen):
        raise InputError(f"{table.source}: one column cannot have two roles.")
    taken = [*chosen.values(), asked_for(["name"], table, columns, options)]
    free = [each for each in columns if all(not choice or choice.column is not each for choice in taken)]
    if not any(table.header) and {"volume", "consumption"} - chosen.keys():
        raise InputError(f"{table.source}: {_without_labels(columns)}")
    doubts = []
    for slot in ("consumption", "volume", "count"):
        if slot not in chosen and not (slot == "count" and options.count_column == "none"):
            answer = _only_one(slot, free, columns, chosen.get("consumption"))
            if isinstance(answer, Doubt):
                doubts.append(answer)
            elif answer:
                chosen[slot] = answer
                free.remove(answer.column)
    if doubts:
        ways = [
            " ".join(way)
            for way in product(*(doubt.options[:MOST_OFFERED] for doubt in doubts))
            if len({each.partition("=")[2] for each in way}) == len(way)
        ]
        cure = f"; choose with {' or '.join(ways[:MOST_OFFERED])}" if ways else "."
        raise InputError(f"{table.source}: {'; '.join(doubt.cause for doubt in reversed(doubts))}{cure}")
    return chosen


def asked_for(
    roles: Collection[str], table: Table, columns: list[Column], options: ReadOptions
) -> ColumnRole | None:
    """Find the column that an option names for one of these roles."""
    for role in roles:
        if (wanted := options.column_for(role)) is not None and (role, wanted) != ("count", "none"):
            found = [columns[k] for k in _matching(table.header, str(wanted))]
            found = found or [each for each in columns if str(each.at + 1) == str(wanted).strip()]
            if len(found) != 1:
                raise InputError(
                    f"{table.source}: `{role}_column={wanted!r}` is not one column; give the label or the "
                    f"number of one of {_listed(found or columns)}."
                )
            return ColumnRole(role, found[0])
    return None


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:MOST_LISTED])) + " and more" * (len(columns) > MOST_LISTED)


def _only_one(
    slot: str, free: list[Column], columns: list[Column], rate: ColumnRole | None
) -> ColumnRole | Doubt | None:
    rivals, unknown = _rivals(slot, free), list(filter(_is_unknown, free))
    choices = [ColumnRole(slot if claim.role == "fuel" else claim.role, each) for each, claim in rivals]
    offers = list(map(str, choices)) + ["`count_column='none'`"] * (slot == "count")
    if not rivals:
        ways = [str(ColumnRole(role, each)) for each in unknown for role in SLOTS[slot][:2]]
        return None if slot == "count" else Doubt(f"there is no {slot} among {_listed(columns)}", ways)
    if len(rivals) > 1:
        return Doubt(f"{_listed([each for each, _ in rivals])} could each give the {slot}", offers)
    if not rivals[0][1].is_clear:
        others = f", and other numbers are in {_listed(unknown)}" if unknown else ""
        return Doubt(f"{rivals[0][0]} may or may not give the {slot}{others}", offers)
    if slot == "volume" and _may_be_a_load(rivals[0][0], columns, rate):
        return Doubt(f"{rivals[0][0]} may be payload or seats, and no tank", offers)
    if slot == "consumption" and (trip := _trip_beside(rivals[0][0], unknown)):
        return Doubt(f"{rivals[0][0]} may be all that is burnt over {trip}, and no rate", offers)
    return _against_its_units(choices[0], free) or choices[0]


def _trip_beside(rate: Column, unknown: list[Column]) -> Column | None:
    """Find a column of distances, if the rate's unit is a bare amount of fuel."""
    trips = (each for each in unknown if each.unit.kind == "distance" or "distance" in words_of(each.label))
    return next(trips, None) if rate.unit.kind == "fuel" else None


def _against_its_units(choice: ColumnRole, free: list[Column]) -> Doubt | None:
    """Find a column of units by which this one has several units, or is a rate the other way up."""
    kinds = {"volume": ("fuel",), "consumption": RATES, "economy": RATES, "range": ("distance",)}
    for other in (each for each in free if _may_hold_the_units(each, choice.role)):
        units = {unit for unit in map(unit_of, other.values) if unit.kind in kinds.get(choice.role, ())}
        if len(units) > 1:
            return Doubt(f"{choice.column} has several units, by {other}; convert it to one", [])
        if units and (kind := units.pop().kind) in RATES and kind != choice.role:
            return Doubt(
                f"{choice.column} is no {choice.role}, by {other}", [str(ColumnRole(kind, choice.column))]
            )
    return None


def _may_hold_the_units(column: Column, role: str) -> bool:
    """A rate's unit speaks for itself. Litres or miles may be those of something else, such as the cargo."""
    words = words_of(column.label)
    if role in ("consumption", "economy"):
        return "unit" in words
    subject = re.sub(r"\b(units?|of|measure)\b", "", words).strip()
    return bool(re.search(r"\bunits?\b", words) and (not subject or claim_of(subject)))


def _rivals(slot: str, free: list[Column]) -> list[tuple[Column, Claim]]:
    roles = (*SLOTS[slot], *["fuel"] * (slot != "count"))
    claims = [(each, each.claim) for each in free if each.claim and each.claim.role in roles]
    if slot == "count":
        named = [(each, claim) for each, claim in claims if claim.is_strong]
        return named or [(each, claim) for each, claim in claims if _could_count(each)]
    rivals = [(each, claim) for each, claim in claims if each.holds_numbers]
    strong = [(each, claim) for each, claim in rivals if claim.is_strong]
    if strong and all(each.unit.way in ("h", "s", "min") for each, _ in strong):
        # A burn by time leaves the speeds out, so a range remains its rival.
        return [(each, claim) for each, claim in rivals if claim.is_strong or claim.role == "range"]
    # With no column of numbers, one with the right label is taken, so that the error names its faulty cell.
    labelled = [(each, claim) for each, claim in claims if claim.is_clear]
    return strong or rivals or labelled[:1]


def _is_unknown(column: Column) -> bool:
    """Tell whether a column of numbers could have any role, for all that its label and unit say."""
    is_ruled_out = column.unit.kind in ("money", "other") or OF_LOADS.search(bare(column.label))
    return column.holds_numbers and not (column.claim or is_ruled_out or _is_of_jobs(column))


def _could_count(column: Column) -> bool:
    """A column such as `No` is no count if its numbers rise by one, as those of rows or of tails do."""
    numbers = [int(each) for each in column.values if re.fullmatch(r"\d{1,15}", each)]
    return len(numbers) == len(column.values) > 0 and numbers != [numbers[0] + k for k in range(len(numbers))]


def _may_be_a_load(tank: Column, columns: list[Column], rate: ColumnRole | None) -> bool:
    """In a table of vehicles, a capacity or a volume that says nothing of fuel may be that of the hold."""
    words = words_of(tank.label)
    if (
        not re.search("capacity|volume", words)
        or re.search("fuel|tank|usable", words)
        or tank.unit.fuel in ("l", "gal", "impgal", "kwh")
    ):
        return False
    is_plain = rate is not None and rate.role == "consumption"
    labels = [
        bare(each.label)
        for each in columns
        if each is not tank and (each.claim or not each.holds_numbers or OF_LOADS.search(bare(each.label)))
    ]
    if bare(tank.label).startswith("volume"):  # That is the problem's own word, so it takes more.
        return not is_plain and any(map(OF_LOADS.search, labels))
    return (
        not is_plain
        or bool(rate and rate.column.unit.kind)
        or any(OF_VEHICLES.search(each) or OF_LOADS.search(each) for each in labels)
    )


def _without_labels(columns: list[Column]) -> str:
    numbers = [each for each in columns if each.holds_numbers]
    cause = f"has no header, so any of {_listed(numbers)} could be the volume or the consumption"
    rows, pair = len(filled(columns[0].values)), (numbers + columns + columns)[:2]
    ways = [
        f"{ColumnRole('volume', first)} {ColumnRole('consumption', second)}"
        for first, second in (pair, pair[::-1])
    ]
    if len(numbers) == 2:
        return f"{cause}; choose with {' or '.join(ways)}"
    if len(numbers) > 3 and rows > len(numbers) and all(map(str.isdecimal, numbers[0].values)):
        cause += "; one of OR-Library's wt files needs `wt_jobs`"
    if rows <= len(numbers):
        return f"{cause}; if each row is a plane, name two as in {ways[0]}, or else give `transpose=True`"
    return f"{cause}; name two, as in {' or '.join(ways)}"


def name_column(table: Table, free: list[Column]) -> tuple[Column | None, bool]:
    """Find the names among the columns that have no other role, and say whether a label calls them so.

    Without such a label, they are the texts of a frame's index, of the first column, or of a model or make.
    """
    labelled = [each for each in free if NAMES.fullmatch(bare(each.label))]
    # An `id` or a `label` beside the `name` is just another column.
    labelled = [each for each in labelled if "name" in bare(each.label)] or labelled
    if len(labelled) > 1:
        options = " or ".join(str(ColumnRole("name", each)) for each in labelled)
        raise InputError(
            f"{table.source}: {', '.join(map(str, labelled))} could each be the name; choose with {options}"
        )
    if labelled:
        return labelled[0], True
    texts = [each for each in free if not all(map(is_quantity, each.values))]
    # An empty margin and unlabelled row numbers may stand before the first column.
    margin = [each.at for each in free if each not in texts and each.label in ("", "Unnamed: 0", "#")]
    first = min(set(range(len(table.header) + 1)) - set(margin))
    likely = [
        each for each in texts if each.at in (first, *table.index) or bare(each.label) in ("model", "make")
    ]
    if likely:
        return likely[0], False
    for each in texts:
        if len(set(each.values)) == len(table.sample(each.at)) > 1:
            warn(f"{table.source}: the planes are numbered; {ColumnRole('name', each)} names them.")
            break
    return None, False
