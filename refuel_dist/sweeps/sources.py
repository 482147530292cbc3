"""The fleets of a sweep: those given, and then those generated."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from refuel_dist.api.generating import generate
from refuel_dist.errors import InputError
from refuel_dist.files.formats import sheets_of
from refuel_dist.files.locations import Location, label
from refuel_dist.files.sheet import ReadOptions
from refuel_dist.fleet import Fleet, as_fleet, fleet_of
from refuel_dist.model.planes import MAX_PLANES

Source = Fleet | Location
Sources = Source | Iterable[Source] | Mapping[str, Source]


@dataclass(frozen=True)
class Entry:
    name: str
    group: str
    fleet: Fleet | InputError
    family: str | None = None
    seed: int | None = None

    def labels(self) -> dict[str, Any]:
        """Its columns of the table."""
        return {"fleet": self.name, "group": self.group, "family": self.family, "seed": self.seed}


def listed(values: Any) -> list[Any]:
    """One value, several, or text with commas."""
    if isinstance(values, str):
        return [each.strip() for each in values.split(",")]
    return list(values) if isinstance(values, Iterable) else [values]


def given_entries(fleets: Sources, options: ReadOptions) -> list[Entry]:
    if isinstance(fleets, Mapping):
        named = [(str(name), source) for name, source in fleets.items()]
    else:
        sources = [fleets] if isinstance(fleets, Fleet | str | os.PathLike) else list(fleets)
        named = [
            (label(each) if isinstance(each, str | os.PathLike) else f"fleet {k}", each)
            for k, each in enumerate(sources, 1)
        ]
    return [entry for name, source in named for entry in _entries_of(name, source, options)]


def _entries_of(name: str, source: Source, options: ReadOptions) -> list[Entry]:
    """One, or one for each instance of a wt file."""
    if not isinstance(source, str | os.PathLike):
        return [Entry(name, name, _attempt(partial(as_fleet, source)))]
    try:
        sheets = sheets_of(source, options)
    except InputError as error:
        return [Entry(name, name, error)]
    names = [f"{name}#{k}" for k in range(1, len(sheets) + 1)] if len(sheets) > 1 else [name]
    return [
        Entry(own, name, _attempt(partial(fleet_of, each, options)))
        for own, each in zip(names, sheets, strict=True)
    ]


def _attempt(load: Callable[[], Fleet]) -> Fleet | InputError:
    try:
        return load()
    except InputError as error:
        return error


def _positive(option: str, value: Any) -> int:
    is_whole = value.isdecimal() if isinstance(value, str) else isinstance(value, Integral)
    if not is_whole or int(value) < 1:
        raise InputError(f"{option}: {value!r} must be a positive whole number.")
    return int(value)


def generated_entries(family: Any, planes: Any, seeds: Any) -> list[Entry]:
    """For each family and size, the seeds from 0 up to `seeds` − 1."""
    if family is None:
        if planes is not None or seeds is not None:
            raise InputError(f"{'`seeds`' if planes is None else '`planes`'}: needs `family`.")
        return []
    if planes is None:
        raise InputError("`family`: needs `planes`, such as 10,15,20.")
    families = list(dict.fromkeys(listed(family)))
    sizes = list(dict.fromkeys(_positive("`planes`", each) for each in listed(planes)))
    count = 1 if seeds is None else _positive("`seeds`", seeds)
    if (total := len(families) * sum(sizes) * count) > MAX_PLANES:
        raise InputError(
            f"`seeds`: the fleets would have {total:,} planes in all; the limit is {MAX_PLANES:,}."
        )
    return [
        Entry(f"{name}-{size}-{seed}", f"{name}-{size}", generate(name, size, seed), name, seed)
        for name in families
        for size in sizes
        for seed in range(count)
    ]
