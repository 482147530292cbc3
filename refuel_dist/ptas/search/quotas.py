"""Divide `max_guesses` among the shards that run at once."""

from __future__ import annotations

from collections.abc import Collection

from refuel_dist.engine.protocol import Task
from refuel_dist.ptas.search.ranges import UNLIMITED


def quota_for(left: int, running: Collection[Task], slots: int, is_single: bool) -> int:
    """How many guesses a shard may solve, so that all together never solve more than are `left`."""
    if left > UNLIMITED // 2:
        return UNLIMITED
    left -= sum(task.advice["quota"] for task in running)
    if is_single:
        return min(left, 1)
    free_slots = max(1, slots - len(running))
    return -(-left // free_slots)
