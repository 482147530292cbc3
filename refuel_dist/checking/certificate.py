"""Recompute the bound of a price curve: Λ(C) − Λ(0) + Σ_j max over s of v_j/(s + c_j) − Λ(s + c_j) + Λ(s).

Each maximum is over-estimated, never sampled. A range of starts is halved until a proved ceiling on it is
no higher than a profit already seen, up to the tolerance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Vector = Any
RANGES_AT_ONCE = 20_000
NUDGE = 1e-15
"""A node this close to the end of a range, relatively, is that end."""


@dataclass(frozen=True)
class PriceCurve:
    times: Vector
    values: Vector
    bends: Vector

    def cell(self, time: Vector) -> Vector:
        return np.clip(np.searchsorted(self.times, time, side="right") - 1, 0, len(self.bends) - 1)

    def at(self, time: Vector) -> tuple[Vector, Vector]:
        """Λ and Λ'."""
        k = self.cell(time)
        left, right = self.times[k], self.times[k + 1]
        chord = (self.values[k + 1] - self.values[k]) / (right - left)
        value = self.values[k] + (time - left) * (chord + self.bends[k] * (right - time))
        return value, chord + self.bends[k] * ((right - time) - (time - left))

    def convex_below(self) -> PriceCurve:
        """A curve whose derivative is convex and nowhere above this one's."""
        widths = np.diff(self.times)
        chords = np.diff(self.values) / widths
        slopes = np.append(chords + self.bends * widths, np.inf)
        slopes[1:] = np.minimum(slopes[1:], chords - self.bends * widths)
        hull: list[tuple[float, float]] = []
        for x, y in zip(self.times.tolist(), slopes.tolist(), strict=True):
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) / (x1 - x0) < (y - y1) / (x - x1):
                    break
                hull.pop()
            hull.append((x, y))
        times, slopes = np.array(hull).T
        areas = np.cumsum(np.diff(times) * (slopes[:-1] + slopes[1:]) / 2, dtype=np.longdouble)
        return PriceCurve(times, np.append(0, areas).astype(float), -np.diff(slopes) / np.diff(times) / 2)


def certified_bound(curve: PriceCurve, volumes: Vector, rates: Vector, starts: Vector, slack: float) -> float:
    """The bound, at most `slack` too high. `starts` are only where the search for each maximum begins."""
    total, below = math.fsum(rates), curve.convex_below()
    tolerance = slack / len(rates) + 2e-16 * np.abs(curve.values).max()
    latest = total * (1 + 4e-16) - rates
    _, first, copies = np.unique(volumes + 1j * rates, return_index=True, return_counts=True)
    order = np.argsort(starts[first])
    first, copies = first[order], copies[order]
    hints = np.minimum(starts, latest)[first]
    maxima = _maxima(curve, below, volumes[first], rates[first], latest[first], hints, tolerance)
    return math.fsum([float(curve.at(total)[0] - curve.values[0]), *(maxima * copies).tolist()])


def _maxima(
    curve: PriceCurve,
    below: PriceCurve,
    volumes: Vector,
    rates: Vector,
    latest: Vector,
    hints: Vector,
    tolerance: float,
) -> Vector:
    def profit(plane: Vector, start: Vector) -> Vector:
        end = start + rates[plane]
        return volumes[plane] / end - (curve.at(end)[0] - curve.at(start)[0])

    plane, size = np.arange(len(rates)), np.maximum.accumulate(np.abs(below.values))[1:]
    seen = profit(plane, hints)
    proved, pending = seen.copy(), [(plane, np.zeros(len(rates)), latest)]
    while pending:
        plane, low, high = pending.pop()
        if len(plane) > RANGES_AT_ONCE:
            pending += zip(*(np.array_split(each, 2) for each in (plane, low, high)), strict=True)
            continue
        v, c = volumes[plane], rates[plane]
        # Under the convex curve the charge is convex in s: replace it by its tangent at the middle.
        middle, half = (low + high) / 2, (high - low) / 2
        (late, late_slope), (early, early_slope) = below.at(middle + c), below.at(middle)
        tilt = (late_slope - early_slope) * half
        ceiling = np.maximum(v / (low + c) + tilt, v / (high + c) - tilt) - (late - early)
        # That curve can be far larger than Λ, and so can its rounding error.
        ceiling += 1e-15 * (size[below.cell(middle + c)] + np.abs(early_slope) * half)
        keep = ceiling > seen[plane] + tolerance
        np.maximum.at(proved, plane[~keep], ceiling[~keep])
        plane, low, high, v, c = plane[keep], low[keep], high[keep], v[keep], c[keep]

        # With no node under s or s + c, the profit is smooth, and its second derivative has a lower limit.
        first, last = curve.cell(low * (1 + NUDGE)), curve.cell(high * (1 - NUDGE))
        end_first, end_last = curve.cell((low + c) * (1 + NUDGE)), curve.cell((high + c) * (1 - NUDGE))
        smooth = np.flatnonzero((first >= last) & (end_first >= end_last))
        ends = np.maximum(profit(plane[smooth], low[smooth]), profit(plane[smooth], high[smooth]))
        concavity = (curve.bends[first] - curve.bends[end_first] - v / (high + c) ** 3)[smooth]
        ceiling = ends + np.maximum(concavity, 0) * (high - low)[smooth] ** 2 / 4
        np.maximum.at(seen, plane[smooth], ends)
        done = (ceiling <= seen[plane[smooth]] + tolerance) | (high - low <= NUDGE * high)[smooth]
        np.maximum.at(proved, plane[smooth[done]], ceiling[done])

        cut = np.where(
            end_first < end_last, curve.times[(end_first + end_last + 1) // 2] - c, (low + high) / 2
        )
        cut = np.where(first < last, curve.times[(first + last + 1) // 2], cut)
        plane, low, high, cut = (np.delete(each, smooth[done]) for each in (plane, low, high, cut))
        np.maximum.at(seen, plane, profit(plane, cut))
        if len(plane):
            pending.append((np.repeat(plane, 2), np.c_[low, cut].ravel(), np.c_[cut, high].ravel()))
    return np.maximum(proved, seen)
