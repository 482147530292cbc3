"""Searches that know no airplanes, for tests of the engine. Ray's workers import them from here."""

import os
import stat
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.engine.protocol import Advice, Note, Report


@dataclass
class Summing:
    """Adds up the numbers below `size`. A shard is a range of them, and its findings are their sum."""

    size: int
    stop_after: float = float("inf")
    poison: int = -1
    total: int = 0

    def job(self):
        return self

    def run(self, task):
        numbers = task.shard
        if len(numbers) > 1:
            return Report(0, [numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]])
        if numbers[0] == self.poison:
            raise ArithmeticError("bad number")
        return Report(numbers[0], log=b"%d," % numbers[0])

    def roots(self):
        return [range(self.size)]

    def advise(self, shard, running, slots):
        return Advice()

    def absorb(self, findings):
        self.total += findings

    def describe(self, shard, findings):
        return Note("toy")

    def is_settled(self):
        return self.total > self.stop_after


@dataclass
class SummingForm:
    search: Summing

    def write_shard(self, shard):
        return {"range": [shard.start, shard.stop]}

    def read_shard(self, stored):
        return range(*stored["range"])

    def write_findings(self, findings):
        return {"sum": findings}

    def read_findings(self, stored):
        return stored["sum"]

    def write_state(self):
        return {"sum": self.search.total}

    def read_state(self, stored):
        self.search.total = stored["sum"]


def _mode(path):
    """Of the nearest folder that exists."""
    return stat.S_IMODE(next(each for each in (path, *path.parents) if each.exists()).stat().st_mode)


@dataclass
class LookingAround:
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

    def describe(self, shard, findings):
        return Note("toy")

    def is_settled(self):
        return False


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
