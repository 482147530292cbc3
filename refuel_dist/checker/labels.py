"""What is wrong with a result on its face: its order, its labels, and what it says of the scheme."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import repeat
from typing import Any

import numpy as np

from refuel_dist.fleet import Fleet
from refuel_dist.methods import METHODS
from refuel_dist.result import Result, SchemeStats

CLOSE = 1e-9
SMALLEST_EPS = 1e-5
FINEST_TRACED = 300
"""On a finer grid, rounding error could hide which parts a capacity stands for."""
STATUSES = dict.fromkeys(METHODS, ("done", "interrupted")) | {
    "exact": ("optimal", "proven", "limit", "interrupted"),
    "ptas": ("optimal", "proven", "exhausted", "within_gap", "limit", "interrupted"),
}
SAMPLE_STATUSES = ("done", "limit", "interrupted")


def order_problem(fleet: Fleet, result: Result) -> str | None:
    """Why the result is not an order of this fleet, if it is not."""
    index, order = {name: k for k, name in enumerate(fleet.names)}, result.dropout_order
    rows = np.fromiter(map(index.get, order, repeat(len(index))), np.int64, len(order))
    times = np.bincount(rows, minlength=len(index) + 1)
    if len(wrong := np.flatnonzero((rows == len(index)) | (times[rows] > 1))):
        name = order[wrong[0]]
        return f"the order has {name!r} " + (
            f"{times[index[name]]} times" if name in index else "but the fleet does not"
        )
    if len(order) != len(index):
        return f"the order leaves out {min(index.keys() - set(order))!r}"
    for stored, given in ((result.volumes, fleet.volumes), (result.consumptions, fleet.consumptions)):
        if len(stored) != len(rows):
            return "the result does not hold one volume and one consumption for each plane"
        if not (same := np.array(stored, float) == given[rows]).all():
            return (
                f"{order[int(same.argmin())]!r} has other numbers in the result than in the fleet: "
                "the order was changed, or this is another fleet"
            )
    return None


def objective_problem(result: Result) -> str | None:
    """Say what is wrong with a result's objective, if anything.

    Within these limits, no power of a time overflows.
    """
    decay, base = result.decay, result.base_consumption
    if not (0.25 <= decay <= 4 and 0 <= base <= 1e50):
        return "decay or base_consumption is out of range"
    largest = 1e50 ** (3 / (max(1, decay) + 2)) * 1.001
    if min(result.consumptions) < 1 / largest or max(base, *result.consumptions) > largest:
        return "the consumptions are out of range for this decay"
    if result.last not in (None, result.dropout_order[-1]):
        return f"{result.last!r} was to fly farthest, but {result.dropout_order[-1]!r} does"
    if result.method in ("constant", "log") and (decay, base, result.last) != (1, 0, None):
        return f"the method {result.method!r} has no ratio for this objective"
    return None


def theorem_ratio(result: Result) -> float:
    """Return the ratio that a theorem would prove, if the result's labels are true."""
    if result.method in ("constant", "log"):
        return 1 / 12 if result.method == "constant" else 1 / (4 * (2 * len(result.volumes)).bit_length())
    return _scheme_ratio(result.ptas, result.decay) if result.ptas and result.ptas.theorem_earned else 0.0


def _scheme_ratio(scheme: SchemeStats, decay: float) -> float:
    part, growth = 1 / scheme.grid, 1 + scheme.delta
    splitting = (1 - part) / growth**decay if scheme.shifts > 1 else 1
    return splitting / (1 + 4 * part) ** decay / growth ** (3 * decay)


def _counts(result: Result) -> dict[str, Any]:
    return {name: value for each in (result.exact, result.ptas) if each for name, value in vars(each).items()}


def has_own_rounding(result: Result) -> bool:
    return result.ptas is not None and result.ptas.rounding not in ("sorted", "paper")


def label_problems(result: Result) -> Iterator[str]:
    """Yield each way in which a result's method, status and counts contradict one another."""
    method, status, eps = result.method, result.status, result.eps
    is_a_sample = result.ptas is not None and result.ptas.search == "sample"
    if status not in (SAMPLE_STATUSES if is_a_sample else STATUSES.get(method, ())):
        yield f"the method {method!r} cannot end with the status {status!r}"
    may_lack_a_guess = method == "ptas" and status in ("limit", "interrupted", "done")
    sources: tuple[str, ...] = (method, "heuristic") if may_lack_a_guess else (method,)
    if has_own_rounding(result):
        sources = ("ptas+rounding", *sources[1:])
    if result.start_distance is not None and method not in ("exact", "ptas"):
        sources += ("start",)
    if (
        not 0
        <= (result.start_distance or 0)
        <= (result.distance if method == "exact" else result.upper_bound)
    ):
        yield "start_distance is higher than the result allows"
    if (result.order_from if method == "exact" else result.order_from.removesuffix("+polish")) not in sources:
        yield f"the method {method!r} gives no order from {result.order_from!r}"
    if (result.ptas is None, result.exact is None) != (method != "ptas", method != "exact"):
        yield f"the sections `ptas` and `exact` do not fit the method {method!r}"
    if result.input and result.input.planes != len(result.dropout_order):
        yield "`input` gives another number of planes than the order has"
    for name, value in {"seconds": result.seconds, **_counts(result)}.items():
        if isinstance(value, int | float) and not 0 <= value < 1e300:
            yield f"{name} is out of range"
            return
    if not (SMALLEST_EPS <= eps <= 1 if eps is not None else method != "ptas" and status != "proven"):
        yield f"eps is {eps}, which no run with this method and status can have"
    elif result.ptas and eps:
        yield from _scheme_problems(result, result.ptas, eps)


def _scheme_problems(result: Result, scheme: SchemeStats, eps: float) -> Iterator[str]:
    coarsest = max(2, math.ceil(1 / Fraction(eps).limit_denominator(10**12)))
    is_exhausted = result.status in ("exhausted", "within_gap")
    if not coarsest <= scheme.grid <= (coarsest if is_exhausted else 16 * coarsest * math.ceil(result.decay)):
        yield f"the grid does not follow from eps {eps:g}"
        return
    if scheme.delta != 1 / scheme.grid and (scheme.delta, scheme.grid) != (eps, coarsest):
        yield "delta is neither eps nor 1 / grid"
        return
    if scheme.shifts not in (1, scheme.grid):
        yield "shifts is neither 1 nor the grid"
    if not math.isclose(scheme.theorem_ratio, ratio := _scheme_ratio(scheme, result.decay), rel_tol=CLOSE):
        yield f"theorem_ratio is {scheme.theorem_ratio:.9g}, but the grid gives {ratio:.9g}"
    has_a_proof = scheme.best_order_proved or scheme.lp_value_proved
    if scheme.search == "sample" and has_a_proof:
        yield "a sample proves neither the best order nor the largest LP value"
    if result.status == "within_gap":
        is_within = (
            scheme.order_bound is not None and scheme.order_bound <= (1 + scheme.gap) * result.distance
        )
        if scheme.best_order_proved or not is_within:
            yield "the status 'within_gap' does not follow from order_bound and gap"
    elif is_exhausted and not has_a_proof:
        yield "the status is 'exhausted', but neither the best order nor the LP value is proved"
    # An `eps` run of format 1 may have earned the theorem without saying by which proof.
    may_not_say = scheme.theorem_earned and result.status in ("proven", "optimal")
    if has_own_rounding(result):
        if scheme.theorem_earned or scheme.best_order_proved:
            yield "a rounding of the user's own earns no theorem, and no proof of the best order"
    elif scheme.theorem_earned != has_a_proof and not may_not_say:
        yield "theorem_earned does not fit best_order_proved and lp_value_proved"
    if scheme.lp_value_proved and scheme.lp_value is None:
        yield "lp_value_proved is true, but there is no lp_value"
    if is_exhausted and not scheme.guesses_solved:
        yield f"the status is {result.status!r}, but no guess was solved"
    yield from _distance_problems(result, scheme)
    if problem := _knapsack_problem(result, scheme):
        yield f"the knapsacks {problem}"


def _distance_problems(result: Result, scheme: SchemeStats) -> Iterator[str]:
    is_whole, is_rounded = scheme.shifts == 1, result.order_from == "ptas"
    highest = (result.distance if is_whole and is_rounded else result.upper_bound) * (1 + CLOSE)
    for name in ("first_distance", "lp_order_distance"):
        if (getattr(scheme, name) or 0) > highest:
            yield f"{name} is higher than the result allows"
    if is_whole and is_rounded and (scheme.lp_value or 0) > highest * (1 + scheme.delta) ** result.decay:
        yield "lp_value is so high that its guess would have rounded to a better order"
    bound = scheme.order_bound
    if is_rounded and bound is not None and bound < result.distance * (1 - 1e-11):
        yield "order_bound is below the distance of a rounded order"
    if scheme.best_order_proved and (bound is None or bound > result.distance * (1 + CLOSE)):
        yield "best_order_proved does not follow from order_bound"


def _is_knapsack(each: dict[str, Any], position: int) -> bool:
    name, capacity, planes = each.get("name"), each.get("capacity"), each.get("planes")
    return (
        type(each.get("block")) is int
        and isinstance(name, str)
        and name[:1] == "SM"[position % 2]
        and name[1:].isdecimal()
        and len(name) < 12
        and type(capacity) in (int, float)
        and 0 < capacity < 1e300  # type: ignore[operator]
        and isinstance(planes, list)
        and all(isinstance(plane, str) for plane in planes)
    )


def _knapsack_problem(result: Result, scheme: SchemeStats) -> str | None:
    knapsacks, rate = scheme.knapsacks, dict(zip(result.dropout_order, result.consumptions, strict=True))
    if len(knapsacks) % 2 or not all(map(_is_knapsack, knapsacks, range(len(knapsacks)))):
        return "are not pairs of a single-item and a multi-item one, each with its block, capacity and planes"
    packed = [name for each in knapsacks for name in each["planes"]]
    has_none = result.order_from.startswith(("heuristic", "ptas+rounding"))
    if has_none or not packed:
        return None if has_none and not knapsacks else "do not fit order_from"
    is_of_one_grid = result.status in ("exhausted", "within_gap")
    # An `eps` run may return the order of a coarser grid, which was split although the last one is not.
    named, is_whole = set(packed), scheme.shifts == 1 and is_of_one_grid
    ordered = result.dropout_order[: -1 if result.last is not None and len(rate) > 1 else None]
    flown = [name for name in reversed(ordered) if name in named or is_whole]
    if packed != flown if result.order_from == "ptas" else sorted(packed) != sorted(flown):
        return "do not hold the planes of the order, one after another"
    for each in knapsacks:
        rates = sorted(rate[name] for name in each["planes"])
        if (
            max(rates[-1:] or [0]) > each["capacity"] * (1 + CLOSE)
            or sum(rates[:-1]) > each["capacity"] * 1.00001
        ):
            return f"overfill {each['name']}"
    if is_of_one_grid and scheme.grid <= FINEST_TRACED:
        blocks: dict[int, list[dict[str, Any]]] = {}
        for each in knapsacks:
            blocks.setdefault(each["block"], []).append(each)
        if not all(_lie_on_the_grid(block, rate, scheme.grid, scheme.delta) for block in blocks.values()):
            return "have capacities that no guess on this grid has"
    return None


def _lie_on_the_grid(
    knapsacks: list[dict[str, Any]], rate: dict[str, float], grid: int, delta: float
) -> bool:
    """Trace the parts where each crossing starts and ends. A capacity of two parts leaves two starts open."""
    growth = 1 + delta
    unit = min((rate[name] for each in knapsacks for name in each["planes"]), default=1.0)
    starts, before = [0.0], 0
    for single, multi in zip(knapsacks[::2], knapsacks[1::2], strict=False):
        bucket = int(single["name"][1:])
        if not before < bucket < 300 / delta or multi["name"][1:] != single["name"][1:]:
            return False
        low, before = growth ** (bucket - 1), bucket
        part = low * delta / grid
        ends = [(start + single["capacity"] / unit / growth - low) / part - 1 for start in starts]
        end, whole = next(filter(_is_whole, ends), None), multi["capacity"] / unit / growth / part - 2
        if end is None or not _is_whole(whole) or round(end) + round(whole) >= grid:
            return False
        starts = [low + part * (round(end) + k) for k in ([round(whole) + 1] if round(whole) else [0, 1])]
    return True


def _is_whole(parts: float) -> bool:
    return -0.5 < parts < 1e9 and abs(parts - round(parts)) < 1e-6
