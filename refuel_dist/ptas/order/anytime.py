"""The search for the best order without a fixed end. Three activities take turns on all workers.

- *Annealing* finds better guesses.
- *Thresholds* lower the bound: a pass walks the whole tree and cuts all that cannot beat a threshold. Once it
  ends, no guess rounds farther, and the next pass has a lower one.
- *The proof* is one walk against the incumbent. If it ends, so does the search.

They share their incumbents and the workers' memos.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from refuel_dist.ptas.order.annealing import endless_chain
from refuel_dist.ptas.order.reduction import OrderStage
from refuel_dist.ptas.order.run import OrderRun
from refuel_dist.ptas.search.ranges import root, share_of
from refuel_dist.support.clock import Clock

SHORTEST_TURN, LONGEST_TURN, TURN_SHARE = 0.3, 20.0, 0.05
"""Seconds. In between, a turn is this share of the time so far, so that changing over costs little."""
FIRST_STEP, LARGEST_STEP, SMALLEST_STEP, STEP_FACTOR = 0.2, 0.5, 1e-4, 1.5
"""The share of the gap between bound and incumbent that a pass is to close, and how fast it adapts."""
PASS_SHARE, QUICK_PASS = 0.5, 0.1
"""A pass should take this share of the time of all before it, or so many seconds if that is more."""
OVERDUE = 6
"""A pass that takes so many times as long is given up for a smaller step."""
STALLED_WEIGHT, PATIENCE_SECONDS = 0.2, 1.0
"""Annealing gets less time once it has found nothing for this long, and for half of its time."""
LEAST_PROOF_WEIGHT, PROOF_WEIGHT_PER_STEP = 0.2, 6.0
"""Where passes can take large steps, the proof is within reach, and gets most of the time."""


class AnytimeSearch:
    def __init__(self, run: OrderRun) -> None:
        self._run = run
        self._annealing, self._passes, self._proof = (
            run.stages[name] for name in ("annealing", "thresholds", "order")
        )
        for stage in (self._annealing, self._passes, self._proof):
            stage.search.report = self._report

    def until_proved(self, clock: Clock) -> None:
        walkable = set(filter(self._run.job.can_walk, unproved := self._run.unproved()))
        if len(walkable) < len(unproved):
            warnings.warn("a block has too many planes for a proof of its best order.", stacklevel=2)
        while (unproved := self._run.unproved()) and self._run.may_go_on(clock):
            blocks = [block for block in unproved if block in walkable]
            if not blocks:
                self.anneal(unproved, clock, math.inf)
                continue
            spent = self._annealing.seconds + self._passes.seconds + self._proof.seconds
            turn = min(LONGEST_TURN, max(SHORTEST_TURN, TURN_SHARE * spent))
            activity = self._most_behind(blocks)
            activity(unproved if activity == self.anneal else blocks, clock, turn)

    def _most_behind(self, blocks: list[int]) -> Callable[[list[int], Clock, float], None]:
        """The activity that has had the least time for its weight."""
        last_gain = self._annealing.search.notes.get("last_gain", 0.0)
        has_stalled = self._annealing.seconds > 2 * last_gain + PATIENCE_SECONDS
        step = self._passes.search.notes.get("step", FIRST_STEP)
        times = {
            self._prove: self._proof.seconds / (LEAST_PROOF_WEIGHT + PROOF_WEIGHT_PER_STEP * step),
            self.anneal: self._annealing.seconds / (STALLED_WEIGHT if has_stalled else 1.0),
        }
        if any(self._run.bound_on(block) < math.inf for block in blocks):
            times[self._lower_the_bound] = self._passes.seconds
        return min(times, key=times.__getitem__)

    def _take_turn(self, stage: OrderStage, blocks: list[int], clock: Clock, turn: float) -> None:
        stage.driver.run(clock, only=lambda shard: shard["block"] in blocks, turn=turn)

    def anneal(self, blocks: list[int], clock: Clock, turn: float) -> None:
        """One turn, with an endless chain for each worker. Several blocks take their turns in rotation."""
        stage, notes = self._annealing, self._annealing.search.notes
        notes["turns"] = notes.get("turns", 0) + 1
        block, solved = blocks[notes["turns"] % len(blocks)], stage.search.solved
        lanes = sum(shard["block"] == block for shard in stage.open_shards)
        workers = self._run.engine.pool.expected_slots()
        stage.driver.ledger.add([endless_chain(block, lane) for lane in range(lanes, workers)])
        self._take_turn(stage, [block], clock, min(turn, LONGEST_TURN))
        if stage.search.solved > solved:  # A chain counts a guess only if it beats the incumbent.
            notes["last_gain"] = stage.seconds

    def _prove(self, blocks: list[int], clock: Clock, turn: float) -> None:
        new = [block for block in blocks if block not in self._proof.search.thresholds]
        self._proof.search.thresholds |= dict.fromkeys(new, 0.0)
        self._proof.driver.ledger.add([root(block) for block in new])
        self._take_turn(self._proof, blocks, clock, turn)

    def _lower_the_bound(self, blocks: list[int], clock: Clock, turn: float) -> None:
        stage, notes = self._passes, self._passes.search.notes
        began, step = notes.get("began", 0.0), notes.get("step", FIRST_STEP)
        lateness = (stage.seconds - began) / max(QUICK_PASS, PASS_SHARE * began)
        if not any(shard["block"] in blocks for shard in stage.open_shards):
            factor = STEP_FACTOR if lateness < 0.5 else 1 / STEP_FACTOR if lateness > 1.5 else 1.0
            self._begin_pass(blocks, step * factor if notes else step)
        elif lateness > OVERDUE:
            self._begin_pass(blocks, step / STEP_FACTOR**3)
        self._take_turn(stage, blocks, clock, turn)

    def _begin_pass(self, blocks: list[int], step: float) -> None:
        stage, search = self._passes, self._passes.search
        step = min(LARGEST_STEP, max(SMALLEST_STEP, step))
        bounds = {block: bound for block in blocks if (bound := self._run.bound_on(block)) < math.inf}
        search.limits |= {
            block: limit for block in search.thresholds if (limit := stage.limit_on(block)) < math.inf
        }
        search.thresholds = {
            block: bound - step * (bound - self._run.incumbent(block)["distance"])
            for block, bound in bounds.items()
        }
        search.notes |= {"began": stage.seconds, "step": step}
        stage.driver.ledger.open.clear()
        stage.driver.ledger.add([root(block) for block in bounds])

    def _report(self) -> None:
        walked = len(self._proof.search.thresholds)
        share = 1 - sum(map(share_of, self._proof.open_shards)) / walked if walked else None
        self._run.report("best order" if walked else "better guesses", share)
