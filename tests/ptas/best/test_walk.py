"""The walk by rounded distances, against solving every guess."""

import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.engine.protocol import Task
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.shards import OrderAdvice
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.ranges import Range
from tests.fleets import KINDS, random_planes
from tests.ptas.by_hand import against, crowded_planes, essence, identity, problem_of, rows_of, search


def case(seed):
    """One fleet of each kind, then as many crowded ones, and so on."""
    turn, kind = divmod(seed, len(KINDS))
    number = turn // 2 * len(KINDS) + kind
    if turn % 2:
        return crowded_planes(number), 2
    grid = 2 + turn // 2 % 3
    return random_planes(number, 8 - grid - (kind in (4, 12))), grid


@pytest.mark.parametrize("seed", range(112))
def test_every_guess_that_rounds_farther_than_the_incumbent_is_solved(seed, monkeypatch):
    """The incumbent is held still, so that a rule which loses any good guess shows, not only the best."""
    planes, grid = case(seed)
    first, *rows = [row for row in search(planes, grid)[0] if row["distance"]] or [None]
    monkeypatch.setattr("refuel_dist.ptas.search.tally.update_incumbent", lambda *_: False)
    for quantile in (0.5, 0.9, 1) if rows else ():
        floor = np.quantile([row["distance"] for row in rows], quantile) * (1 - 1e-10)
        report = OrderJob(problem_of(planes, grid), True, 1e6).run(Task(Range(0), against(floor)))
        better = {identity(row) for row in rows if row["distance"] > floor * (1 + 2e-12)}
        assert better
        assert better <= set(map(identity, rows_of(report)))
        assert identity(first) not in better


@pytest.mark.parametrize("seed", range(0, 112, 3))
def test_shards_keep_a_true_bound_and_lose_no_share_and_no_guess(seed):
    planes, grid = case(seed)
    rows = [row["distance"] for row in search(planes, grid)[0] if row["distance"] is not None]
    job, shards = OrderJob(problem_of(planes, grid), False, 1e6), [Range(0)]
    mark, share = Standing(rows[0], rows[0]), 1.0
    while shards:
        assert max(mark.value, *(shard.bound for shard in shards)) >= max(rows) * (1 - 2e-12)
        report = job.run(Task(shards.pop(), OrderAdvice(quota=1, incumbent=mark), parts=3))
        shards = [*report.rest, *shards]
        if best := report.findings.best:
            mark = mark._replace(value=best.distance, path=best.path)
        assert sum(shard.share for shard in shards) <= share * 1.001
        share = sum(shard.share for shard in shards)
    assert mark.value == pytest.approx(max(rows), rel=2e-12)


@pytest.mark.parametrize("seed", range(1, 40, 4))
def test_rotated_shards_together_hold_every_guess(seed, monkeypatch):
    planes, grid = case(seed)
    _, *rows = search(planes, grid)[0]
    monkeypatch.setattr("refuel_dist.ptas.search.tally.update_incumbent", lambda *_: False)
    advice = against(1e-9, quota=7)
    job, shards, found, rotated = OrderJob(problem_of(planes, grid), True, 1e6), [Range(0)], set(), 0
    while shards:
        rotated += bool(shards[-1].rotations)
        report = job.run(Task(shards.pop(), advice, parts=3))
        shards += report.rest
        found |= set(map(identity, rows_of(report)))
    assert rotated
    assert {identity(row) for row in rows if row["distance"]} <= found


@pytest.mark.parametrize("family", ["classic", "heavy", "spread"])
def test_sharing_entries_spares_another_worker_its_search_and_hides_no_better_order(family):
    """The first worker had an incumbent that nothing beats, so it learned its bounds by pruning."""
    planes = planes_of(generate(family, 20, 1))

    def run(incumbent, memo_entries=(), room=0):
        task = Task(Range(0), against(incumbent), memo_entries=memo_entries, room_for_entries=room)
        return OrderJob(problem_of(planes, 2), False, 1e7).run(task)

    best = run(1e-9).findings.best
    first = run(best.distance * (1 + 1e-9), room=20_000)
    assert 0 < len(first.new_entries) <= 20_000
    assert run(best.distance * (1 + 1e-9), (first.new_entries,)).findings.pruned < first.findings.pruned / 2
    assert essence(run(1e-9, (first.new_entries,)).findings.best) == essence(best)
