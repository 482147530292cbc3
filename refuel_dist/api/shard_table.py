"""The table of a run's shards, from its folder. docs/formats.md describes the columns."""

from __future__ import annotations

from bisect import bisect_left
from pathlib import Path

import pyarrow as pa

from refuel_dist.engine.journal import Journal, Json, read_records
from refuel_dist.engine.timeline import TIMELINE
from refuel_dist.migrate.folders import timeline_of

SCHEMA = pa.schema(
    {
        "shard": pa.int64(),
        "kind": pa.string(),
        "block": pa.int64(),
        "worker": pa.string(),
        "start": pa.float64(),
        "seconds": pa.float64(),
        "guesses_solved": pa.int64(),
        "guesses_pruned": pa.int64(),
        "distance": pa.float64(),
        "best_distance": pa.float64(),
        "upper_bound": pa.float64(),
        "order_bound": pa.float64(),
    },
    {"refuel_format": "1"},
)


def shard_table(folder: Path) -> pa.Table:
    """List the shards in the order in which they ended, each with how the run then stood."""
    shards, standings = _of_the_timeline(folder)
    times, worker_is_free = [each["time"] for each in standings], dict[str, float]()
    rows = []
    for number, shard in enumerate(shards):
        # A report arrives a little after its shard has ended, so the lane may seem taken.
        start = max(shard["time"] - shard["seconds"], worker_is_free.get(shard["worker"], 0.0))
        worker_is_free[shard["worker"]] = start + shard["seconds"]
        is_last = number == len(shards) - 1
        after = len(times) - 1 if is_last else min(bisect_left(times, shard["time"]), len(times) - 1)
        now = standings[after]["progress"] if standings else {}
        rows.append(
            shard
            | {"shard": number, "start": start, "guesses_solved": shard["solved"]}
            | {"guesses_pruned": shard["pruned"], "best_distance": now.get("distance") or None}
            | {"upper_bound": now.get("upper_bound") or None, "order_bound": now.get("order_bound")}
        )
    return pa.Table.from_pylist(rows, SCHEMA)


def _of_the_timeline(folder: Path) -> tuple[list[Json], list[Json]]:
    """Separate the shards from the notes of progress.

    A shard whose place in a journal is taken again was lost in a crash, with all that came after it there.
    """
    by_journal: dict[str | None, list[Json]] = {}
    standings = []
    made_up = timeline_of(
        (path.stem, records) for path in sorted(folder.glob("*.journal")) if (records := Journal(path).read())
    )
    has_a_timeline = any("worker" in record for record in read_records(folder / TIMELINE))
    for record in read_records(folder / TIMELINE) if has_a_timeline else made_up:
        if "progress" in record:
            standings.append(record)
        elif "worker" in record:
            journal, place = record["place"] or (None, None)
            earlier = by_journal.setdefault(journal, [])
            while journal and earlier and earlier[-1]["place"][1] >= place:
                earlier.pop()
            earlier.append(record)
    shards = [shard for own in by_journal.values() for shard in own]
    return sorted(shards, key=lambda shard: shard["time"]), standings
