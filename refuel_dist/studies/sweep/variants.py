"""A *variant* is what a sweep does to every fleet: one method and, for the scheme, one eps."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from refuel_dist.errors import InputError, check_positive
from refuel_dist.methods import METHODS
from refuel_dist.options import RunOptions
from refuel_dist.settings import DEFAULT_SECONDS, Eps, SearchKind, Settings, settings_of
from refuel_dist.studies.choice import Chosen, checked_options
from refuel_dist.studies.sweep import Record
from refuel_dist.user_methods.runner import Runner

SCHEME_ONLY = (
    "search",
    "seed",
    "rounding",
    "unaided",
    "split",
    "max_guesses",
    "guesses",
)


OWN_OPTIONS = ("polish", "time_limit", "memory_limit")
SCHEMES_OWN_OPTIONS = ("eps", "search", "rounding", "seed", "unaided", "split", "max_guesses", *OWN_OPTIONS)
"""What may stand in the brackets of a built-in method."""
MOST_REPEATS = 100_000


@dataclass(frozen=True)
class Variant:
    label: str
    settings: Settings
    runner: Runner | None = None
    """For a user's method, whose settings are those of any one-pass method."""
    own_options: str = ""
    """Those in its brackets."""
    repeat: int = 0
    generation: int = 0
    """How often its stored rows have been given up."""

    @property
    def user_code(self) -> Runner | None:
        return self.runner or self.settings.rounding.runner

    @cached_property
    def method_key(self) -> str:
        """Name the method in a run folder. The user's code must have been loaded."""
        if self.runner:
            return f"user {self.runner.method.digest} {self.label}"
        name = f"ptas {self.settings.eps}" if self.is_scheme else self.settings.method
        rounding = self.settings.rounding
        return " ".join(filter(None, (name, self.own_options, rounding.identity if rounding.runner else "")))

    @cached_property
    def key(self) -> str:
        return (
            self.method_key
            + f" again {self.generation}" * (self.generation > 0)
            + f" #{self.repeat}" * (self.repeat > 0)
        )

    @property
    def is_scheme(self) -> bool:
        return self.settings.method == "ptas"

    @property
    def is_search(self) -> bool:
        return METHODS[self.settings.method].is_search

    def labels(self) -> Record:
        """Give its columns of the table."""
        settings = self.settings
        labels: Record = {
            "method": self.label,
            "method_digest": self.user_code and self.user_code.method.digest,
            "eps": settings.eps_value,
            "repeat": self.repeat,
            "decay": settings.objective.decay,
            "base_consumption": settings.objective.base,
            "polish": settings.polish,
        }
        if self.is_scheme:
            labels |= {"split": settings.split, "unaided": settings.unaided}
            if not settings.prunes:  # The others may have gone on from one search to another.
                labels["search"] = str(settings.search)
            labels |= {
                "rounding": settings.rounding.label,
                "sample_seed": settings.seed if settings.is_random else None,
            }
        return labels


def scheme_settings(eps: Eps, options: RunOptions) -> Settings:
    return settings_of(method="ptas", eps=eps, default_search=SearchKind.LP, **options)


def variants_of(
    methods: list[Chosen], all_eps: list[Any], options: RunOptions, repeats: int
) -> list[Variant]:
    check_positive("repeats", repeats, whole=True)
    if not repeats or repeats > MOST_REPEATS:
        raise InputError(f"`repeats`: must be from 1 to {MOST_REPEATS:,}.")
    has_scheme = any(each.name == "ptas" for each in methods)
    if all_eps and not has_scheme:
        warnings.warn("`eps` has no effect, as the scheme is not among the methods.", stacklevel=4)
    # Without the scheme its options stay in, and are refused.
    others = _without_the_schemes(options) if has_scheme else options
    variants = []
    for chosen in methods:
        own = checked_options(chosen, SCHEMES_OWN_OPTIONS if chosen.name == "ptas" else OWN_OPTIONS)
        own_eps = [own.pop("eps")] if "eps" in own else all_eps
        in_words = repr(sorted(own.items())) if own else ""
        if chosen.name != "ptas":
            all_settings = [settings_of(method=chosen.name or "greedy", **others | own)]
        elif not own_eps:
            raise InputError("a sweep of the scheme needs at least one `eps`, such as 1/2.")
        else:
            merged: Any = options | own
            all_settings = [scheme_settings(eps, merged) for eps in own_eps]
        for settings in all_settings:
            variants += _repeated(Variant(chosen.label, settings, chosen.runner, in_words), int(repeats))
    return variants


def _repeated(variant: Variant, repeats: int) -> list[Variant]:
    """Only what may be random is repeated."""
    settings = variant.settings
    if not (variant.runner or settings.is_random):
        return [variant]
    return [
        replace(variant, repeat=repeat, settings=replace(settings, seed=(settings.seed + repeat) % (1 << 63)))
        for repeat in range(repeats)
    ]


def optimum_variant(variants: list[Variant], options: RunOptions) -> Variant:
    """The exact search. Unless it is one of the methods, it gets at most the default time."""
    if asked_for := [each for each in variants if each.settings.method == "exact" and not each.own_options]:
        return asked_for[0]
    settings = settings_of(method="exact", **_without_the_schemes(options))
    return Variant("optimum", replace(settings, seconds=min(settings.seconds, DEFAULT_SECONDS)))


def _without_the_schemes(options: RunOptions) -> Any:
    return {name: value for name, value in options.items() if name not in SCHEME_ONLY}
