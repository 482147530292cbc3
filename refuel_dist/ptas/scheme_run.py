"""The scheme on one fleet, over one grid or several: its best order so far, its progress and its outcome."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from refuel_dist.progress import Forecast, Progress
from refuel_dist.ptas.breakdown import block_rows, shift_rows, worker_rows
from refuel_dist.ptas.estimate import reported_size
from refuel_dist.ptas.grid import check_buckets, grid_for, theorem_ratio
from refuel_dist.ptas.grid_run import Grid, GridRun, Hint, Stage
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.merger import Merged, farthest
from refuel_dist.ptas.search.reduction import is_first_guess
from refuel_dist.request import Outcome, Request
from refuel_dist.result import SchemeStats
from refuel_dist.settings import SearchKind

LAST_CHANCE_SECONDS = 0.4

Run = TypeVar("Run", bound=GridRun)


class SchemeRun:
    def __init__(self, request: Request) -> None:
        assert request.settings.eps is not None
        self.request, self.eps = request, request.settings.eps
        check_buckets(request.planes, grid_for(self.eps))
        self.primal_dual = request.first_bounds(share=0.5)
        """It gives the bound and the first guess, never the answer."""
        is_a_sample = request.settings.search == SearchKind.SAMPLE
        self.budget = GuessBudget(None if is_a_sample else request.settings.max_guesses)
        self._runs: list[GridRun] = []
        self._forecast = Forecast()

    def begin(self, new_run: Callable[[Grid], Run], parts: int, hint: Hint) -> Run:
        """Begin the search of a grid with the first guess of each block."""
        request = self.request
        means = request.settings, request.engine, self.budget, self._report, request.clock
        run = new_run(Grid(request.planes, parts, hint, *means, request.names))
        self._runs.append(run)
        run.solve_first_guesses(request.clock)
        if self.best() is None and not run.failure:
            run.main.run_a_last_chance(LAST_CHANCE_SECONDS, only=is_first_guess)
        return run

    def best(self) -> Merged | None:
        return farthest(run.best() for run in self._runs)

    def theorem_ratio(self, run: GridRun) -> float:
        return theorem_ratio(run.grid.parts, run.grid.blocks.is_split, self.request.settings.objective.decay)

    def _order_bound(self, best: Merged | None) -> float:
        bound = min(self.primal_dual.upper_bound, self._runs[-1].order_bound())
        return max(best.distance if best and best.is_whole else 0.0, bound)

    def _report(self, stage: Stage) -> None:
        best, name = self.best(), f"grid {self._runs[-1].grid.parts}"
        is_remote = self.request.engine.pool.is_remote
        self.request.tell(
            Progress(
                stage=name,
                seconds=self.request.clock.elapsed(),
                distance=best.distance if best else 0.0,
                upper_bound=self.primal_dual.upper_bound,
                guesses_solved=sum(run.solved for run in self._runs),
                guesses_pruned=sum(run.pruned for run in self._runs),
                step=stage.name,
                share=stage.share and min(1.0, max(0.0, stage.share)),
                seconds_left=self._forecast.seconds_left((name, stage.name, is_remote), stage.share),
                lp_gap=stage.lp_gap,
                guesses=stage.guesses,
                order_bound=self._order_bound(best),
            )
        )

    def outcome(self, status: str) -> Outcome:
        self._report(Stage("done", 1.0) if status != "limit" else Stage("stopped"))
        run, best = self._runs[-1], self.best()
        stats = self._stats(run, best)
        schedule = best.schedule if best else self.primal_dual.schedule
        source = "ptas+rounding" if self.request.settings.rounding.runner else "ptas"
        source = source if best and best.is_whole else "heuristic"
        ratio = stats.theorem_ratio * stats.theorem_earned
        return Outcome(
            schedule,
            self.primal_dual,
            source,
            status,
            ratio,
            ptas=stats,
            failure=run.failure,
            logs=self._logs(),
        )

    def _stats(self, run: GridRun, best: Merged | None) -> SchemeStats:
        settings, grid = self.request.settings, run.grid
        ledgers = [driver.ledger for each in self._runs for driver in each.drivers]
        workers = set[str]().union(*(each.workers for each in ledgers))
        distances = [merged.distance if (merged := each.best()) else -1.0 for each in self._runs]
        has_knapsacks = best is not None and best.is_whole and not settings.rounding.runner
        winning_run = self._runs[distances.index(max(distances))]
        return SchemeStats(
            grid=grid.parts,
            lp_value=run.lp_value(),
            theorem_ratio=self.theorem_ratio(run),
            theorem_earned=run.has_earned_the_theorem,
            guesses_solved=sum(each.solved for each in self._runs) - self._repeats(),
            guesses_pruned=sum(each.pruned for each in self._runs),
            shards=sum(ledger.shards for ledger in ledgers),
            shifts=grid.parts if grid.blocks.is_split else 1,
            blocks=sum(kept.solution is not None for kept in run.search.by_distance),
            workers=len(workers),
            nodes=len({worker.rsplit(":", 1)[0] for worker in workers}),
            search_seconds=sum(ledger.seconds for ledger in ledgers),
            knapsacks=best.knapsacks(self.request.planes) if best and has_knapsacks else [],
            best_order_proved=run.is_proved,
            order_bound=self._order_bound(best),
            first_distance=run.first_distance(),
            lp_order_distance=run.lp_order_distance(),
            unaided=settings.unaided,
            lp_value_proved=run.is_lp_value_proved,
            first_guess_from=grid.problem.hint_from,
            search=str(settings.search),
            rounding=settings.rounding.label,
            sample_seed=settings.seed if settings.search == SearchKind.SAMPLE else None,
            by_shift=shift_rows(winning_run),
            by_block=block_rows(winning_run),
            by_worker=worker_rows(ledgers, sum(each.solved for each in self._runs)),
            sample_worth=run.sample_worth(),
            **reported_size(run.space),
        )

    def _logs(self) -> list[tuple[Path, int]]:
        """List the spool files of `guesses`, with their lengths."""
        drivers = [driver for run in self._runs for driver in run.drivers]
        return [(each.log, each.ledger.log_bytes) for each in drivers if each.log and each.ledger.log_bytes]

    def _repeats(self) -> int:
        """Two pruned stages may solve the same guess. The log has it once, and then so does the count."""
        if not (self.request.settings.prunes and self._logs()):
            return 0
        from refuel_dist.ptas.search.guess_log import count_repeats

        return count_repeats(self._logs())
