"""The options of a run, checked once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

from refuel_dist.engine.machine import memory_allowed
from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.methods import METHODS
from refuel_dist.model.objective import PLAIN, Objective, objective_of
from refuel_dist.options import RunOptions
from refuel_dist.support.keywords import takes_options

SPLITS = ("auto", "always", "never")
DEFAULT_SECONDS = 60.0
DEFAULT_EPS = Fraction(1, 100)
CONTAINER_SHARE = 0.25
"""Of a container's memory, the most that one process's tables take: Ray and other workers need the rest."""
SMALLEST_EPS = Fraction(1, 100_000)
"""A bucket's parts are δ² of their time wide, which must stay well above rounding error."""

Eps = str | float | Fraction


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
    exhaustive: bool
    prune: bool
    split: str
    polish: bool
    max_guesses: int | None
    seconds: float
    memory: float
    """Bytes."""
    log_guesses: bool
    best_order: bool
    """Also set with `order_only`."""
    order_only: bool
    unaided: bool
    objective: Objective
    last: str | None

    @property
    def eps_value(self) -> float | None:
        return None if self.eps is None else float(self.eps)

    def identity(self) -> dict[str, Any]:
        """What a resumed run must share with the first. Limits, `best_order` and `order_only` may change."""
        return {
            "--method": self.method,
            "--eps": self.eps and str(self.eps),
            "--exhaustive": self.exhaustive,
            "--no-prune": not self.prune,
            "--split": self.split,
            "--polish": self.polish,
            "--guesses": self.log_guesses,
            "--unaided": self.unaided or None,
            "--decay": None if self.objective.decay == 1 else self.objective.decay,
            "--base-consumption": self.objective.base or None,
            "--last": self.last,
        }


@takes_options(RunOptions)
def settings_of(
    *,
    method: str = "auto",
    eps: Eps | None = None,
    exhaustive: bool = False,
    last: str | None = None,
    **options: Unpack[RunOptions],
) -> Settings:
    choice("method", method, ("auto", *METHODS))
    choice("split", options["split"], SPLITS)
    check_positive("max_guesses", options["max_guesses"], whole=True)
    check_positive("time_limit", options["time_limit"])
    check_positive("memory_limit", options["memory_limit"])
    fraction = None if eps is None else parse_eps(eps)
    if method == "auto":
        method = "exact" if fraction is None else "ptas"
    if method != "ptas":
        _refuse_options_of_the_scheme(options, exhaustive)
    objective = objective_of(options["decay"], options["base_consumption"])
    if METHODS[method].ratio_location and (objective != PLAIN or last is not None):
        raise InputError(
            f"`method={method!r}`: its ratio is not proved with `decay`, `base_consumption` or `last`."
        )
    exhaustive = _is_exhaustive(options, exhaustive, has_eps=fraction is not None)
    seconds = options["time_limit"] or (math.inf if exhaustive else DEFAULT_SECONDS)
    return Settings(
        method=method,
        eps=(fraction or DEFAULT_EPS) if method == "ptas" else fraction,
        exhaustive=exhaustive,
        prune=bool(options["prune"]),
        split=options["split"],
        polish=bool(options["polish"]),
        max_guesses=options["max_guesses"] and int(options["max_guesses"]),
        seconds=float(seconds),
        memory=min(min(options["memory_limit"], 1e9) * 1e6, memory_allowed() * CONTAINER_SHARE),
        log_guesses=options["guesses"] is not None,
        best_order=bool(options["best_order"] or options["order_only"]),
        order_only=bool(options["order_only"]),
        unaided=bool(options["unaided"]),
        objective=objective,
        last=None if last is None else str(last),
    )


def _refuse_options_of_the_scheme(options: RunOptions, exhaustive: bool) -> None:
    is_given = {
        "exhaustive": exhaustive,
        "prune=False": not options["prune"],
        "split": options["split"] != "auto",
        "max_guesses": options["max_guesses"] is not None,
        "guesses": options["guesses"] is not None,
        "best_order": options["best_order"],
        "order_only": options["order_only"],
        "unaided": options["unaided"],
    }
    for keyword in filter(is_given.get, is_given):
        raise InputError(f"`{keyword}`: applies only to the scheme; give `eps`, and no other `method`.")


def _is_exhaustive(options: RunOptions, exhaustive: bool, has_eps: bool) -> bool:
    is_given = {
        "order_only": options["order_only"],
        "best_order": options["best_order"],
        "exhaustive": exhaustive,
    }
    keyword = next(filter(is_given.get, is_given), None)
    if keyword and not has_eps:
        raise InputError(f"`{keyword}`: needs `eps`, which sets the grid; 1/2 is the coarsest.")
    if not keyword and not options["prune"]:
        raise InputError("`prune=False`: needs `exhaustive`.")
    return keyword is not None
