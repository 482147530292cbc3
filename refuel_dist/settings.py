"""The options of a run, checked once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from numbers import Integral
from typing import Any, Unpack

from refuel_dist.engine.machine import memory_allowed
from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.methods import METHODS
from refuel_dist.model.objective import PLAIN, Objective, objective_of
from refuel_dist.options import RunOptions
from refuel_dist.roundings import SORTED, RoundingChoice, rounding_of
from refuel_dist.support.keywords import takes_options

SPLITS = ("auto", "always", "never")
DEFAULT_SECONDS = 60.0
DEFAULT_DRAWS = 1000
MOST_GUESSES = 1 << 61
"""No run gets so far, and the kernels count in 64 bits."""
DEFAULT_EPS = Fraction(1, 100)
CONTAINER_SHARE = 0.25
"""Of a container's memory, the most that one process's tables take: Ray and other workers need the rest."""
SMALLEST_EPS = Fraction(1, 100_000)
"""A bucket's parts are δ² of their time wide, which must stay well above rounding error."""

Eps = str | float | Fraction


class SearchKind(StrEnum):
    """The scheme's searches. All but `target` stay on one grid."""

    EVERY = "every"
    SAMPLE = "sample"
    BEST = "best"
    LP = "lp"
    BEST_AND_LP = "best+lp"
    TARGET = "target"


def parse_eps(eps: Eps) -> Fraction:
    try:
        # Through text and a limit on the denominator, 1/3 as a float means one third.
        text = str(eps).strip()
        value = Fraction(text if "/" in text else float(text)).limit_denominator(10**12)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"`eps`: {eps!r} is not a number; write it as 0.25 or 1/4.") from None
    if not 0 < value < 1 and not (value == 0 and "/" not in text and float(text) > 0):
        raise InputError(f"`eps`: {eps} is out of range; it must lie between 0 and 1.")
    if value < SMALLEST_EPS:
        raise InputError(f"`eps`: {eps} is below the limit of {float(SMALLEST_EPS):g}; use `method='exact'`.")
    return value


@dataclass(frozen=True)
class Settings:
    """What to compute, and when to stop."""

    method: str
    eps: Fraction | None
    search: SearchKind | None
    """None for any method but the scheme."""
    split: str
    polish: bool
    max_guesses: int | None
    seconds: float
    memory: float
    """Bytes."""
    log_guesses: bool
    unaided: bool
    objective: Objective
    last: str | None
    rounding: RoundingChoice = SORTED
    seed: int = 0
    """Of a sample, and of the user's rounding."""
    keeps_the_order: bool = False
    """Whether a sweep's row has it."""
    counts_the_space: bool = False
    """Whether a pruned search also says how large the guess space is. The others must know that anyway."""
    caps_the_order_search: bool = False
    """Whether even `best` gives up after the fixed amount of work that `lp` spends on the order."""

    @property
    def prunes(self) -> bool:
        return self.search not in (SearchKind.EVERY, SearchKind.SAMPLE)

    @property
    def is_random(self) -> bool:
        return self.search == SearchKind.SAMPLE or self.rounding.runner is not None

    @property
    def draws(self) -> int:
        """How many guesses of each block a sample has."""
        return self.max_guesses or DEFAULT_DRAWS

    @property
    def seeks_order_briefly(self) -> bool:
        return self.search == SearchKind.LP or self.caps_the_order_search

    @property
    def eps_value(self) -> float | None:
        return None if self.eps is None else float(self.eps)

    def identity(self) -> dict[str, Any]:
        """What a resumed run must share with the first.

        Its limits may change, and so may its search, among `best`, `lp` and `best+lp`. The keys are those of
        `run.json`, where `--exhaustive` and `--no-prune` stand for the search.
        """
        return {
            "--method": self.method,
            "--eps": self.eps and str(self.eps),
            "--exhaustive": self.search not in (None, SearchKind.TARGET),
            "--no-prune": self.search == SearchKind.EVERY,
            "--split": self.split,
            "--polish": self.polish,
            "--guesses": self.log_guesses,
            "--unaided": self.unaided or None,
            "--decay": None if self.objective.decay == 1 else self.objective.decay,
            "--base-consumption": self.objective.base or None,
            "--last": self.last,
            "--search": "sample" if self.search == SearchKind.SAMPLE else None,
            "--rounding": self.rounding.identity,
        } | ({"--seed": self.seed} if self.is_random else {})


@takes_options(RunOptions)
def settings_of(
    *,
    method: str = "auto",
    eps: Eps | None = None,
    default_search: SearchKind = SearchKind.TARGET,
    last: str | None = None,
    **options: Unpack[RunOptions],
) -> Settings:
    choice("method", method, ("auto", *METHODS))
    choice("split", options["split"], SPLITS)
    if options["search"] is not None:
        choice("search", options["search"], tuple(map(str, SearchKind)))
    check_positive("max_guesses", options["max_guesses"], whole=True)
    check_positive("time_limit", options["time_limit"])
    check_positive("memory_limit", options["memory_limit"])
    fraction = None if eps is None else parse_eps(eps)
    if method == "auto":
        method = "exact" if fraction is None else "ptas"
    search = None
    if method == "ptas":
        search = _search_of(options, has_eps=fraction is not None) or default_search
    else:
        _refuse_options_of_the_scheme(options)
    rounding = rounding_of(options["rounding"])
    _check_that_it_serves(rounding, search)
    objective = objective_of(options["decay"], options["base_consumption"])
    if METHODS[method].ratio_location and (objective != PLAIN or last is not None):
        raise InputError(
            f"`method={method!r}`: its ratio is not proved with `decay`, `base_consumption` or `last`."
        )
    seconds = options["time_limit"] or (DEFAULT_SECONDS if search in (None, SearchKind.TARGET) else math.inf)
    return Settings(
        method=method,
        eps=(fraction or DEFAULT_EPS) if method == "ptas" else fraction,
        search=search,
        split=options["split"],
        polish=bool(options["polish"]),
        max_guesses=options["max_guesses"] and min(int(options["max_guesses"]), MOST_GUESSES),
        seconds=float(seconds),
        memory=min(min(options["memory_limit"], 1e9) * 1e6, memory_allowed() * CONTAINER_SHARE),
        log_guesses=options["guesses"] is not None,
        unaided=bool(options["unaided"]),
        objective=objective,
        last=None if last is None else str(last),
        rounding=rounding,
        seed=_seed_of(options["seed"], search == SearchKind.SAMPLE or rounding.runner is not None),
    )


def _check_that_it_serves(rounding: RoundingChoice, search: SearchKind | None) -> None:
    if search in (SearchKind.BEST, SearchKind.BEST_AND_LP) and not rounding.is_the_default:
        raise InputError(
            f"`rounding`: `search='{search}'` prunes by bounds that hold only for the default rounding, so "
            "it could miss the best order of another. Use `search='every'` or `search='sample'`."
        )
    if rounding.runner and search not in (SearchKind.EVERY, SearchKind.SAMPLE):
        raise InputError("`rounding`: your own function needs `search='every'` or `search='sample'`.")


def _seed_of(seed: int | None, is_random: bool) -> int:
    if seed is None:
        return 0
    if not is_random:
        raise InputError("`seed`: applies only to `search='sample'` and to your own `rounding`.")
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 1 << 63:
        raise InputError(f"`seed`: {seed!r} must be a whole number, from 0 to 2^63 − 1.")
    return int(seed)


def _search_of(options: RunOptions, has_eps: bool) -> SearchKind | None:
    search = None if options["search"] is None else SearchKind(options["search"])
    if search not in (None, SearchKind.TARGET) and not has_eps:
        raise InputError(f"`search='{search}'`: needs `eps`, which sets the grid; 1/2 is the coarsest.")
    return search


def _refuse_options_of_the_scheme(options: RunOptions) -> None:
    is_given = {
        "search": options["search"] is not None,
        "split": options["split"] != "auto",
        "max_guesses": options["max_guesses"] is not None,
        "guesses": options["guesses"] is not None,
        "unaided": options["unaided"],
        "rounding": options["rounding"] != "sorted",
    }
    for keyword in filter(is_given.get, is_given):
        raise InputError(f"`{keyword}`: applies only to the scheme; give `eps`, and no other `method`.")
