"""The driver's side of a sample: number the draws, hand them out, and keep the best."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.journal import Json
from refuel_dist.ptas.estimate import THOROUGH_SECONDS, BlockSize, most_draws
from refuel_dist.ptas.every.best_so_far import EveryAdvice
from refuel_dist.ptas.every.reduction import FormWithDelays, ReductionWithDelays
from refuel_dist.ptas.grid_run import Grid, GridRun, Stage
from refuel_dist.ptas.sample.job import Draws, SampleJob
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.ptas.search.reduction import Findings
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.ptas.sizes import Sizes
from refuel_dist.support.clock import Clock

SHARDS_PER_WORKER, FEWEST_DRAWS = 2, 10


class SampleSearch(ReductionWithDelays):
    def __init__(self, grid: Grid, sizes: list[BlockSize]) -> None:
        super().__init__(grid)
        self._job = SampleJob(grid.problem, grid.settings.log_guesses, grid.settings.seed, sizes)
        self.issued = [0 for _ in self.blocks]
        """How many draws each block has been given. A resumed run may ask for more."""
        self.weights: list[tuple[float, float] | None] = [None for _ in self.blocks]
        """By block, as in `Findings`."""
        self.unweighed = 0
        """The draws whose weights a journal lacks."""
        for block, members in enumerate(grid.blocks.members):
            # There is no first guess to break ties against, so any value that no timing affects will do.
            reference = grid.problem.planes.distance(members) or 1.0
            for kept in self.incumbents(block):
                kept.standing = Standing(reference, value=-1.0)

    def job(self) -> SampleJob:
        return self._job

    def roots(self) -> list[Draws]:
        return []

    def advise(self, shard: Draws, running: Iterable[EveryAdvice], slots: int) -> EveryAdvice:
        advice = self.advice_for(shard.block, UNLIMITED)
        return replace(advice, may_overrun=advice.may_overrun + THOROUGH_SECONDS)

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        if findings.weights is None:
            self.unweighed += findings.solved
            return
        before = self.weights[findings.block] or (-np.inf, -np.inf)
        total, squares = np.logaddexp(before, findings.weights).tolist()
        self.weights[findings.block] = total, squares

    def kind_of(self, shard: object) -> str:
        return "sample"


class SampleForm(FormWithDelays):
    search: SampleSearch

    def write_shard(self, shard: Draws) -> Json:
        return {"block": shard.block, "draws": [shard.numbers.start, shard.numbers.stop]}

    def read_shard(self, stored: Json) -> Draws:
        return Draws(stored["block"], range(*stored["draws"]))

    def write_state(self) -> Json:
        weights = {"weights": list(self.search.weights), "unweighed": self.search.unweighed}
        return super().write_state() | {"issued": list(self.search.issued)} | weights

    def read_state(self, stored: Json) -> None:
        super().read_state(stored)
        self.search.issued = list(stored["issued"])
        self.search.weights = list(stored.get("weights", self.search.weights))
        self.search.unweighed = stored["unweighed" if "weights" in stored else "solved"]


class SampleRun(GridRun):
    search: SampleSearch

    def __init__(self, grid: Grid) -> None:
        self._sizes = Sizes(grid)
        if not self._sizes.counted_for:  # A resumed run must draw as the first did.
            self._sizes.count_thoroughly()
        search = SampleSearch(grid, self._sizes.blocks)
        super().__init__(
            grid, search, Driver(grid.engine, grid.name, search, SampleForm(search), takes_turns=True)
        )
        self.space = self._sizes.total

    def exhaust(self, clock: Clock) -> None:
        issued, shards = self.search.issued, SHARDS_PER_WORKER * self.grid.engine.pool.expected_slots()
        for block, size in enumerate(self._sizes.blocks):
            numbers = range(issued[block], most_draws(size, self.grid.settings.draws))
            self.main.ledger.add(Draws(block, numbers).cut(min(shards, 1 + len(numbers) // FEWEST_DRAWS)))
            issued[block] += len(numbers)
        self.main.run(clock, announce=self.announce)

    def announce(self) -> None:
        total = sum(self.search.issued)
        self.grid.report(Stage("sample", self.solved / max(1, total), guesses=total))

    def candidates(self, block: int) -> list[Solution]:
        return self.search.candidates(block)

    @property
    def is_finished(self) -> bool:
        return self.main.is_exhausted

    @property
    def is_proved(self) -> bool:
        return False

    @property
    def is_lp_value_proved(self) -> bool:
        return False

    def sample_worth(self) -> float | None:
        """That is Kish's effective sample size, (Σ w)² / Σ w², summed over the blocks."""
        worth = sum(math.exp(2 * total - squares) for total, squares in filter(None, self.search.weights))
        return None if self.search.unweighed or not worth else round(worth, 1)

    def order_bound(self) -> float:
        return np.inf
