"""Searches that know no airplanes, for tests of the engine. Ray's workers import them from here."""

import os
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.engine.protocol import Report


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
        return [{"look": True}]

    def advise(self, shard, running, slots):
        return {}

    def absorb(self, findings):
        self.seen = findings

    def is_settled(self):
        return False

    def announce(self, open_shards):
        pass
