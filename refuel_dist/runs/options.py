"""The options of a run, checked once. Messages name them as the command line does."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from refuel_dist.errors import InputError, choice
from refuel_dist.files.locations import Location
from refuel_dist.model.objective import GREATEST_DECAY, LEAST_DECAY, PLAIN, Objective
from refuel_dist.model.planes import LARGEST
from refuel_dist.support.forks import has_ray_session
from refuel_dist.support.machine import memory_allowed

METHODS = ("auto", "ptas", "exact", "greedy", "constant", "log")
SPLITS = ("auto", "always", "never")
DEFAULT_SECONDS = 60.0
DEFAULT_EPS = Fraction(1, 100)
DEFAULT_MEMORY_MB = 2000.0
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
        raise InputError(f"--eps: {eps!r} is not a number; write it as 0.25 or 1/4.") from None
    if not 0 < value < 1 and not (value == 0 and "/" not in text and float(text) > 0):
        raise InputError(f"--eps: {eps} is out of range; it must lie between 0 and 1.")
    if value < SMALLEST_EPS:
        raise InputError(f"--eps: {eps} is below the limit of {float(SMALLEST_EPS):g}; use --method exact.")
    return value


def _positive(option: str, value: Any, whole: bool) -> None:
    if value is not None and not (isinstance(value, Integral if whole else Real) and float(value) > 0):
        raise InputError(f"{option}: {value!r} must be a positive {'whole ' if whole else ''}number.")


def objective_of(decay: float | str, base: float) -> Objective:
    try:
        power = float(Fraction(decay) if isinstance(decay, str) and "/" in decay else decay)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        raise InputError(f"--decay: {decay!r} is not a number; write it as 0.5 or 1/2.") from None
    if not LEAST_DECAY <= power <= GREATEST_DECAY:
        raise InputError(f"--decay: {decay} is out of range; it must lie from 1/4 to 4.")
    if not (isinstance(base, Real) and 0 <= float(min(base, 1e300)) <= LARGEST):
        raise InputError(f"--base-consumption: {base!r} must be a number from 0 to {LARGEST:g}.")
    return Objective(float(base) + 0.0, power)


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


def settings_of(
    *,
    method: str = "auto",
    eps: Eps | None = None,
    exhaustive: bool = False,
    best_order: bool = False,
    order_only: bool = False,
    unaided: bool = False,
    prune: bool = True,
    split: str = "auto",
    polish: bool = False,
    max_guesses: int | None = None,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_MB,
    log_guesses: bool = False,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
    last: str | None = None,
) -> Settings:
    choice("--method", method, METHODS)
    choice("--split", split, SPLITS)
    _positive("--max-guesses", max_guesses, whole=True)
    _positive("--time-limit", time_limit, whole=False)
    _positive("--memory-limit", memory_limit, whole=False)
    fraction = None if eps is None else parse_eps(eps)
    if method == "auto":
        method = "exact" if fraction is None else "ptas"
    scheme_only = {
        "--exhaustive": exhaustive,
        "--no-prune": not prune,
        "--split": split != "auto",
        "--max-guesses": max_guesses is not None,
        "--guesses": log_guesses,
        "--best-order": best_order,
        "--order-only": order_only,
        "--unaided": unaided,
    }
    for option, given in scheme_only.items():
        if given and method != "ptas":
            raise InputError(f"{option}: applies only to the scheme; give --eps, and no other --method.")
    objective = objective_of(decay, base_consumption)
    if method in ("constant", "log") and (objective != PLAIN or last is not None):
        raise InputError(
            f"--method {method}: its ratio is not proved with --decay, --base-consumption or --last."
        )
    exhaustive = exhaustive or best_order or order_only
    if exhaustive and fraction is None:
        option = "--order-only" if order_only else "--best-order" if best_order else "--exhaustive"
        raise InputError(f"{option}: needs --eps, which sets the grid; 1/2 is the coarsest.")
    if not prune and not exhaustive:
        raise InputError("--no-prune: needs --exhaustive.")
    if time_limit is None:
        time_limit = math.inf if exhaustive else DEFAULT_SECONDS
    return Settings(
        method,
        (fraction or DEFAULT_EPS) if method == "ptas" else fraction,
        bool(exhaustive),
        bool(prune),
        split,
        bool(polish),
        max_guesses and int(max_guesses),
        float(time_limit),
        min(min(memory_limit, 1e9) * 1e6, memory_allowed() * CONTAINER_SHARE),
        log_guesses,
        bool(best_order or order_only),
        bool(order_only),
        bool(unaided),
        objective,
        None if last is None else str(last),
    )


@dataclass(frozen=True)
class Resources:
    """Where to compute."""

    workers: int | None
    address: str | None
    run_dir: Location | None
    setting: str = "--address"
    """Where the address came from."""
    has_session: bool = False
    """The caller has called `ray.init`."""


def resources_of(workers: int | None, address: str | None, run_dir: Location | None) -> Resources:
    _positive("--workers", workers, whole=True)
    if workers == 1 and address:
        raise InputError("--address: cannot go with --workers 1, which stays in this process.")
    setting = "--address" if address else "RAY_ADDRESS"
    address = address or os.environ.get("RAY_ADDRESS")
    cluster = None if address == "local" else address or None
    return Resources(workers and int(workers), cluster, run_dir, setting, has_ray_session())
