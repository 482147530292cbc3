"""A random sample of guesses: the driver numbers the draws, and the workers draw and solve them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Form, Report, Task
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.estimate import THOROUGH_SECONDS, BlockSize, most_draws, sampler_of
from refuel_dist.ptas.every.job import LOGGED_PLACES, BestSoFar, rows_for
from refuel_dist.ptas.every.walk import Walk, new_walk, solve_at
from refuel_dist.ptas.grid_search import GridSearch, Hint
from refuel_dist.ptas.lp.shares import is_fractional, solve_with_shares
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, TreeAdvice, TreeJob, TreeState
from refuel_dist.ptas.sizes import Sizes
from refuel_dist.ptas.space.sampling import Sampler
from refuel_dist.question import Question
from refuel_dist.run import Run

SHARDS_PER_WORKER, FEWEST_DRAWS = 2, 10
NO_WEIGHT = -math.inf, -math.inf


@dataclass(frozen=True)
class Draws:
    """A shard: the block's draws with the numbers from `first` to before `stop`."""

    block: int
    first: int
    stop: int

    def cut(self, parts: int) -> list[Draws]:
        """Divide the draws into at most so many shards."""
        size = max(1, -(-(self.stop - self.first) // parts))
        return [Draws(self.block, k, min(k + size, self.stop)) for k in range(self.first, self.stop, size)]


@dataclass
class SampleJob(TreeJob):
    """Draws guesses, and solves them."""

    seed: int
    sizes: list[BlockSize]
    _samplers: dict[int, Sampler] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        """A worker counts again what it needs, as a counter's memo is large."""
        return vars(self) | {"sizes": [size._replace(counter=None) for size in self.sizes], "_samplers": {}}

    def search(self, task: Task[Draws, TreeAdvice]) -> Report[Draws, Findings]:
        block, numbers = task.shard.block, range(task.shard.first, task.shard.stop)
        items, clock = self.problem.items(block), task.clock()
        if block not in self._samplers:
            self._samplers[block] = sampler_of(items, self.sizes[block])
        walk = new_walk(items, Range(block), most_rows=rows_for(self.problem))
        turn = clock.within(task.seconds)
        at, batch, log_weights = walk.trail.at, walk.batch, list[float]()
        best = BestSoFar(self.problem, block, task.advice, batch, self.logs, clock)
        batch.filling.keeps_all = True

        drawn = numbers[: max(1, LOGGED_PLACES // len(items.rates))]
        all_log_weights, fractional = list[float](), 0
        draws = self._samplers[block].draws(self.seed, block, drawn, clock)
        for number, draw in zip(drawn, draws, strict=False):
            if not solve_at(items, walk, draw.path, clock):
                break
            row = len(log_weights)
            batch.paths[row, 0], batch.solved[row].path_length = number, 1  # Of equals, the first drawn wins.
            fractional += _splits_an_item(items, walk, row)
            log_weights.append(draw.log_weight)
            all_log_weights.append(draw.log_weight)
            if batch.is_full:
                best.take_the_batch(np.array(log_weights))
                log_weights.clear()
            if turn.expired():
                break
        best.take_the_batch(np.array(log_weights))
        rest = Draws(block, numbers.start + int(at.solved), numbers.stop).cut(task.parts)
        sums = np.logaddexp.reduce(np.outer(all_log_weights, [1, 2]), initial=-np.inf).tolist()
        findings = replace(
            best.findings(int(at.solved)),
            weights=(sums[0], sums[1]) if at.solved else None,
            fractional=fractional,
        )
        return Report(findings, rest, best.log())


def _splits_an_item(items: Items, walk: Walk, row: int) -> bool:
    """Say whether the LP that was solved last is fractional. If the simplex has failed on it, HiGHS tells."""
    if (status := walk.batch.solved[row].status) in (SOLVED, INFEASIBLE):
        return bool(status == SOLVED and is_fractional(walk.program))
    solution = solve_with_shares(items, walk.batch.guess(items, row))
    return solution is not None and bool((solution[1].amounts < 1).any())


def solve_a_sample(question: Question, run: Run, hint: Hint) -> SampleSearch:
    """Solve and round random guesses of each block. A resumed run may ask for more of them."""
    search = SampleSearch(question, run, Hint(None, None, hint.upper_bound))
    shards = SHARDS_PER_WORKER * run.engine.pool.expected_slots()
    for block, size in enumerate(search.sizes.blocks):
        first = search.issued[block]
        stop = search.issued[block] = max(first, most_draws(size, run.options.draws))
        search.driver.ledger.add(
            Draws(block, first, stop).cut(min(shards, 1 + (stop - first) // FEWEST_DRAWS))
        )
    search.driver.run(run.clock, announce=search.announce)
    search.is_finished = search.driver.is_exhausted
    return search


class SampleSearch(GridSearch):
    """The search whose shards are numbered random draws."""

    kind, form = "sample", Form((Draws,), Findings, TreeState)
    takes_turns = scores_delays = True

    def __init__(self, question: Question, run: Run, hint: Hint) -> None:
        super().__init__(question, run, hint)
        self.sizes = Sizes(self)
        if not self.sizes.counted_for:  # A resumed run must draw as the first did.
            self.sizes.count_thoroughly()
        self.space = self.sizes.total
        self.tree_job = SampleJob(self.problem, run.options.logs, run.options.random_seed, self.sizes.blocks)
        self.may_overrun += THOROUGH_SECONDS  # A worker counts its block again.
        self.issued = [0 for _ in self.blocks]
        """How many draws each block has been given."""
        self._weights, self._has_all_weights = [NO_WEIGHT for _ in self.blocks], True
        """By block, as in `Findings`."""
        self._fractional: int | None = 0
        """None if a journal does not say it of all draws."""
        for block, members in enumerate(self.problem.members):
            # There is no first guess to break ties against, so any value that no timing affects will do.
            for kept in self.incumbents(block):
                kept.standing = Standing(self.problem.planes.distance(members) or 1.0, value=-1.0)
        self.driver = Driver(run.engine, self.name, self)

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        self._has_all_weights &= findings.weights is not None or not findings.solved
        if findings.solved and self._fractional is not None:
            self._fractional = None if findings.fractional is None else self._fractional + findings.fractional
        total, squares = np.logaddexp(self._weights[findings.block], findings.weights or NO_WEIGHT).tolist()
        self._weights[findings.block] = total, squares

    def state(self) -> TreeState:
        state = super().state()
        counts, *best = state.findings
        counts = replace(
            counts, weights=NO_WEIGHT if self._has_all_weights else None, fractional=self._fractional
        )
        weights = [Findings(block, weights=each) for block, each in enumerate(self._weights)]
        return replace(state, findings=[counts, *best, *weights], issued=self.issued)

    def restore(self, state: TreeState) -> None:
        super().restore(state)
        self.issued = state.issued

    def announce(self) -> None:
        self.report("sample", self.solved / max(1, sum(self.issued)), guesses=sum(self.issued))

    @property
    def is_lp_value_proved(self) -> bool:
        return False

    def sample_figures(self) -> dict[str, Any]:
        """Give the sample's worth and its fractional LPs.

        Its worth is Kish's effective sample size, (Σ w)² / Σ w², summed over the blocks.
        """
        worth = sum(math.exp(2 * total - squares) for total, squares in self._weights if total > -math.inf)
        is_known = self._has_all_weights and worth
        return {"sample_worth": round(worth, 1) if is_known else None, "guesses_fractional": self._fractional}
