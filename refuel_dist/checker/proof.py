"""Steer the trusted code: the certificate first, then pivots, then wider and wider layers, until time is up.

Nothing chosen here can make a bound false.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from refuel_dist.checker.trusted import pivots, profits
from refuel_dist.checker.trusted.intervals import Vector, distance_of, summed
from refuel_dist.checker.trusted.profits import Curve, curve_of, is_a_curve
from refuel_dist.checker.trusted.search import Tick, extend, price_bound, problem_of, search
from refuel_dist.progress import Callback, Progress
from refuel_dist.result import Certificate
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.kernel_cache import cache_on_disk
from refuel_dist.support.numba.source_digest import source_digest

LARGEST_SEARCHED = 40_000
FIRST_WIDTH, WIDENING = 256, 8
LAYER_NUMBERS = 2e7
"""This keeps a search within about 1.5 GB."""
TABLE_NUMBERS, TIMES_PER_CELL = 2_000_000, 4
"""Limits on the table of profits. A finer one tells lateness more sharply."""
MOST_PIVOTED, FEW_SETS, MANY_SETS, MOST_LABELS = 4000, 3, 40, 3e6
"""Up to so many planes, a result may have prices that are too rough for layers.

Pivots get few sets a plane before the first layered search, and many after it.
"""
REPORT_SECONDS = 0.1

_PRICING = profits.draw_lines, profits.best_profits, profits.late_profits, profits.most_charged
for _kernel in (*_PRICING, extend, pivots.hull, pivots.charged):
    cache_on_disk(_kernel, source_digest(_kernel.__module__))


class _TimeIsUp(Exception):
    """Ends the trusted code's work when the clock expires."""


class _NoRoom(Exception):
    """Ends a search by pivots that has met too many sets or labels."""


@dataclass
class Proof:
    """What the check itself has established for a fleet, which is given as the result's schedule."""

    all_volumes: Vector
    all_rates: Vector
    base: float
    decay: float
    is_first_fixed: bool
    clock: Clock
    tell: Callback
    certified: float | None = None
    """What the certificate proves; None until that is known."""
    obstacle: str = "it is closer to the optimum than the check's own rounding error"
    """Why the bound is no lower."""

    def __post_init__(self) -> None:
        self._started = self._told = time.monotonic()
        self._curve: Curve | None = None
        # The trusted code orders the planes with fuel that are not fixed. A fixed one is more base to them,
        # and a lower base only raises what they earn.
        fixed = int(self.is_first_fixed)
        self._fixed, has_fuel = np.arange(fixed), self.all_volumes[fixed:] > 0
        self._free, self._empty = fixed + np.flatnonzero(has_fuel), fixed + np.flatnonzero(~has_fuel)
        self.volumes, self.rates = self.all_volumes[self._free], self.all_rates[self._free]
        self._starts = np.append(0, np.cumsum(self.rates[:-1]))
        self._base = summed([self.base, self.all_rates[0]])[0] if fixed else self.base
        self._earned = distance_of(self.all_volumes[:fixed], self.all_rates[:fixed], self.base, self.decay)[1]
        self.best, self.best_distance = np.arange(len(self.all_rates)), 0.0
        """The best schedule known to the check flies at least this far."""
        self._alone = math.fsum(self.volumes / (self._base + self.rates) ** self.decay) * (1 + 2.0**-47)
        self.bound = self._with_the_fixed(self._alone)
        self._offer(np.arange(len(self.rates)))
        self._offer(self._after_best_swap())

    def _with_the_fixed(self, bound: float) -> float:
        return summed([bound, self._earned])[1] if self._earned else float(bound)

    def _ticker(self, stage: str) -> Tick:
        def tick(share: float) -> None:
            if self.clock.expired():
                raise _TimeIsUp
            if (now := time.monotonic()) > self._told + REPORT_SECONDS:
                self._told = now
                self.tell(Progress(stage, now - self._started, self.best_distance, self.bound, share=share))

        return tick

    @contextlib.contextmanager
    def _until_time_is_up(self) -> Iterator[None]:
        try:
            yield
        except _TimeIsUp:
            self.obstacle = (
                "the check was stopped" if self.clock.stop.is_set() else "the check ran out of time"
            )

    def _after_best_swap(self) -> Vector:
        """Swap the two neighbours that gain most. That is a cheap attempt to refute a bound, at any size."""
        volumes, rates, order = self.volumes, self.rates, np.arange(len(self.rates))
        if len(order) > 1:
            ends = self._base + np.cumsum(rates)
            starts, weights = np.append(self._base, ends[:-2]), ends**-self.decay
            after = volumes[1:] / (starts + rates[1:]) ** self.decay + volumes[:-1] * weights[1:]
            k = int(np.argmax(after - volumes[:-1] * weights[:-1] - volumes[1:] * weights[1:]))
            order[k : k + 2] = k + 1, k
        return order

    def _offer(self, order: Vector) -> None:
        schedule = np.concatenate([self._fixed, self._free[order], self._empty])
        distance = distance_of(self.all_volumes[schedule], self.all_rates[schedule], self.base, self.decay)[0]
        if distance > self.best_distance:
            self.best, self.best_distance = schedule, distance

    def read_certificate(self, stated: Certificate) -> bool:
        """Take the stated price curve. Return False if it is none for this fleet."""
        if len(self.rates) == 0:
            self.certified = self.bound
            return True
        columns = [np.array(each, float) for each in (stated.times, stated.values, stated.bends)]
        total = summed(self.rates)[1]
        if not is_a_curve(columns[0], columns[1], columns[2], total, self._alone):
            return False
        self._curve = curve_of(columns[0], columns[1], columns[2], total, self._base, self.decay)
        with self._until_time_is_up():
            tick = self._ticker("prices")
            bound = price_bound(self._curve, self.volumes, self.rates, self._starts, tick)[0]
            self.certified = self._with_the_fixed(bound)
            self.bound = min(self.bound, self.certified)
        return True

    def search_down_to(self, target: float) -> None:
        """Search until the bound is at most `target`, an order flies farther, or time or memory runs out."""
        if not (self._curve and self.certified):
            return
        if len(self.rates) > LARGEST_SEARCHED:
            self.obstacle = f"the check searches no fleet of over {LARGEST_SEARCHED:,} planes"
            return
        cut = (target - self._earned) - 1e-15 * target * bool(self._earned)
        layers = self._layered_searches(self._curve, cut, self.certified - target)
        few, many = (self._pivot_search(cut, sets) for sets in (FEW_SETS, MANY_SETS))
        searches = chain(few, islice(layers, 1), many, layers)
        with self._until_time_is_up():
            while self.best_distance <= target < self.bound:
                if (found := next(searches, None)) is None:
                    self.obstacle = "the check ran out of room"
                    return
                self.bound = min(self.bound, self._with_the_fixed(found))
                if math.isclose(self.bound, self.best_distance, rel_tol=1e-11):  # No search could tell more.
                    return

    @cached_property
    def _sloped(self) -> pivots.Sloped | None:
        """The fleet as both searches by pivots take it. None where they do not apply."""
        if self._curve is None or len(self.rates) > MOST_PIVOTED:
            return None
        tick = self._ticker("search by pivots")
        return pivots.sloped(self._curve, self.volumes, self.rates, self._starts, tick)

    def _pivot_search(self, cut: float, sets_per_plane: int) -> Iterator[float]:
        """Its bound, unless it does not apply or runs out of room. It finds no orders."""
        count, tick = len(self.rates), self._ticker("search by pivots")
        sets_left, smallest = sets_per_plane * count + 100, count
        if (fleet := self._sloped) is None:
            return

        def spend(planes: int, labels: int) -> None:
            nonlocal sets_left, smallest
            # For the progress bar: a much smaller set is a side, and the main one comes again.
            sets_left, smallest = sets_left - 1, planes if smallest / 2 <= planes < smallest else smallest
            tick(1 - smallest / count)
            if sets_left < 0 or labels > MOST_LABELS:
                raise _NoRoom

        with contextlib.suppress(_NoRoom):
            yield float(pivots.bounds(fleet, np.arange(count), np.zeros(1), np.array([cut]), spend)[0])

    def _layered_searches(self, curve: Curve, cut: float, gap: float) -> Iterator[float]:
        """The bound of each, and its order is offered."""
        count = len(self.rates)
        widest, width = int(LAYER_NUMBERS / count), FIRST_WIDTH
        by_slope = np.lexsort((self.volumes, self.rates, self.rates / self.volumes))
        planes = self.volumes[by_slope], self.rates[by_slope]
        hints = self._starts[by_slope]
        problem = problem_of(curve, *planes, _grid(curve, count), hints, gap, self._ticker("windows"))
        while width < WIDENING * widest:
            width = min(width, widest)
            bound, order = search(problem, cut, width, self._ticker(f"search of width {width:,}"))
            if order is not None:
                self._offer(by_slope[order])
            yield bound
            width *= WIDENING


def _grid(curve: Curve, planes: int) -> Vector:
    """Choose the times of the table of profits.

    They lie closer early on, where nearly all of the gap arises.
    """
    cells = len(curve.bends)
    shares = np.linspace(0, 1, min(TIMES_PER_CELL * cells, TABLE_NUMBERS // planes), endpoint=False)
    return np.unique(np.interp(cells * shares**2, np.arange(cells + 1), curve.nodes))
