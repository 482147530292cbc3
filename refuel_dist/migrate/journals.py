"""The journals of format 1, as those of today.

A shard of the scheme is a path in the guess tree. Those paths have kept their meaning in every release.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.support.arrays import pack, unpack

Json = dict[str, Any]
FORMAT = 2
"""Of the run folders that are written today."""
FORMER_STAGES = ("trial", "nearby", "thresholds", "order")
"""Releases 0.1 and 0.2 had these stages in the search for the best order. Their journals are only read."""
SURELY_WALKED_UP_TO = 1000
"""Planes. Release 0.1 began a proof for every unproved block that was not too large, and these never were."""


class Converter(NamedTuple):
    """How the shards, the findings and the state of one kind of search are converted."""

    shard: Callable[[Json], Any]
    findings: Callable[[Json], Json]
    state: Callable[[Json], Json]


def current_journal(name: str, records: list[Json]) -> list[Json]:
    """Convert the records of the search with this name, if they are of format 1."""
    if not records or "format" in records[0]:
        return records
    (snapshot, *entries), last_word = records, name.rpartition("-")[2]
    converter = {"exact": _EXACT, "worst": _WORST}.get(
        last_word, _TREE if last_word.startswith("grid") else _STAGE
    )
    stored, state = snapshot["ledger"], converter.state(snapshot["search"])
    ledger = stored | {
        "open": {str(number): converter.shard(shard) for number, shard in stored["open"]},
        "workers": {worker: stored.get("work", {}).get(worker, {}) for worker in stored["workers"]},
        "solved_by_block": {str(block): count for block, count in stored.get("solved_by_block", ())},
    }
    if last_word in FORMER_STAGES:
        state["findings"] += _proved_by_ranges(records, last_word)
    converted = [
        {"number": entry["shard"], "shard_seconds": 0.0}
        | entry
        | {
            "rest": list(map(converter.shard, entry["rest"])),
            "findings": converter.findings(entry["findings"]),
        }
        for entry in entries
    ]
    return [{"format": FORMAT, "ledger": ledger, "search": state}, *converted]


def _proved_by_ranges(records: list[Json], stage: str) -> list[Json]:
    """These stages walked a block in ranges, and cut what flew no farther than the block's threshold.

    Their open ranges cannot be resumed. The block's bound is the highest of theirs, or else the threshold.
    """
    (snapshot, *entries), state = records, records[0]["search"]
    shards, issued = dict(snapshot["ledger"]["open"]), snapshot["ledger"]["issued"]
    for entry in entries:
        del shards[entry["shard"]]
        shards.update(enumerate(entry["rest"], issued))
        issued += len(entry["rest"])
    bounds = dict(state.get("thresholds", ()))
    if stage == "order" and "thresholds" not in state:
        sizes = [len(unpack(known["schedule"])) for known in state["known"]]
        bounds = {block: 0.0 for block, size in enumerate(sizes) if size <= SURELY_WALKED_UP_TO}
    for shard in shards.values():
        if "path" in shard and shard["block"] in bounds:
            bounds[shard["block"]] = max(bounds[shard["block"]], shard.get("limit", math.inf))
    return [{"block": block, "bound": bound} for block, bound in bounds.items()]


def _ints(packed: str | None) -> str | None:
    return packed and f"i{packed}"


def _solution(stored: Json | None) -> Json | None:
    """The oldest journals lack a solution's LP value and path, or have nothing but its LP value."""
    if stored is None or "schedule" not in stored:
        return None
    rounded = {key: _ints(stored[key]) for key in ("schedule", "counts", "buckets")}
    rounded["capacities"] = f"f{stored['capacities']}"
    return {"lp_value": stored.get("lp", -1.0), "path": (), "rounded": rounded} | stored


def _tree_shard(stored: Json) -> Any:
    if "draws" in stored:
        return "Draws", {"block": stored["block"], "first": stored["draws"][0], "stop": stored["draws"][1]}
    if "scout" in stored:
        return "Dives", {"block": stored["block"], "diver": stored.get("team")}
    if "path" in stored:
        return "Range", stored | {
            "shares": stored.get("shares") or [1.0],
            "bound": stored.get("limit", math.inf),
        }
    return "FirstGuess", stored


def _tree_findings(stored: Json) -> Json:
    return stored | {
        "first": _solution(stored.get("first")),
        "by_lp": _solution(stored.get("leader")),
        "by_distance": _solution(stored.get("best")),
        "by_delay": list(map(_solution, stored.get("delayed", ()))),
        "lp_value": stored["lp"] if stored.get("lp", -1.0) >= 0 else None,
    }


def _tree_state(stored: Json) -> Json:
    no_weight = (-math.inf, -math.inf) if "weights" in stored and not stored["unweighed"] else None
    findings = [{"block": 0, "solved": stored["solved"], "pruned": stored["pruned"], "weights": no_weight}]
    leaders = stored.get("leaders") or [{"lp": value} for value in stored["lp_values"]]
    columns = {
        "first": stored.get("firsts", ()),
        "leader": leaders,
        "lp": [leader["lp"] if leader and "schedule" not in leader else -1.0 for leader in leaders],
    } | {key: stored.get(key, ()) for key in ("best", "delayed", "weights")}
    findings += [
        {"block": block, key: each} for key, column in columns.items() for block, each in enumerate(column)
    ]
    return {
        "findings": list(map(_tree_findings, findings)),
        "hint": _ints(stored["hint"]),
        "hint_from": stored.get("hint_from"),
        "has_delays": "delayed" in stored,
        "issued": stored.get("issued", []),
    }


def _stage_shard(stored: Json) -> Any:
    if "path" in stored or "piece" in stored:
        return None
    if "enumerate" in stored:
        return "TinyEnumeration", stored | {"work": stored["enumerate"]}
    if "tune" in stored:
        return "PriceTuning", stored
    if not stored.get("annealing"):
        return "ProofAttempt", {"work": 0} | stored
    paused = stored["chain"] | {"schedule": _ints(stored["order"])} if "chain" in stored else None
    return "AnnealingChain", stored | {
        "work": stored["annealing"],
        "is_endless": "endless" in stored,
        "paused": paused,
    }


def _stage_findings(stored: Json) -> Json:
    tuning = stored.get("tuning")
    return stored | {
        "best": _solution(stored.get("best")),
        "seen": _solution(stored.get("seen")),
        "bound": math.inf if stored.get("limit") is None else stored["limit"],
        "prices": tuning and {key: [f"f{column}" for column in tuning[key]] for key in ("free", "chained")},
        "largest_lp_value": stored.get("largest_lp", -1.0),
    }


def _stage_state(stored: Json) -> Json:
    findings = [{"block": 0, "solved": stored["solved"], "pruned": stored["pruned"]}]
    columns = {"limit": stored["limits"]} | {
        key: stored.get(key, ()) for key in ("best", "seen", "largest_lp")
    }
    findings += [
        {"block": block, key: each} for key, column in columns.items() for block, each in enumerate(column)
    ]
    findings += [{"block": block, "tuning": prices} for block, prices in stored.get("tunings", ())]
    known, notes = list(filter(None, map(_solution, stored["known"]))), stored.get("notes", {})
    return {
        "known": known,
        "findings": list(map(_stage_findings, findings)),
        "pacing": notes | {"chains": notes.get("lanes", 0)},
    }


def _exact_shard(stored: Json) -> Any:
    return "Prefixes", {
        "trie": [stored[key] for key in ("parents", "moves", "width")],
        "bound": stored["bound"],
    }


def _exact_findings(stored: Json) -> Json:
    return stored | {"order": _ints(stored.get("order"))}


def _climb_shard(stored: Json) -> Any:
    if "next" in stored:
        return "Climbs", stored | {"number": stored["next"], "is_alone": False}
    state = stored.get("state")
    state = state and state | {key: f"f{pack(np.array(state[key]), '<f8')}" for key in ("point", "trend")}
    return "Climbs", stored | {"number": stored["climb"], "is_alone": True, "state": state}


def _climb_findings(stored: Json) -> Json:
    worst = stored.get("worst")
    return stored | {
        "worst": worst and [worst[key] for key in ("ratio", "climb", "volumes", "consumptions")],
        "reason": next(iter(stored.get("reasons", ())), None),
        "parked": [_climb_shard(shard)[1] for shard in stored.get("parked", ())],
    }


_TREE = Converter(_tree_shard, _tree_findings, _tree_state)
_STAGE = Converter(_stage_shard, _stage_findings, _stage_state)
_EXACT = Converter(_exact_shard, _exact_findings, _exact_findings)
_WORST = Converter(_climb_shard, _climb_findings, _climb_findings)
