"""Where a search meets its journal: the only place where shards and findings are JSON.

docs/reference/formats.md has the format.
"""

from __future__ import annotations

from typing import Any, Protocol

from refuel_dist.engine.journal import Json
from refuel_dist.engine.ledger import Closing, Ledger, Work
from refuel_dist.engine.protocol import FindingsT, Search, ShardT


class StoredForm(Protocol[ShardT, FindingsT]):
    """How one search is written down. A search that is never resumed has none."""

    def write_shard(self, shard: ShardT) -> Json: ...

    def read_shard(self, stored: Json) -> ShardT: ...

    def write_findings(self, findings: FindingsT) -> Json: ...

    def read_findings(self, stored: Json) -> FindingsT: ...

    def write_state(self) -> Json:
        """Write down all that the search has absorbed."""

    def read_state(self, stored: Json) -> None:
        """Put that into a search that has just been made."""


def snapshot_of(ledger: Ledger[ShardT], form: StoredForm[ShardT, FindingsT]) -> Json:
    """Make the first record of a journal."""
    open_shards = [(number, form.write_shard(shard)) for number, shard in ledger.open.items()]
    stored_ledger = vars(ledger) | {
        "open": open_shards,
        "workers": sorted(ledger.workers),
        "work": {worker: dict(vars(work)) for worker, work in ledger.workers.items()},
        "solved_by_block": list(ledger.solved_by_block.items()),
    }
    return {"ledger": stored_ledger, "search": form.write_state()}


def entry_of(closing: Closing[ShardT], findings: FindingsT, form: StoredForm[ShardT, FindingsT]) -> Json:
    """Make the record of one closed shard."""
    return {
        "shard": closing.number,
        "rest": [form.write_shard(shard) for shard in closing.rest],
        "findings": form.write_findings(findings),
        "worker": closing.worker,
        "seconds": closing.seconds,
        "log_bytes": closing.log_bytes,
        "shard_seconds": closing.shard_seconds,
    }


def _read_ledger(stored: Json, form: StoredForm[ShardT, FindingsT]) -> Ledger[ShardT]:
    return Ledger(
        open={number: form.read_shard(shard) for number, shard in stored["open"]},
        issued=stored["issued"],
        shards=stored["shards"],
        workers={worker: Work(**stored.get("work", {}).get(worker, {})) for worker in stored["workers"]},
        solved_by_block=dict(stored.get("solved_by_block", ())),
        seconds=stored["seconds"],
        log_bytes=stored["log_bytes"],
        worker_seconds=stored.get("worker_seconds", 0.0),
    )


def replay(
    records: list[Json], form: StoredForm[ShardT, FindingsT], search: Search[ShardT, Any, FindingsT]
) -> Ledger[ShardT]:
    """Bring a search to where its journal ends, and return its ledger."""
    snapshot, *entries = records
    ledger = _read_ledger(snapshot["ledger"], form)
    form.read_state(snapshot["search"])
    for entry in entries:
        closing = Closing(
            number=entry["shard"],
            rest=[form.read_shard(shard) for shard in entry["rest"]],
            worker=entry["worker"],
            shard_seconds=entry.get("shard_seconds", 0.0),
            seconds=entry["seconds"],
            log_bytes=entry["log_bytes"],
        )
        findings = form.read_findings(entry["findings"])
        ledger.close(closing, search.describe(ledger.open[closing.number], findings))
        search.absorb(findings)
    return ledger
