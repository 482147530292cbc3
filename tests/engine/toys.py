"""Searches that know no airplanes, for tests of the engine. Ray's workers import them from here."""

import os
import stat
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.engine.protocol import Advice, Form, Report, Search


@dataclass
class Numbers:
    first: int
    stop: int


@dataclass
class Sum:
    total: int = 0


@dataclass
class Summing(Search):
    """Adds up the numbers below `size`. A shard is a range of them, and its findings are their sum."""

    form = Form((Numbers,), Sum, Sum)

    size: int
    stop_after: float = float("inf")
    poison: int = -1
    total: int = 0

    def job(self):
        return self

    def run(self, task):
        first, stop = task.shard.first, task.shard.stop
        if stop - first > 1:
            return Report(Sum(), [Numbers(first, middle := (first + stop) // 2), Numbers(middle, stop)])
        if first == self.poison:
            raise ArithmeticError("bad number")
        return Report(Sum(first), log=b"%d," % first)

    def roots(self):
        return [Numbers(0, self.size)]

    def advise(self, shard, running, slots):
        return Advice()

    def absorb(self, findings):
        self.total += findings.total

    def is_settled(self):
        return self.total > self.stop_after

    def state(self):
        return Sum(self.total)


def _mode(path):
    """Of the nearest folder that exists."""
    return stat.S_IMODE(next(each for each in (path, *path.parents) if each.exists()).stat().st_mode)


@dataclass
class LookingAround(Search):
    """Its one shard reports the folders of its worker."""

    seen: dict = field(default_factory=dict)

    def run(self, task):
        import ray

        return Report(
            {
                "worker": os.getpid(),
                "modes": {each: _mode(Path(each).absolute()) for each in sys.path},
                "home": str(Path.home()),
                "home_mode": _mode(Path.home()),
                "session": ray.get_runtime_context().get_temp_dir(),
            }
        )

    def job(self):
        return self

    def roots(self):
        return ["look"]

    def advise(self, shard, running, slots):
        return Advice()

    def absorb(self, findings):
        self.seen = findings


class CountingCores(LookingAround):
    """Its one shard asks for a team of two, whose threads must meet."""

    def advise(self, shard, running, slots):
        return Advice(cores=2)

    def run(self, task):
        import ray

        meeting = threading.Barrier(2, timeout=30)
        threads = sorted(task.team.map(lambda _: meeting.wait(), "ab"))
        return Report(
            {"threads": threads, "cores": ray.get_runtime_context().get_assigned_resources()["CPU"]}
        )
