"""Where a search meets its journal: the only place where shards and findings are JSON.

docs/reference/formats.md has the format.
"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any, TypeVar

import msgspec
import numpy as np

from refuel_dist.engine.journal import Json
from refuel_dist.engine.ledger import Closing, Ledger
from refuel_dist.engine.protocol import Form, Search
from refuel_dist.migrate.journals import FORMAT
from refuel_dist.support.arrays import pack, unpack

Value = TypeVar("Value")


def _written(value: Any) -> Any:
    """Write what JSON has no type for. An array begins with the letter of its kind."""
    if isinstance(value, np.ndarray):
        return "f" + pack(value, "<f8") if value.dtype.kind == "f" else "i" + pack(value)
    return value.bit_generator.state if isinstance(value, np.random.Generator) else value.item()


def _read(kind: type, stored: Any) -> Any:
    if kind is not np.random.Generator:
        return unpack(stored[1:], "<f8" if stored[0] == "f" else "<i4")
    generator = np.random.default_rng()
    generator.bit_generator.state = stored
    return generator


def _to_json(value: object) -> Any:
    return msgspec.to_builtins(value, str_keys=True, enc_hook=_written)


def _from_json(stored: Any, kind: type[Value]) -> Value:
    return msgspec.convert(stored, kind, str_keys=True, dec_hook=_read)


def _tagged(shard: Any, form: Form) -> tuple[str, Any] | None:
    return (type(shard).__name__, shard) if type(shard) in form.shards else None


def _shard_of(stored: tuple[str, Json] | None, form: Form) -> Any:
    return stored and _from_json(stored[1], next(kind for kind in form.shards if kind.__name__ == stored[0]))


def snapshot_of(ledger: Ledger[Any], search: Search[Any, Any, Any], form: Form) -> Json:
    """Make the first record of a journal."""
    shards = {number: _tagged(shard, form) for number, shard in ledger.open.items()}
    return _to_json({"format": FORMAT, "ledger": replace(ledger, open=shards), "search": search.state()})


def entry_of(closing: Closing[Any], findings: object, form: Form) -> Json:
    """Make the record of one closed shard."""
    kept = {each.name: getattr(findings, each.name) for each in fields(form.findings)}
    return _to_json(
        vars(closing) | {"rest": [_tagged(each, form) for each in closing.rest], "findings": kept}
    )


def replay(records: list[Json], search: Search[Any, Any, Any], form: Form) -> Ledger[Any]:
    """Bring a search to where its journal ends, and return its ledger."""
    snapshot, *entries = records
    ledger = _from_json(snapshot["ledger"], Ledger[Any])
    ledger.open = {number: _shard_of(shard, form) for number, shard in ledger.open.items()}
    search.restore(_from_json(snapshot["search"], form.state))
    for entry in entries:
        closing = replace(
            _from_json(entry, Closing[Any]), rest=[_shard_of(each, form) for each in entry["rest"]]
        )
        findings: Any = _from_json(entry["findings"], form.findings)
        ledger.close(closing, search.describe(ledger.open[closing.number], findings))
        search.absorb(findings)
    return ledger
