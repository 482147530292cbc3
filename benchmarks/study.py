"""The manual's study of large eps, on one worker and on a simulated cluster."""

from __future__ import annotations

import heapq
from contextlib import closing

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.progress import ignore
from refuel_dist.run import Run
from refuel_dist.studies.choice import choose_methods
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.studies.sweep.run import SweepRun, warming_steps_of
from refuel_dist.studies.sweep.sources import generated_entries
from refuel_dist.studies.sweep.variants import optimum_variant, variants_of
from refuel_dist.studies.sweep.worklist import Worklist
from refuel_dist.support.clock import Clock, excuse
from refuel_dist.support.numba.compile_ahead import WarmUp

EPS = ["1", "0.9", "0.75", "0.6", "1/2", "0.4", "1/3", "1/4"]
KEYWORDS = {"time_limit": 5}


class _SweepWithoutThreads(SweepRun):
    """Virtual time has one thread.

    So a large cell keeps to one core, where a real one would take idle ones.
    """

    def _spread(self, cells: list[Cell]) -> None:
        free_at = [0.0] * self._engine.pool.slots()
        for cell in cells:
            timer = Clock()
            self._work.finish(cell, self._search(cell, Pool(), self._clock, ignore))
            heapq.heapreplace(free_at, free_at[0] + timer.elapsed())
            excuse(timer.elapsed())
        excuse(-max(free_at))


def study_seconds(pool: Pool, first_seed: int) -> float:
    """Time the study on ten seeds, once its kernels are loaded."""
    entries = generated_entries("classic,heavy,spread", "10,20,40", range(first_seed, first_seed + 10), None)
    variants = variants_of(choose_methods("ptas,greedy"), EPS, KEYWORDS, repeats=1, keeps_orders=False)
    with closing(Worklist(entries, variants, optimum_variant(variants, KEYWORDS), None)) as worklist:
        worklist.take_up_the_folder()
        WarmUp(warming_steps_of(worklist.waiting))()
        timer = Clock()
        _SweepWithoutThreads(worklist, Run(variants[0].options, Engine(pool))).fill()
        return timer.elapsed()
