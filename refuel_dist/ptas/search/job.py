"""The worker's side of the scheme: solve a block's seed guess, or walk a range of its guess tree.

A tree shard is {"block", "path", "floor"}. It holds the guesses from the choices `path` onwards, in
depth-first order, that share the first `floor` choices.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.planes import Planes
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.guess import Guess, guess_of_order
from refuel_dist.ptas.lp.candidate import Candidate, solve_guess
from refuel_dist.ptas.search import walk as walking
from refuel_dist.ptas.search.outlook import Outlook, fill, outlook_of
from refuel_dist.ptas.search.walk import Walk
from refuel_dist.support.arrays import Ints, pack
from refuel_dist.support.clock import Clock


@dataclass
class _Notes:
    """What one shard has found."""

    items: Items
    block: int
    best_distance: float
    rows: list[tuple[Any, ...]] | None
    findings: Json = field(default_factory=dict)

    def add(self, guess: Guess, candidate: Candidate | None, seconds: float) -> None:
        if candidate and candidate.distance > self.best_distance:
            self.best_distance = candidate.distance
            self.findings["best"] = {
                "distance": candidate.distance,
                "schedule": pack(candidate.schedule),
                "counts": pack(np.bincount(candidate.knapsacks, minlength=len(guess.capacities))),
                "buckets": pack(guess.ends // self.items.grid),
                "capacities": pack(guess.capacities, "<f8"),
            }
        if self.rows is not None:
            places = np.empty(len(guess.places), np.int32)
            places[self.items.planes] = guess.places
            values = (candidate.lp_value, candidate.distance) if candidate else (None, None)
            layout = guess.starts[:-1].copy(), guess.ends.copy()
            self.rows.append((self.items.grid, self.block, *layout, places, *values, seconds))

    def report(self, solved: int, pruned: int, lp_value: float, rest: list[Json]) -> Report:
        findings = self.findings | {"block": self.block, "solved": solved, "pruned": pruned, "lp": lp_value}
        if not self.rows:
            return Report(findings, rest)
        from refuel_dist.ptas.search.guess_log import encode_rows

        return Report(findings, rest, encode_rows(self.rows))


@dataclass
class SchemeJob:
    planes: Planes
    members: list[Ints]
    hint: Ints
    """A good schedule. The guess read off it, the seed, is solved first."""
    grid: int
    prune: bool
    log: bool
    max_states: int
    _blocks: dict[int, tuple[Items, Guess]] = field(default_factory=dict)
    _outlooks: dict[int, Outlook] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blocks": {}, "_outlooks": {}}

    def run(self, task: Task) -> Report:
        limit, block = Clock(task.limit), task.shard["block"]
        if block not in self._blocks:
            members = self.members[block]
            items = items_of(self.planes.take(members), self.grid)
            hint = np.searchsorted(members, self.hint[np.isin(self.hint, members)])
            self._blocks[block] = items, guess_of_order(items, hint)
        items, seed = self._blocks[block]
        notes = _Notes(items, block, task.advice["distance"], [] if self.log else None)
        if "path" in task.shard:
            return self._walk(task, notes, seed, limit)
        started = Clock()
        try:
            candidate = solve_guess(items, seed, limit.left())
        except TimeoutError:
            return notes.report(0, 0, -1.0, [task.shard])
        if candidate is None:
            raise ArithmeticError("the LP of a real order's guess came out infeasible")
        notes.add(seed, candidate, started.elapsed())
        return notes.report(1, 0, candidate.lp_value, [])

    def _outlook(self, block: int, items: Items) -> Outlook:
        if block not in self._outlooks:
            if sum(len(outlook.table) for outlook in self._outlooks.values()) > self.max_states // 4:
                self._outlooks.clear()
            self._outlooks[block] = outlook_of(items, self.max_states)
        return self._outlooks[block]

    def _walk(self, task: Task, notes: _Notes, seed: Guess, limit: Clock) -> Report:
        items, clock = notes.items, limit.within(task.seconds)
        outlook = self._outlook(notes.block, items)
        if not fill(items, outlook, clock):
            # Walk on a little with the weaker limit, so that there are shards for the other workers.
            outlook, clock = outlook_of(items, 0), limit.within(task.seconds / 20)
        walk = walking.new_walk(items)
        at = walk.at
        at.floor, at.quota = task.shard["floor"], task.advice["quota"]
        at.best_lp, at.best_distance = task.advice["lp"], notes.best_distance
        resume = np.array(task.shard["path"], np.int64)
        while True:
            status = walking.advance(
                items, outlook, walk, seed, resume, self.prune, self.log, clock.left(), limit.left()
            )
            resume = resume[:0]
            if status in (walking.REPORTING, walking.NEEDS_HELP):
                _note_leaf(walk, status, notes)
            if status in (walking.FINISHED, walking.PAUSED) or clock.expired():
                break
        rest = [] if status == walking.FINISHED else _split(walk, notes.block, task.parts)
        return notes.report(int(at.solved), int(at.pruned), float(at.best_lp), rest)


def compile_kernels() -> None:
    """Search a tiny fleet, so that the kernels are compiled once, before workers need them."""
    planes = Planes(np.array([3.0, 2.0, 4.0]), np.array([1.0, 2.0, 3.0]))
    job = SchemeJob(planes, [np.arange(3)], np.arange(3), grid=2, prune=True, log=False, max_states=1000)
    for shard in ({"block": 0}, {"block": 0, "path": [], "floor": 0}):
        job.run(Task(shard, {"quota": 100, "lp": -1.0, "distance": -1.0}, math.inf, math.inf, 1))


def _note_leaf(walk: Walk, status: int, notes: _Notes) -> None:
    whole, at = walk.path.guess, walk.at
    count = walk.path.nodes[walk.at.depth].crossings
    knapsacks = whole.capacities[: 2 * count], whole.reach[: 2 * count]
    guess = Guess(whole.starts[: count + 1], whole.ends[:count], whole.places, *knapsacks)
    if status == walking.REPORTING:
        lp_value, distance, seconds = at.last_lp, at.last_distance, at.last_seconds
        schedule = notes.items.planes[walk.rounding.order]
        candidate = Candidate(lp_value, distance, walk.rounding.knapsack, schedule) if lp_value >= 0 else None
    else:
        started = time.perf_counter()
        candidate = solve_guess(notes.items, guess)
        seconds = time.perf_counter() - started
        walk.at.solved += 1
        at.best_lp = max(at.best_lp, candidate.lp_value if candidate else -1.0)
    notes.add(guess, candidate, seconds)
    at.best_distance = notes.best_distance


def _split(walk: Walk, block: int, parts: int) -> list[Json]:
    """What the walk has left, as disjoint shards: the highest levels one by one, then all the others."""
    depth, floor = int(walk.at.depth), int(walk.at.floor)
    choices, last = walk.path.nodes.choice[: depth + 1].tolist(), walk.path.nodes.last_choice
    shards: list[Json] = []
    for level in range(floor, depth + 1):
        if level == depth or len(shards) == parts - 1:
            return [*shards, {"block": block, "path": [*choices[:-1], choices[-1] + 1], "floor": level}]
        if choices[level] < last[level]:
            shards.append({"block": block, "path": [*choices[:level], choices[level] + 1], "floor": level})
    return shards
