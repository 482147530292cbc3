"""The fleets of a sweep: those given, and then those generated."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

from refuel_dist.api.generate import generate
from refuel_dist.errors import InputError, choice
from refuel_dist.files.fleets import fleet_tables
from refuel_dist.files.locations import Readable, is_readable, label
from refuel_dist.files.options import ReadOptions
from refuel_dist.fleet import Fleet, as_fleet, fleet_of
from refuel_dist.model.families import FAMILIES, SIGMAS, check_sigma
from refuel_dist.model.planes import check_size
from refuel_dist.studies.sweep.lists import count_of, listed, listed_seeds, real_numbers, whole_numbers

MOST_FLEETS = 2_000_000

Source = Fleet | Readable
Sources = Source | Iterable[Source] | Mapping[str, Source]


class Recipe(NamedTuple):
    """A generated fleet. It is drawn where it is solved, so the driver holds none."""

    family: str
    planes: int
    sigma: float | None
    seed: int


@lru_cache(1)
def _drawn(recipe: Recipe) -> Fleet:
    return generate(recipe.family, recipe.planes, recipe.seed, sigma=recipe.sigma)


@dataclass(frozen=True, slots=True)
class Entry:
    """One fleet of a sweep, which is read or drawn only when it is needed."""

    name: str
    group: str
    source: Fleet | Recipe | InputError

    @property
    def key(self) -> str:
        """Name the fleet in a run folder. The name is empty if the fleet could not be read."""
        if isinstance(self.source, Fleet):
            return self.source.fingerprint
        return self.name if isinstance(self.source, Recipe) else ""

    @property
    def planes(self) -> int:
        """The size of the fleet; 0 if it could not be read."""
        return self.labels().get("planes", 0)

    def fleet(self) -> Fleet:
        """Return the fleet, or raise the error that kept it from being read."""
        if isinstance(self.source, InputError):
            raise self.source
        return _drawn(self.source) if isinstance(self.source, Recipe) else self.source

    def labels(self) -> dict[str, Any]:
        """Give the fleet's columns of the table."""
        labels = {"fleet": self.name, "group": self.group}
        if isinstance(self.source, Fleet):
            return labels | {"planes": len(self.source), "fingerprint": self.source.fingerprint}
        return labels | self.source._asdict() if isinstance(self.source, Recipe) else labels


def given_entries(fleets: Sources, options: ReadOptions) -> list[Entry]:
    """Read the fleets that the user has given. One that cannot be read gets an entry with its error."""
    if isinstance(fleets, Mapping):
        named = [(str(name), source) for name, source in fleets.items()]
    else:
        sources: list[Any] = [fleets] if isinstance(fleets, Fleet) or is_readable(fleets) else [*fleets]  # type: ignore[misc]
        named = [
            (label(each) if isinstance(each, str | os.PathLike) else f"fleet {k}", each)
            for k, each in enumerate(sources, 1)
        ]
    return [entry for name, source in named for entry in _entries_of(name, source, options)]


def _entries_of(name: str, source: Source, options: ReadOptions) -> list[Entry]:
    """One, or one for each instance of a wt file."""
    if isinstance(source, Fleet) or not is_readable(source):
        return [Entry(name, name, _attempt(partial(as_fleet, source)))]
    try:
        tables = fleet_tables(source, options)
    except InputError as error:
        return [Entry(name, name, error)]
    names = [f"{name}#{k}" for k in range(1, len(tables) + 1)] if len(tables) > 1 else [name]
    return [
        Entry(own, name, _attempt(partial(fleet_of, each, options)))
        for own, each in zip(names, tables, strict=True)
    ]


def _attempt(load: Callable[[], Fleet]) -> Fleet | InputError:
    try:
        return load()
    except InputError as error:
        return error


def generated_entries(family: Any, planes: Any, seeds: Any, sigma: Any) -> list[Entry]:
    """List a fleet for each family, size, sigma and seed."""
    if family is None:
        for keyword, value in (("planes", planes), ("seeds", seeds), ("sigma", sigma)):
            if value is not None:
                raise InputError(f"`{keyword}`: needs `family`.")
        return []
    if planes is None:
        raise InputError("`family`: needs `planes`, such as 10,15,20.")
    families = list(dict.fromkeys(choice("family", each, FAMILIES) for each in listed(family)))
    lists = {"seeds": listed_seeds(1 if seeds is None else seeds), "planes": listed(planes)}
    lists["sigma"] = [] if sigma is None else listed(sigma)
    counts = {keyword: count_of(keyword, values) for keyword, values in lists.items()}
    with_noise = sum(name in SIGMAS for name in families) if sigma is not None else 0
    groups = (with_noise * counts["sigma"] + len(families) - with_noise) * counts["planes"]
    if max(groups * counts["seeds"], *counts.values()) > MOST_FLEETS:
        raise InputError(
            f"`{max(counts, key=counts.__getitem__)}`: the sweep would have more than {MOST_FLEETS:,} fleets."
        )
    sizes = whole_numbers("planes", lists["planes"], least=1)
    all_seeds = whole_numbers("seeds", lists["seeds"], least=0)
    check_size(max(sizes, default=0), "`planes`")
    sigmas = _sigmas_by_family(families, None if sigma is None else lists["sigma"])
    entries = []
    for name in families:
        for size in sizes:
            for noise in sigmas[name]:
                group = (
                    f"{name}-{size}" if noise is None else f"{name}-{size}-sigma={noise!r}".removesuffix(".0")
                )
                entries += [
                    Entry(f"{group}-{seed}", group, Recipe(name, size, noise, seed)) for seed in all_seeds
                ]
    return entries


def _sigmas_by_family(families: list[str], sigma: Any) -> dict[str, list[Any]]:
    """A family with no noise stays as it is, if another one has some."""
    by_family: dict[str, list[Any]] = {name: [None] for name in families}
    if sigma is not None:
        for name in [each for each in families if each in SIGMAS] or families:
            by_family[name] = real_numbers("sigma", sigma)
            for each in by_family[name]:
                check_sigma(name, each)
    return by_family
