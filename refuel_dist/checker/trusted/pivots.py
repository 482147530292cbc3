"""Bound the optimum for B = 1 by placing the steepest plane of a set, again and again.

F(S, t) is the most that the planes S earn from the time t on. It is convex and falling in t, as a maximum of
such functions. A *label* (t, d) to the set S stands for d + F(S, t), so t may be rounded down and d up.
The invariant: each question's F is at most its need, or at most what one of its open labels stands for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from refuel_dist.checker.trusted.intervals import Vector, allocating, minus, point, summed, times
from refuel_dist.checker.trusted.profits import Curve, price
from refuel_dist.checker.trusted.search import Tick, price_bound

LABEL = np.dtype([("question", "i8"), ("start", "f8"), ("high", "f8")])
Spend = Callable[[int, int], object]
"""Told the planes and the labels of each set. It ends the work by raising an exception."""


class Sloped(NamedTuple):
    """Planes by rising slope, then rate. A slope c/v is rounded down and then taken as exact."""

    slopes: Vector
    rates: Vector
    volumes: Vector
    """No less than rate / slope."""
    profits: Vector
    curve: Curve


def _up(x: Vector) -> Vector:
    return np.nextafter(x, np.inf)


def _down(x: Vector) -> Vector:
    return np.nextafter(x, -np.inf)


def sloped(curve: Curve, volumes: Vector, rates: Vector, hints: Vector, tick: Tick) -> Sloped | None:
    """Prepare the planes for pivots. None for another decay, or if a rate is too small for `_places`."""
    if curve.decay != 1 or rates.min() < 2.0**-40 * (curve.base + curve.end):
        return None
    slopes = _down(rates / volumes)
    order = np.lexsort((rates, slopes))
    slopes, rates, volumes = slopes[order], rates[order], _up(rates / slopes)[order]
    return Sloped(slopes, rates, volumes, price_bound(curve, volumes, rates, hints[order], tick)[1], curve)


@allocating
def hull(labels: Vector) -> Vector:
    """Drop the labels that an earlier one beats, or that surely lie under the chord between two others."""
    size = 0
    for new in labels.copy():
        if size and labels[size - 1].question == new.question and new.high <= labels[size - 1].high:
            continue
        while size > 1 and labels[size - 2].question == new.question:
            a, b = labels[size - 2], labels[size - 1]
            rise, run = minus(point(new.high), point(a.high)), minus(point(new.start), point(a.start))
            of_b = times(minus(point(b.high), point(a.high)), run)
            if of_b[1] > times(rise, minus(point(b.start), point(a.start)))[0]:
                break
            size -= 1
        labels[size] = new
        size += 1
    return labels[:size]


@allocating
def charged(curve: Curve, starts: Vector, earliest: Vector, latest: Vector) -> Vector:
    """Λ(end) − Λ(start) for an end between `earliest` and `latest`, before the last rounding."""
    rises = np.empty(len(starts))
    for k in range(len(starts)):
        end = max(earliest[k], 0.0), min(latest[k], curve.end)
        rises[k] = price(curve, end)[1] - price(curve, point(starts[k]))[0]
    return rises


def _priced(fleet: Sloped, planes: Vector, starts: Vector) -> Vector:
    """The price bound on F."""
    if len(planes) == 0:
        return np.zeros(len(starts))
    low, high = summed(fleet.rates[planes])
    rises = charged(fleet.curve, starts.copy(), _down(starts + low), _up(starts + high))
    return _up(_up(rises) + summed(fleet.profits[planes])[1])


def _places(fleet: Sloped, planes: Vector, labels: Vector) -> Iterator[tuple[Vector, Vector, Vector]]:
    """The planes before and after the steepest one that the theorem allows, and for which labels.

    Let that plane end at the time E − X. It is lower than j while E < H_j, where H_j is 0 unless j is longer.
    So E ≤ H_j if j flies after it and E ≥ H_j + c_j if before: those before are the first by rising H.
    Each number here comes of at most n + 5 roundings and no cancellation, which `error` covers.
    """
    slope, rate, others = fleet.slopes[planes[-1]], fleet.rates[planes[-1]], planes[:-1]
    is_longer, levels = fleet.rates[others] > rate, np.zeros(len(others))
    slopes, rates = fleet.slopes[others[is_longer]], fleet.rates[others[is_longer]]
    levels[is_longer] = slopes * (rates - rate) / (slope - slopes)
    others, levels, error = others[np.argsort(levels)], np.sort(levels), (len(planes) + 8) * 2.0**-51
    least = np.append(0, np.maximum.accumulate(levels + fleet.rates[others])) * (1 - error)
    most = np.append(levels, np.inf) * (1 + error)
    loads = fleet.curve.base + rate + np.append(0, np.cumsum(fleet.rates[others]))
    starts = labels["start"]
    for k in np.flatnonzero(
        np.maximum(least, loads + starts.min()) <= np.minimum(most, loads + starts.max())
    ):
        is_allowed = (least[k] <= loads[k] + starts) & (loads[k] + starts <= most[k])
        yield np.sort(others[:k]), np.sort(others[k:]), labels[is_allowed]


def _placed(
    fleet: Sloped, pivot: int, before: Vector, after: Vector, labels: Vector, needs: Vector, spend: Spend
) -> tuple[Vector, Vector]:
    """Place the pivot, and bound the smaller side by a search of its own. Returns the other, labelled."""
    end = _down(labels["start"] + summed(fleet.rates[np.append(before, pivot)])[0])
    high = _up(labels["high"] + _up(fleet.volumes[pivot] / _down(fleet.curve.base + end)))
    sides = [(before, labels["start"].copy()), (after, end)]
    (side, side_starts), (rest, starts) = sides if len(before) <= len(after) else sides[::-1]
    side_needs = _down(_down(needs[labels["question"]] - high) - _priced(fleet, rest, starts))
    earned = _priced(fleet, side, side_starts)
    if len(side) and (asked := earned > side_needs).any():
        earned[asked] = bounds(fleet, side, side_starts[asked], side_needs[asked], spend)
    labels["start"], labels["high"] = starts, _up(high + earned)
    return rest, labels[earned > side_needs]


def bounds(fleet: Sloped, planes: Vector, starts: Vector, needs: Vector, spend: Spend) -> Vector:
    """For each start, a bound on F that is no less than its need."""
    labels, answers = np.zeros(len(starts), LABEL), needs.copy()
    labels["question"], labels["start"] = np.arange(len(starts)), starts
    waiting = {tuple(planes.tolist()): [labels]}
    while waiting:
        largest = max(waiting, key=len)
        planes, labels = np.array(largest, np.int64), np.concatenate(waiting.pop(largest))
        labels = hull(labels[np.lexsort((-labels["high"], labels["start"], labels["question"]))])
        spend(len(planes), len(labels))
        if len(planes) == 0:
            np.maximum.at(answers, labels["question"], labels["high"])
            continue
        for before, after, allowed in _places(fleet, planes, labels):
            rest, moved = _placed(fleet, planes[-1], before, after, allowed, needs, spend)
            if len(moved):
                waiting.setdefault(tuple(rest.tolist()), []).append(moved)
    return answers
