"""The options of a run. Each is declared, described and checked here, and nowhere else."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from refuel_dist.engine.machine import memory_allowed
from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.files.locations import Location
from refuel_dist.methods import METHODS
from refuel_dist.migrate.folders import unit_fraction_for
from refuel_dist.model.objective import PLAIN, Objective, objective_of
from refuel_dist.roundings import RoundingChoice, rounding_of
from refuel_dist.support.keywords import keywords_of, option

METHOD, SCHEME, LIMITS = "Method", "The scheme's search", "Limits"
OBJECTIVE, WORKERS, OUTPUT = "Objective", "Workers and resuming", "Output"
"""The topics of `--help`."""
SPLITS = ("auto", "always", "never")
DEFAULT_SECONDS, DEFAULT_DRAWS, DEFAULT_EPS = 60.0, 1000, Fraction(1, 100)
MOST_GUESSES = 1 << 61
"""No run gets so far, and the kernels count in 64 bits."""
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
    """Read an eps as it was given, and refuse one that is out of range."""
    try:
        text = str(eps).strip()
        value = Fraction(text) if "/" in text else _fraction_for(Decimal(text))
    except (ValueError, ArithmeticError):
        raise InputError(f"`eps`: {eps!r} is not a number; write it as 0.25 or 1/4.") from None
    if not 0 < value <= 1:
        raise InputError(f"`eps`: {eps} is out of range; it must be above 0, and at most 1.")
    if value < SMALLEST_EPS:
        raise InputError(f"`eps`: {eps} is below the limit of {float(SMALLEST_EPS):g}; use `method='exact'`.")
    return value.limit_denominator(10**12)


def _fraction_for(number: Decimal) -> Fraction:
    """A decimal that is 1/K to three digits or more, whether rounded or cut off, stands for 1/K."""
    if not Decimal("1e-9") < number < 2:  # Only its side of the range matters, and its exponent may be huge.
        return Fraction(2) if number >= 2 else Fraction(1, 10**9) * (number > 0)
    digits, parts = len(number.as_tuple().digits), max(1, round(1 / number))
    is_one_part = any(Context(digits, way).divide(1, parts) == number for way in (ROUND_HALF_UP, ROUND_DOWN))
    return Fraction(1, parts) if digits >= 3 and is_one_part else Fraction(number)


@dataclass(frozen=True)
class Options:
    """What a run computes, when it stops, and where it runs.

    It is made from the keywords as a user gives them. The fields then have the types that are declared here.
    """

    method: str = option(
        "auto",
        "exact, ptas (the approximation scheme), greedy, constant or log. auto is ptas if `eps` is given, "
        "and else exact.",
        "NAME",
        METHOD,
    )
    eps: Fraction | None = option(
        None,
        "Such as 0.25 or 1/4. It is the scheme's own delta, above 0 and at most 1, "
        "and sets the target ratio 1 - eps.",
        "E",
        METHOD,
    )
    polish: bool = option(False, "Improve the method's order by local search.", topic=METHOD)
    search: SearchKind | None = option(
        None,
        "every: solve and round every guess. sample: the same for `max_guesses` random guesses of each "
        "block. best: prove the best order, with pruning. lp: prove the largest LP value. best+lp: both. "
        "target: stop within eps of the optimum. The default is best in a sweep, and for up to 200 planes "
        "at an eps above 1/10; else it is target.",
        "NAME",
        SCHEME,
    )
    gap: float = option(
        0.0,
        "End best once no guess can be better by more than this share, such as 0.001.",
        "G",
        SCHEME,
        float,
    )
    seed: int | None = option(
        None, "Fixes a sample, and a random rounding. The default is 0.", "S", SCHEME, int
    )
    rounding: RoundingChoice = option(
        "sorted",
        "From an LP's solution to an order. sorted: also orders each knapsack well. paper: adds nothing "
        "to the paper. Or your own FILE.py:FUNCTION, which may take (name=value), for every and sample.",
        "HOW",
        SCHEME,
    )
    unaided: bool = option(False, "Start without the help of a good order.", topic=SCHEME)
    split: str = option(
        "auto", "Whether to split the fleet into blocks (Appendix C): auto, always or never.", "WHEN", SCHEME
    )
    decay: float = option(
        1.0, "Maximise the sum of v / (X + C)^B with this B, from 1/4 to 4.", "B", OBJECTIVE
    )
    base_consumption: float = option(
        0.0, "The X of that sum: a load that is carried to the end.", "X", OBJECTIVE, float
    )
    last: str | None = option(None, "The name of a plane that must fly farthest.", "NAME", OBJECTIVE)
    time_limit: float | None = option(
        None,
        "Seconds for the search, or for each row of a sweep; inf for no limit. The default is 60, "
        "but solve has no limit if `search` names a search of one grid.",
        "S",
        LIMITS,
        float,
    )
    max_guesses: int | None = option(
        None, "Stop after solving so many guesses. A sample has 1,000 by default.", "N", LIMITS, int
    )
    memory_limit: float = option(
        2000.0, "Megabytes for a search's tables, in each process.", "MB", LIMITS, float
    )
    guesses: Location | None = option(
        None, "Write each solved guess to this table, such as guesses.parquet.", "FILE", OUTPUT
    )
    workers: int | None = option(
        None,
        "1 stays in this process, and more use Ray. By default, Ray starts once it pays off.",
        "N",
        WORKERS,
        int,
    )
    address: str | None = option(
        None, "A running Ray cluster to join. The default is RAY_ADDRESS.", "HOST:PORT", WORKERS
    )
    run_dir: Location | None = option(
        None, "A folder for the run's journal. The same run, started again, resumes.", "DIR", WORKERS
    )
    begun_with: Fraction | None = None
    """The δ of a stored run, where that is not the one that follows from its eps today."""
    is_a_promise: bool = False
    """Whether `best` was not asked for by name, so that it must reach 1 − eps as `target` does."""

    def __post_init__(self) -> None:
        """Check the values, and convert them. A converted value converts to itself, so `replace` works."""
        choice("method", self.method, ("auto", *METHODS))
        choice("split", self.split, SPLITS)
        for name in ("max_guesses", "workers", "time_limit", "memory_limit"):
            check_positive(name, getattr(self, name), whole=name in ("max_guesses", "workers"))
        search = None if self.search is None else choice("search", self.search, tuple(map(str, SearchKind)))
        eps = None if self.eps is None else parse_eps(self.eps)
        method = ("exact" if eps is None else "ptas") if self.method == "auto" else self.method
        if method != "ptas":
            self._refuse_options_of_the_scheme()
        elif eps is None and search not in (None, SearchKind.TARGET):
            raise InputError(f"`search='{search}'`: needs `eps`, such as 1/2.")
        if not (isinstance(self.gap, Real) and 0 <= self.gap <= 1):
            raise InputError(f"`gap`: {self.gap!r} must be a share from 0 to 1, such as 0.001.")
        objective = objective_of(self.decay, self.base_consumption)
        vars(self).update(
            method=method,
            eps=eps or (DEFAULT_EPS if method == "ptas" else None),
            search=search and SearchKind(search),
            rounding=rounding_of(self.rounding),
            gap=float(self.gap),
            polish=bool(self.polish),
            unaided=bool(self.unaided),
            decay=objective.decay,
            base_consumption=objective.base,
            last=None if self.last is None else str(self.last),
            max_guesses=self.max_guesses and min(int(self.max_guesses), MOST_GUESSES),
            workers=self.workers and int(self.workers),
        )
        self._check_that_they_go_together()

    def _refuse_options_of_the_scheme(self) -> None:
        for name, declared in SCHEME_OPTIONS.items():
            if name != "seed" and getattr(self, name) not in (declared.default, RoundingChoice()):
                raise InputError(f"`{name}`: applies only to the scheme; give `eps`, and no other `method`.")

    def _check_that_they_go_together(self) -> None:
        seed = self.seed
        if self.search in (SearchKind.BEST, SearchKind.BEST_AND_LP) and not self.rounding.is_the_default:
            raise InputError(
                f"`rounding`: `search='{self.search}'` prunes by bounds that hold only for the default "
                "rounding, so it could miss the best order of another. "
                "Use `search='every'` or `search='sample'`."
            )
        if self.gap and self.search not in (None, SearchKind.BEST, SearchKind.BEST_AND_LP):
            raise InputError(f"`gap`: applies only to `search='best'`, and this search is {self.search}.")
        if self.rounding.runner and self.prunes:
            raise InputError("`rounding`: your own function needs `search='every'` or `search='sample'`.")
        if METHODS[self.method].ratio_location and (self.objective != PLAIN or self.last is not None):
            raise InputError(
                f"`method={self.method!r}`: its ratio is not proved with `decay`, `base_consumption` "
                "or `last`."
            )
        if seed is not None and not self.is_random:
            raise InputError("`seed`: applies only to `search='sample'` and to your own `rounding`.")
        if seed is not None and (
            isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= seed < 1 << 63
        ):
            raise InputError(f"`seed`: {seed!r} must be a whole number, from 0 to 2^63 − 1.")
        if self.workers == 1 and self.address:
            raise InputError("`address`: cannot go with `workers=1`, which stays in this process.")

    def searching_by_default(self, search: SearchKind) -> Options:
        """Return the options with this search, if they are the scheme's and name none."""
        return replace(self, search=search) if self.method == "ptas" and self.search is None else self

    @property
    def delta(self) -> Fraction:
        """The scheme's δ. `target` keeps to unit fractions, and begins with this one."""
        assert self.eps is not None
        return self.begun_with or (
            unit_fraction_for(self.eps) if self.search == SearchKind.TARGET else self.eps
        )

    @property
    def objective(self) -> Objective:
        """What a plane earns."""
        return Objective(self.base_consumption, self.decay)

    @property
    def seconds(self) -> float:
        """The time limit, with its default."""
        return float(
            self.time_limit or (DEFAULT_SECONDS if self.search in (None, SearchKind.TARGET) else math.inf)
        )

    @cached_property
    def memory(self) -> float:
        """The bytes that a search's tables may take."""
        return min(min(self.memory_limit, 1e9) * 1e6, memory_allowed() * CONTAINER_SHARE)

    @property
    def draws(self) -> int:
        """How many guesses of each block a sample has."""
        return self.max_guesses or DEFAULT_DRAWS

    @property
    def random_seed(self) -> int:
        """The seed, with its default."""
        return int(self.seed or 0)

    @property
    def eps_value(self) -> float | None:
        """The eps, as results and tables have it."""
        return None if self.eps is None else float(self.eps)

    @property
    def logs(self) -> bool:
        """Whether each solved guess is written down."""
        return self.guesses is not None

    @property
    def prunes(self) -> bool:
        """Whether the search passes guesses over by a bound."""
        return self.search not in (SearchKind.EVERY, SearchKind.SAMPLE)

    @property
    def is_random(self) -> bool:
        """Whether the seed has an effect."""
        return self.search == SearchKind.SAMPLE or self.rounding.runner is not None

    def identity(self) -> dict[str, Any]:
        """List what a resumed run must share with the first, as `run.json` has it.

        Its limits may change, and so may its search, among `best`, `lp` and `best+lp`.
        """
        is_one_of_three = self.prunes and self.search not in (None, SearchKind.TARGET)
        shared = ("method", "split", "polish", "unaided", "decay", "base_consumption", "last")
        return {name: getattr(self, name) for name in shared} | {
            "eps": self.eps and str(self.eps),
            "delta": str(self.delta) if self.method == "ptas" else None,
            "search": "best or lp" if is_one_of_three else self.search,
            "guesses": self.logs,
            "rounding": self.rounding.identity,
            "seed": self.random_seed if self.is_random else None,
        }


ALL_OPTIONS = keywords_of(Options)
OBJECTIVE_OPTIONS = keywords_of(Options, "decay", "base_consumption")
WORKER_OPTIONS = keywords_of(Options, "workers", "address", "run_dir")
SCHEME_OPTIONS = keywords_of(
    Options, "search", "gap", "split", "max_guesses", "guesses", "unaided", "rounding", "seed"
)


SWEEP_OPTIONS = keywords_of(Options, but=("method", "eps", "last"))


WORST_OPTIONS = keywords_of(
    Options, "eps", "split", "polish", "decay", "base_consumption", "workers", "address", "run_dir"
)
