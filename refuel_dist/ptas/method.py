"""The method `ptas`: one grid to the end, or finer and finer grids until the target ratio is reached."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.errors import InputError, RunError
from refuel_dist.exact.checkpoint import restore, state_of
from refuel_dist.exact.frontier import TOLERANCE
from refuel_dist.exact.steps import Steps, steady_bounds
from refuel_dist.exact.subsets import optimal_schedule
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.progress import Callback, Forecast, Progress
from refuel_dist.ptas.best.anytime import AnytimeSearch
from refuel_dist.ptas.blocks import is_split
from refuel_dist.ptas.grid import bucket_count, grid_for, grid_that_proves, theorem_ratio
from refuel_dist.ptas.search.merger import Merged
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.ptas.stages import GridRun, Hint, Stage
from refuel_dist.ptas.warming import warming_steps
from refuel_dist.request import Outcome, Request
from refuel_dist.result import SchemeStats
from refuel_dist.settings import Settings
from refuel_dist.support.arrays import Ints, pack, unpack
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import WarmUp, compiling_ahead

GUESSES_PER_GRID = 500
SECONDS_PER_GRID = 0.5
"""The budget after the first guesses, before the grid is refined."""
EXHAUSTIVE_GAP, EXHAUSTIVE_BOUND_SECONDS = 1e-4, 1.0
"""How tight a bound an exhaustive search asks for before it starts, and how long it waits for it."""
SUBSETS_UP_TO = 7
"""So few planes are solved exactly in less time than it takes to price them."""
STEADY_UP_TO = 2000
"""A larger fleet's exhaustive search begins with the greedy order, as local search would take too long."""
BOUND_SECONDS = 10.0
LAST_CHANCE_SECONDS = 0.4
MAX_BUCKETS = 30_000_000
FIRST_ANNEALING_SECONDS, WORTHWHILE_GAIN = 0.5, 0.15
"""Of an unaided `eps` run: the first round, and the share of the missing distance that earns another."""
UNAIDED = Hint(None, "tree")


def solve_by_the_scheme(request: Request) -> Outcome:
    settings, pool = request.settings, request.engine.pool
    seeks_lp_value = not (settings.order_only and settings.prune)
    steps = warming_steps(settings.exhaustive, seeks_lp_value, len(request.planes.rates))
    pool.prepare(WarmUp(steps), is_long=settings.exhaustive)
    with compiling_ahead(steps, pool.local_cores):
        primal_dual = request.first_bounds(share=0.5)
        return SchemeRun(
            primal_dual, settings, request.engine, request.clock, request.tell, request.start
        ).solve()


@dataclass
class SchemeRun:
    """The scheme on one fleet. `primal_dual` gives the bound and the first guess, never the answer."""

    primal_dual: PrimalDual
    settings: Settings
    engine: Engine
    clock: Clock
    tell: Callback
    start: Ints | None = None
    """The user's own schedule, off which an exhaustive search then reads its first guess."""
    _runs: list[GridRun] = field(default_factory=list)
    _forecast: Forecast = field(default_factory=Forecast)

    def solve(self) -> Outcome:
        eps = self.settings.eps
        assert eps is not None
        if not self._is_tractable(grid_for(eps)):
            raise InputError(
                f"`eps`: {eps} gives this fleet over {MAX_BUCKETS:,} buckets; choose a larger one."
            )
        self.engine.pool.start_early(self.clock)
        return self._exhaust(grid_for(eps)) if self.settings.exhaustive else self._reach_target_ratio(eps)

    def _logs(self) -> list[tuple[Path, int]]:
        """The spool files of `guesses`, with their lengths."""
        drivers = [driver for run in self._runs for driver in run.drivers]
        return [(each.log, each.ledger.log_bytes) for each in drivers if each.log and each.ledger.log_bytes]

    def _exhaust(self, grid: int) -> Outcome:
        run = self._begin(grid, self._bound_the_optimum())
        run.exhaust(self.clock)
        return self._outcome("exhausted" if run.is_finished else "limit")

    def _bound_the_optimum(self) -> Hint:
        """The bound is saved, so that it is no worse after a resume. Returns the hint for the first guess."""
        steps, saved = Steps(self.primal_dual, self.settings.memory), self.engine.load("bracket")
        if saved:
            restore(steps, saved, self.clock)
            hint = Hint(unpack(saved["hint"]), saved.get("hint_from", "search"))
        else:
            hint = self._steady_hint() if self.start is None else Hint(self.start, "start")
        is_handed_over = saved and self.engine.memory
        if not is_handed_over and not (saved and self.primal_dual.gap <= EXHAUSTIVE_GAP):
            steps.tighten(EXHAUSTIVE_GAP, self.clock.within(EXHAUSTIVE_BOUND_SECONDS, 0.1))
            if self.primal_dual.distance and hint.schedule is not None:
                with contextlib.suppress(RunError):  # The journal will meet the same fault, and report it.
                    self.engine.save(
                        "bracket", state_of(steps) | {"hint": pack(hint.schedule), "hint_from": hint.source}
                    )
        return UNAIDED if self.settings.unaided else hint

    def _steady_hint(self) -> Hint:
        """A good order that depends on no clock, so that neither does the search's answer."""
        primal_dual = self.primal_dual
        if len(primal_dual.fleet.rates) > STEADY_UP_TO:
            return Hint(greedy_schedule(primal_dual.fleet, 0.0, Clock(None, self.clock.stop)), "greedy")
        if 0 < len(primal_dual.order) <= SUBSETS_UP_TO:
            order = optimal_schedule(primal_dual.planes)
            primal_dual.offer(order)
            primal_dual.cap(primal_dual.distance * (1 + TOLERANCE))
            return Hint(primal_dual.schedule_of(order), "search")
        steady = steady_bounds(primal_dual.fleet)
        primal_dual.offer(steady.order)
        primal_dual.cap(steady.upper_bound)
        return Hint(steady.schedule, "search")

    def _reach_target_ratio(self, eps: Fraction) -> Outcome:
        grid, gap, steps = grid_for(eps), float(eps), Steps(self.primal_dual, self.settings.memory)
        while True:
            gap /= 4
            steps.tighten(gap, self.clock.within(BOUND_SECONDS, 0.3))
            finest = grid_that_proves(
                eps,
                is_split(self.primal_dual.fleet, grid, self.settings.split),
                self.settings.objective.decay,
            )
            finest = max(finest, grid_for(eps))
            run = self._begin(grid, self._hint_for_the_target())
            self._search_grid(run, is_last=grid >= finest)
            if self._is_target_reached() or (run.has_earned_the_theorem and self._ratio(run) >= 1 - eps):
                return self._outcome("proven")
            stopped = run.failure or self.clock.expired() or self._guesses_left() <= 0
            if stopped or grid >= finest or not self._is_tractable(grid := min(2 * grid, finest)):
                return self._outcome("limit")

    def _hint_for_the_target(self) -> Hint:
        if not self.settings.unaided:
            return Hint(self.primal_dual.schedule, "search")
        return Hint(best.schedule, "coarser grid") if (best := self._best()) else UNAIDED

    def _begin(self, grid: int, hint: Hint) -> GridRun:
        run = GridRun(self.primal_dual.fleet, grid, hint, self.settings, self.engine, self._guesses_left())
        run.report = self._report
        self._runs.append(run)
        run.solve_first_guesses(self.clock)
        if self._best() is None and not run.failure:
            # Time ran out before any guess was solved, most often while Ray was starting.
            run.main.engine = replace(self.engine, pool=Pool(1, None))
            run.solve_first_guesses(Clock(LAST_CHANCE_SECONDS))
        return run

    def _search_grid(self, run: GridRun, is_last: bool) -> None:
        """An unaided first guess is poor, so annealing comes first. On the last grid it keeps its turns."""
        if not self.settings.unaided:
            self._search_by_lp_value(run, is_brief=not is_last)
            return
        run.order.is_enough = self._is_target_reached
        while run.has_first_guesses and run.order.may_go_on(self.clock) and not run.failure:
            self._anneal_while_it_pays(run)
            self._search_by_lp_value(run, is_brief=True)
            if not is_last or run.has_earned_the_theorem:
                return

    def _anneal_while_it_pays(self, run: GridRun) -> None:
        """Each round is as long as all before it, and must close a good part of what is missing."""
        annealing, seconds = AnytimeSearch(run.order), FIRST_ANNEALING_SECONDS
        while run.order.unproved() and run.order.may_go_on(self.clock):
            missing = self._missing()
            annealing.anneal(self.clock, seconds)
            if self._missing() > missing * (1 - WORTHWHILE_GAIN):
                return
            seconds *= 2

    def _search_by_lp_value(self, run: GridRun, is_brief: bool) -> None:
        search, ledger = run.search, run.main.ledger
        deadline, most_guesses = ledger.seconds + SECONDS_PER_GRID, search.solved + GUESSES_PER_GRID

        def is_enough() -> bool:
            spent = search.solved >= most_guesses or ledger.seconds > deadline
            return self._is_target_reached() or (spent and is_brief)

        search.is_enough = is_enough
        run.close_lp_value(self.clock)

    def _ratio(self, run: GridRun) -> float:
        return theorem_ratio(run.grid, run.blocks.is_split, self.settings.objective.decay)

    def _is_tractable(self, grid: int) -> bool:
        rates = self.primal_dual.fleet.rates
        return bucket_count(grid, rates.sum() / rates.min()) <= MAX_BUCKETS

    def _guesses_left(self) -> int:
        if self.settings.max_guesses is None:
            return UNLIMITED
        return self.settings.max_guesses - sum(run.solved for run in self._runs)

    def _best(self) -> Merged | None:
        orders = filter(None, (run.best() for run in self._runs))
        return max(orders, key=lambda merged: merged.distance, default=None)

    def _missing(self) -> float:
        """The distance that the best order lacks for the target ratio."""
        best, share = self._best(), 1 - float(self.settings.eps or 0)
        return share * self.primal_dual.upper_bound - best.distance if best else math.inf

    def _is_target_reached(self) -> bool:
        return self._missing() <= 0

    def _order_bound(self) -> float:
        best, bound = self._best(), min(self.primal_dual.upper_bound, self._runs[-1].order.order_bound())
        return max(best.distance if best else 0.0, bound)

    def _report(self, stage: Stage) -> None:
        best, name = self._best(), f"grid {self._runs[-1].grid}"
        self.tell(
            Progress(
                stage=name,
                seconds=self.clock.elapsed(),
                distance=best.distance if best else 0.0,
                upper_bound=self.primal_dual.upper_bound,
                guesses_solved=sum(run.solved for run in self._runs),
                guesses_pruned=sum(run.pruned for run in self._runs),
                step=stage.name,
                share=stage.share and min(1.0, max(0.0, stage.share)),
                seconds_left=self._forecast.seconds_left((name, stage.name), stage.share),
                lp_gap=stage.lp_gap,
                order_bound=self._order_bound(),
            )
        )

    def _outcome(self, status: str) -> Outcome:
        self._report(Stage("done", 1.0) if status != "limit" else Stage("stopped"))
        run, best = self._runs[-1], self._best()
        ledgers = [driver.ledger for each in self._runs for driver in each.drivers]
        workers = set().union(*(each.workers for each in ledgers))
        ratio, earned = self._ratio(run), run.has_earned_the_theorem
        stats = SchemeStats(
            grid=run.grid,
            lp_value=run.lp_value(),
            theorem_ratio=ratio,
            theorem_earned=earned,
            guesses_solved=sum(each.solved for each in self._runs) - self._repeats(),
            guesses_pruned=sum(each.pruned for each in self._runs),
            shards=sum(ledger.shards for ledger in ledgers),
            shifts=run.grid if run.blocks.is_split else 1,
            blocks=sum(kept.solution is not None for kept in run.search.best),
            workers=len(workers),
            nodes=len({worker.rsplit(":", 1)[0] for worker in workers}),
            search_seconds=sum(ledger.seconds for ledger in ledgers),
            knapsacks=best.knapsacks(self.primal_dual.fleet) if best else [],
            best_order_proved=run.is_proved,
            order_bound=self._order_bound(),
            first_distance=run.first_distance(),
            lp_order_distance=run.lp_order_distance(),
            unaided=self.settings.unaided,
            lp_value_proved=run.main.is_exhausted,
            first_guess_from=run.first_guess_from,
        )
        schedule, source = (best.schedule, "ptas") if best else (self.primal_dual.schedule, "heuristic")
        return Outcome(
            schedule,
            self.primal_dual,
            source,
            status,
            ratio * earned,
            ptas=stats,
            failure=run.failure,
            logs=self._logs(),
        )

    def _repeats(self) -> int:
        """Two stages may solve the same guess. The log has it once, and then so does the count."""
        if not (self.settings.prune and self._logs()):
            return 0
        from refuel_dist.ptas.search.guess_log import count_repeats

        return count_repeats(self._logs())
