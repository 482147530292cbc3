"""A *team*: cores of one node that run a shard together, as threads.

Every shard costs the driver a few milliseconds. A search that needs thousands of short ones would keep a
large cluster waiting for that. With teams it needs only a few, and a node merges its findings before it
sends them. Threads gain only within kernels, which release Python's lock.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

FEWEST_TEAMS = 8
"""The driver serves so many with ease, and some can work while others wait for it."""
LARGEST_TEAM = 16
"""More threads would mostly wait for Python's lock."""
LEAST_SHARE = 0.9
"""Of the cores: so many must be in a team."""

Part = TypeVar("Part")
Result = TypeVar("Result")


class Teams(NamedTuple):
    """How the cores are divided: into so many teams of one size."""

    number: int
    size: int = 1

    @property
    def cores(self) -> int:
        """The cores of all teams together."""
        return self.number * self.size


def teams_of(nodes: Sequence[int], cores: int) -> Teams:
    """Divide so many cores into teams of one size. `nodes` has the cores of each node."""
    for size in range(min(LARGEST_TEAM, cores // FEWEST_TEAMS), 1, -1):
        teams = Teams(min(cores // size, sum(node // size for node in nodes)), size)
        if teams.cores >= LEAST_SHARE * cores:
            return teams
    return Teams(cores)


@cache
def _threads(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, "team")


os.register_at_fork(after_in_child=_threads.cache_clear)  # A child has none of its parent's threads.


@dataclass(frozen=True)
class Team:
    """Threads that share the parts of one piece of work."""

    size: int = 1

    def share(
        self, deal: Callable[[], Part | None], work: Callable[[Part], Result], take: Callable[[Result], None]
    ) -> None:
        """Give each free thread a part, until none is at work and `deal` has no more.

        Only `work` runs side by side. The other two run in the caller's thread, and so need no lock.
        """
        if self.size == 1:
            while (part := deal()) is not None:
                take(work(part))
            return
        running: set[Future[Result]] = set()
        while True:
            while len(running) < self.size and (part := deal()) is not None:
                running.add(self._start(work, part))
            if not running:
                return
            ended = self._first_to_end(running)
            running.remove(ended)
            take(ended.result())

    def map(self, work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
        """Work on all parts side by side, and return the results in their sequence."""
        if self.size == 1:
            return list(map(work, parts))
        places, results = iter(range(len(parts))), dict[int, Result]()
        self.share(lambda: next(places, None), lambda place: {place: work(parts[place])}, results.update)
        return [results[place] for place in range(len(parts))]

    def _start(self, work: Callable[[Part], Result], part: Part) -> Future[Result]:
        return _threads(self.size).submit(work, part)

    def _first_to_end(self, running: set[Future[Any]]) -> Future[Any]:
        return wait(running, return_when=FIRST_COMPLETED).done.pop()


ONE_CORE = Team()
