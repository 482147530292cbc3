"""The scheme on one grid, stage by stage: the first guesses, the table, the LP value, the best order."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.protocol import Json
from refuel_dist.options import Settings
from refuel_dist.planes import Planes
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.order.job import OrderJob
from refuel_dist.ptas.order.reduction import OrderSearch, can_be_walked, long_attempts, quick_attempts
from refuel_dist.ptas.outlook.pieces import Filling
from refuel_dist.ptas.search.job import Problem, SchemeJob
from refuel_dist.ptas.search.merging import Merged, Merger
from refuel_dist.ptas.search.ranges import limit_of, root, share_of
from refuel_dist.ptas.search.ranking import STEP
from refuel_dist.ptas.search.reduction import Lead, SchemeSearch, is_first_guess
from refuel_dist.ptas.search.tables import SMALL_TABLE, plan_tables, rows_within
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

LP_DIGITS = 12
"""Guesses that tie differ in the last digits."""
TABLE_ATTEMPTS = 5
LARGEST_MEMO_BYTES = 64e6


@dataclass(frozen=True)
class Stage:
    """What a run is doing, for its progress."""

    name: str
    share: float | None = None
    lp_gap: float | None = None


class GridRun:
    def __init__(
        self,
        planes: Planes,
        grid: int,
        hint: Ints | None,
        settings: Settings,
        engine: Engine,
        max_guesses: int,
    ) -> None:
        self.grid, self.settings, self.engine, self._max_guesses = grid, settings, engine, max_guesses
        self.blocks = blocks_of(planes, grid, settings.split)
        self._problem, self._merger = (
            Problem(planes, self.blocks.members, hint, grid),
            Merger(planes, self.blocks),
        )
        self.search = SchemeSearch(
            SchemeJob(self._problem, settings.prune, settings.log_guesses), max_guesses
        )
        self.search.report = self._report_lp
        self.main = Driver(engine, f"grid{grid}", self.search)
        self.drivers = [self.main]
        self.report: Callable[[Stage], object] = lambda _: None
        self.is_finished = False
        """Every stage has run to its end, so the order does not depend on how the work was shared."""
        self._stages: list[tuple[OrderSearch, Driver]] = []

    def solve_first_guesses(self, clock: Clock) -> None:
        self.main.run(clock, only=is_first_guess)

    def close_lp_value(self, clock: Clock) -> None:
        if any(map(is_first_guess, self.main.ledger.open.values())):
            return
        for _ in range(TABLE_ATTEMPTS):
            if self.main.is_exhausted or self.search.is_settled() or self.failure or clock.expired():
                return
            try:
                if self._fill_tables(clock):
                    self.main.run(clock)
            finally:
                plans = self.search.worker_side.tables.values()
                self.engine.pool.release([piece["makes"] for plan in plans for piece in plan.pieces])
        if not (self.main.is_exhausted or self.search.is_settled() or clock.expired()):
            self.main.failure = f"nodes that held the table of completions were lost {TABLE_ATTEMPTS} times"

    def _fill_tables(self, clock: Clock) -> bool:
        if not self.settings.prune:
            return True
        pool, blocks = self.engine.pool, {shard["block"] for shard in self.main.ledger.open.values()}
        rows = rows_within(self.settings.memory) if self.settings.exhaustive else SMALL_TABLE
        plans = plan_tables(self._problem, blocks, rows, pool.expected_slots(), clock)
        job = self.search.worker_side = replace(self.search.worker_side, tables=plans, _outlooks={})
        pieces = [piece for plan in plans.values() for piece in plan.pieces]
        filling = Filling(job, pieces, pool.release, lambda share: self.report(Stage("table", share)))
        self.drivers.append(driver := Driver(self.engine.unjournalled(), "table", filling))
        driver.run(clock)
        return driver.is_exhausted

    def find_best_order(self, clock: Clock) -> None:
        """After the LP value is closed. Without `best_order`, only for a fixed amount of work."""
        if not self.main.is_exhausted:
            return
        to_the_end = self.settings.best_order
        stages: dict[str, Callable[[dict[int, Items]], list[Json]]] = {"quick": quick_attempts}
        stages["nearby" if to_the_end else "trial"] = lambda blocks: long_attempts(blocks, not to_the_end)
        if to_the_end:
            stages["order"] = lambda blocks: [root(b) for b, items in blocks.items() if can_be_walked(items)]
        memo_bytes = min(LARGEST_MEMO_BYTES, self.settings.memory / 2 / len(self.blocks.members))
        job = OrderJob(self._problem, self.settings.log_guesses, memo_bytes)
        for name, shards_for in stages.items():
            unproved = {b: self._problem.items(b) for b, limit in enumerate(self._limits()) if limit > 0}
            if unproved and not self._run_stage(name, job, shards_for(unproved), clock):
                return
        self.is_finished = self.is_proved or not to_the_end
        if not self.is_finished:
            warnings.warn("--best-order: a block has too many planes for the proof.", stacklevel=2)

    def _run_stage(self, name: str, job: OrderJob, shards: list[Json], clock: Clock) -> bool:
        search = OrderSearch(job, shards, self._settled_finds(), self._max_guesses - self.solved)
        driver = Driver(self.engine, f"grid{self.grid}-{name}", search)
        self._stages.append((search, driver))
        self.drivers.append(driver)
        label = "best order" if name == "order" else "better guesses"
        search.report = lambda left: self.report(Stage(label, 1 - sum(map(share_of, left)) / len(shards)))
        driver.run(clock)
        return driver.is_exhausted

    def _report_lp(self, open_shards: Collection[Json]) -> None:
        trees, leaders = [shard for shard in open_shards if not is_first_guess(shard)], self.search.leaders
        ratios = [leaders[shard["block"]].value / limit_of(shard) for shard in trees if limit_of(shard)]
        gap = 1 - least if 0 < (least := min(ratios, default=1.0)) <= 1 else None
        name = "LP value" if self.settings.prune else "every guess"
        self.report(Stage(name, 1 - sum(map(share_of, trees)) / len(leaders), gap))

    def _settled_finds(self) -> list[Json]:
        """Each block's best order, of those that every run of the finished stages meets."""
        if self._stages:
            return [lead.find or {} for lead in self._stages[-1][0].best]
        search, finds = self.search, []
        for first, leader, best in zip(search.firsts, search.leaders, search.best, strict=True):
            lead = Lead("distance")
            is_known = self.settings.prune and first and "schedule" in (leader.find or {})
            for find in (first, leader.find) if is_known else (best.find,):
                lead.offer(find)
            finds.append(lead.find or {})
        return finds

    def _limits(self) -> list[float]:
        """For each block: no guess rounds farther than this and the best known."""
        is_complete = self.main.is_exhausted and not self.settings.prune
        limits = [
            0.0 if is_complete or not self._problem.planes.volumes[each].any() else math.inf
            for each in self.blocks.members
        ]
        for search, driver in self._stages:
            limits = [
                min(own, search.limit_on(b, driver.ledger.open.values())) for b, own in enumerate(limits)
            ]
        return limits

    @property
    def is_proved(self) -> bool:
        return self.main.is_exhausted and not any(self._limits())

    @property
    def failure(self) -> str | None:
        return next(filter(None, (driver.failure for driver in self.drivers)), None)

    @property
    def solved(self) -> int:
        return self.search.solved + sum(search.solved for search, _ in self._stages)

    @property
    def pruned(self) -> int:
        return self.search.pruned + sum(search.pruned for search, _ in self._stages)

    def best(self) -> Merged | None:
        if self.is_finished:
            return self._merger.best(self._settled_finds())
        leads = [
            self.search.best,
            *(each for search, _ in self._stages for each in (search.best, search.seen)),
        ]
        return self._merger.best(
            [max(own, key=lambda lead: lead.value).find for own in zip(*leads, strict=True)]
        )

    def order_bound(self, upper_bound: float) -> float:
        """No guess rounds farther. With blocks, their best orders merged fly no farther."""
        best = self.best()
        limit = 0.0 if self.is_proved else math.inf if self.blocks.is_split else self._limits()[0]
        distance = best.distance if best else 0.0
        return max(distance, min(upper_bound, max(limit, distance) * (1 + 2 * STEP)))

    def _lp_shift(self) -> tuple[float, tuple[int, ...]]:
        """The shift whose blocks' LP values have the largest sum."""
        values = [max(0.0, lead.value) for lead in self.search.leaders]
        sums = [
            (float(f"{sum(values[b] for b in shift):.{LP_DIGITS}g}"), shift) for shift in self.blocks.shifts
        ]
        return max(sums, key=lambda each: each[0])

    def lp_value(self) -> float | None:
        return self._lp_shift()[0] if any(lead.find for lead in self.search.leaders) else None

    def first_distance(self) -> float | None:
        merged = self._merger.best(self.search.firsts) if all(self.search.firsts) else None
        return merged.distance if merged else None

    def lp_order_distance(self) -> float | None:
        finds = [lead.find for lead in self.search.leaders]
        is_known = all(find and "schedule" in find for find in finds)
        merged = self._merger.of_shift(self._lp_shift()[1], finds) if is_known else None
        return merged.distance if merged else None
