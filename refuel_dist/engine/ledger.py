"""Which shards of a search are open. A shard is closed, and its findings counted, exactly once."""

from __future__ import annotations

from dataclasses import dataclass, field

from refuel_dist.engine.protocol import Json


@dataclass
class Ledger:
    open: dict[int, Json] = field(default_factory=dict)
    issued: int = 0
    shards: int = 0
    """Shards closed."""
    workers: set[str] = field(default_factory=set)
    seconds: float = 0.0
    """Time spent searching, without waiting for Ray to start."""
    log_bytes: int = 0
    worker_seconds: float = 0.0
    """The sum of the closed shards' times."""

    def add(self, shards: list[Json]) -> range:
        numbers = range(self.issued, self.issued + len(shards))
        self.open.update(zip(numbers, shards, strict=True))
        self.issued += len(shards)
        return numbers

    def close(self, entry: Json) -> range:
        """Apply a journal entry, and return the numbers of the shards that it opens."""
        del self.open[entry["shard"]]
        self.shards += 1
        self.workers.add(entry["worker"])
        self.seconds, self.log_bytes = entry["seconds"], entry["log_bytes"]
        self.worker_seconds += entry.get("shard_seconds", 0.0)
        return self.add(entry["rest"])

    def to_json(self) -> Json:
        return vars(self) | {"open": list(self.open.items()), "workers": sorted(self.workers)}

    @classmethod
    def from_json(cls, data: Json) -> Ledger:
        ledger = cls(**data)
        ledger.open, ledger.workers = dict(data["open"]), set(data["workers"])
        return ledger
