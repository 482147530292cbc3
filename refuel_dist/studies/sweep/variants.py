"""A *variant* is what a sweep does to every fleet: one method and, for the scheme, one eps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from refuel_dist.errors import InputError, check_positive, warn
from refuel_dist.methods import METHODS
from refuel_dist.migrate.folders import unit_fraction_for
from refuel_dist.options import DEFAULT_SECONDS, SCHEME_OPTIONS, Options, SearchKind
from refuel_dist.studies.choice import Chosen, checked_options
from refuel_dist.studies.sweep.table import Record
from refuel_dist.user_methods.runner import Runner

OWN_OPTIONS = ("polish", "time_limit", "memory_limit")
SCHEMES_OWN_OPTIONS = ("eps", *(name for name in SCHEME_OPTIONS if name != "guesses"), *OWN_OPTIONS)
"""What may stand in the brackets of a built-in method."""
MOST_REPEATS = 100_000


@dataclass(frozen=True)
class Variant:
    """One method with its options, eps and repeat, which a sweep runs on every fleet."""

    label: str
    options: Options
    runner: Runner | None = None
    """For a user's method, whose options are those of any one-pass method."""
    own_options: str = ""
    """Those in its brackets."""
    keeps_the_order: bool = False
    repeat: int = 0
    generation: int = 0
    """How often its stored rows have been given up."""

    @property
    def user_code(self) -> Runner | None:
        """The user's method or rounding, if the variant has either."""
        return self.runner or self.options.rounding.runner

    @cached_property
    def method_key(self) -> str:
        """Name the method in a run folder. The user's code must have been loaded."""
        if self.runner:
            return f"user {self.runner.method.digest} {self.label}"
        name = self.options.method
        if self.is_scheme:  # The rows of one eps are kept apart by whether their δ is a unit fraction.
            name += (
                f" {self.options.eps}"
                if self.options.delta == unit_fraction_for(self.options.delta)
                else f" at {self.options.eps}"
            )
        rounding = self.options.rounding
        return " ".join(filter(None, (name, self.own_options, rounding.identity if rounding.runner else "")))

    @cached_property
    def key(self) -> str:
        """The variant's name in a run folder."""
        return (
            self.method_key
            + f" again {self.generation}" * (self.generation > 0)
            + f" #{self.repeat}" * (self.repeat > 0)
        )

    @property
    def is_scheme(self) -> bool:
        """Whether its method is the scheme."""
        return self.options.method == "ptas"

    @property
    def is_search(self) -> bool:
        """Whether its method is a search, and not one pass."""
        return METHODS[self.options.method].is_search

    def labels(self) -> Record:
        """Give its columns of the table."""
        options = self.options
        labels: Record = {
            "method": self.label,
            "method_digest": self.user_code and self.user_code.method.digest,
            "eps": options.eps_value,
            "repeat": self.repeat,
            "decay": options.objective.decay,
            "base_consumption": options.objective.base,
            "polish": options.polish,
        }
        if self.is_scheme:
            labels |= {"split": options.split, "unaided": options.unaided}
            if options.search != SearchKind.TARGET:
                labels["delta"] = float(options.delta)
            if not options.prunes:  # The others may have gone on from one search to another.
                labels["search"] = str(options.search)
            labels |= {
                "rounding": options.rounding.label,
                "sample_seed": options.random_seed if options.is_random else None,
            }
        return labels


def scheme_options(eps: Any, keywords: dict[str, Any]) -> Options:
    """Make the options of the scheme at one eps. `best` is the default for the rounding that it serves."""
    options = Options(method="ptas", eps=eps, **keywords)
    return options.searching_by_default(SearchKind.BEST if options.rounding.is_the_default else SearchKind.LP)


def variants_of(
    methods: list[Chosen], all_eps: list[Any], keywords: dict[str, Any], repeats: int, keeps_orders: bool
) -> list[Variant]:
    """List what a sweep with these `keywords` does to every fleet."""
    check_positive("repeats", repeats, whole=True)
    if not repeats or repeats > MOST_REPEATS:
        raise InputError(f"`repeats`: must be from 1 to {MOST_REPEATS:,}.")
    has_scheme = any(each.name == "ptas" for each in methods)
    if all_eps and not has_scheme:
        warn("`eps` has no effect, as the scheme is not among the methods.")
    # Without the scheme its options stay in, and are refused.
    others = _without_the_schemes(keywords) if has_scheme else keywords
    variants = []
    for chosen in methods:
        own = checked_options(chosen, SCHEMES_OWN_OPTIONS if chosen.name == "ptas" else OWN_OPTIONS)
        own_eps = [own.pop("eps")] if "eps" in own else all_eps
        in_words = repr(sorted(own.items())) if own else ""
        if chosen.name != "ptas":
            all_options = [Options(method=chosen.name or "greedy", **others | own)]
        elif not own_eps:
            raise InputError("a sweep of the scheme needs at least one `eps`, such as 1/2.")
        else:
            has_no_gap = (
                own.get("search", "best") not in ("best", "best+lp")
                or own.get("rounding", "sorted") != "sorted"
            )
            all_options = [
                scheme_options(eps, keywords | ({"gap": 0.0} if has_no_gap else {}) | own) for eps in own_eps
            ]
        for options in all_options:
            variants += _repeated(
                Variant(chosen.label, options, chosen.runner, in_words, keeps_orders), int(repeats)
            )
    return variants


def _repeated(variant: Variant, repeats: int) -> list[Variant]:
    """Only what may be random is repeated."""
    options = variant.options
    if not options.is_random:
        return [replace(variant, repeat=repeat) for repeat in range(repeats if variant.runner else 1)]
    seeds = ((options.random_seed + repeat) % (1 << 63) for repeat in range(repeats))
    return [replace(variant, repeat=k, options=replace(options, seed=seed)) for k, seed in enumerate(seeds)]


def optimum_variant(variants: list[Variant], keywords: dict[str, Any]) -> Variant:
    """Return the exact search. Unless it is one of the methods, it gets at most the default time."""
    if asked_for := [each for each in variants if each.options.method == "exact" and not each.own_options]:
        return asked_for[0]
    options = Options(method="exact", **_without_the_schemes(keywords))
    return Variant("optimum", replace(options, time_limit=min(options.seconds, DEFAULT_SECONDS)))


def _without_the_schemes(keywords: dict[str, Any]) -> Any:
    return {name: value for name, value in keywords.items() if name not in SCHEME_OPTIONS}
