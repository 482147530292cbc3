"""A *variant* is what a sweep does to every fleet: one method and, for the scheme, one eps."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.methods import METHODS
from refuel_dist.options import ReleasedOptions, RunOptions
from refuel_dist.settings import DEFAULT_SECONDS, Eps, SearchKind, Settings, settings_of
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.user_methods.choice import Chosen
from refuel_dist.studies.user_methods.runner import Runner

SCHEME_ONLY = (
    "search",
    "seed",
    "unaided",
    "split",
    "max_guesses",
    "guesses",
    *ReleasedOptions.__annotations__,
)


@dataclass(frozen=True)
class Variant:
    label: str
    settings: Settings
    runner: Runner | None = None
    """For a user's method, whose settings are those of any one-pass method."""

    @cached_property
    def key(self) -> str:
        """Name the variant in a run folder."""
        if self.runner:
            return f"user {self.runner.method.digest}"
        return f"ptas {self.settings.eps}" if self.is_scheme else self.settings.method

    @property
    def is_scheme(self) -> bool:
        return self.settings.method == "ptas"

    @property
    def is_search(self) -> bool:
        return METHODS[self.settings.method].is_search

    def labels(self) -> Record:
        """Its columns of the table."""
        settings = self.settings
        return {
            "method": self.label,
            "method_digest": self.runner and self.runner.method.digest,
            "eps": settings.eps_value,
            "decay": settings.objective.decay,
            "base_consumption": settings.objective.base,
            "polish": settings.polish,
        } | (
            {"prune": settings.prunes, "split": settings.split, "unaided": settings.unaided}
            | {"sample_seed": settings.seed if settings.search == SearchKind.SAMPLE else None}
            if self.is_scheme
            else {}
        )


def scheme_settings(eps: Eps, options: RunOptions) -> Settings:
    return settings_of(method="ptas", eps=eps, default_search=SearchKind.LP, **options)


def variants_of(methods: list[Chosen], all_eps: list[Any], options: RunOptions) -> list[Variant]:
    has_scheme = any(each.name == "ptas" for each in methods)
    if has_scheme and not all_eps:
        raise InputError("a sweep of the scheme needs at least one `eps`, such as 1/2.")
    if all_eps and not has_scheme:
        warnings.warn("`eps` has no effect, as the scheme is not among the methods.", stacklevel=4)
    # Without the scheme its options stay in, and are refused.
    others = _without_the_schemes(options) if has_scheme else options
    variants = []
    for label, name, runner in methods:
        if name == "ptas":
            variants += [Variant(label, scheme_settings(eps, options)) for eps in all_eps]
        else:
            variants.append(Variant(label, settings_of(method=name or "greedy", **others), runner))
    return variants


def optimum_variant(variants: list[Variant], options: RunOptions) -> Variant:
    """The exact search. Unless it is one of the methods, it gets at most the default time."""
    if asked_for := [each for each in variants if each.settings.method == "exact"]:
        return asked_for[0]
    settings = settings_of(method="exact", **_without_the_schemes(options))
    return Variant("optimum", replace(settings, seconds=min(settings.seconds, DEFAULT_SECONDS)))


def _without_the_schemes(options: RunOptions) -> Any:
    return {name: value for name, value in options.items() if name not in SCHEME_ONLY}
