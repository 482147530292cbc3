"""What older run folders hold beside their journals: which run they belong to, and digests of methods."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from refuel_dist.migrate.journals import FORMAT, Json

RELEASED_MODULES = {
    "refuel_dist.api.check": "refuel_dist.api.checking",
    "refuel_dist.api.estimate": "refuel_dist.api.estimating",
    "refuel_dist.api.generate": "refuel_dist.api.generating",
    "refuel_dist.api.plan": "refuel_dist.views.viewing",
    "refuel_dist.api.solve": "refuel_dist.api.solving",
    "refuel_dist.checker.claims": "refuel_dist.checking.claims",
    "refuel_dist.plots.plot": "refuel_dist.views.viewing",
    "refuel_dist.studies.explain.explain": "refuel_dist.explaining.explain",
    "refuel_dist.studies.explain.explanation": "refuel_dist.explaining.explanation",
    "refuel_dist.studies.sweep.summary": "refuel_dist.sweeps.summarising",
    "refuel_dist.studies.sweep.sweep": "refuel_dist.sweeps.sweeping",
    "refuel_dist.studies.worst.finding": "refuel_dist.adversary.finding",
    "refuel_dist.studies.worst.worst": "refuel_dist.adversary.worst",
}
"""Where the public names lay in the digests that run folders hold. A method that calls one keeps its rows."""


def unit_fraction_for(eps: Fraction) -> Fraction:
    """Return the largest 1/K that is at most eps and at most 1/2. Up to release 0.3, that was always δ."""
    return Fraction(1, max(2, math.ceil(1 / eps)))


def current_identity(stored: Json) -> Json:
    """Convert a `run.json` of format 1, whose keys were flags. Three of them together told the search."""
    if stored.get("format") != 1:
        return stored
    old = {key.removeprefix("--").replace("-", "_"): value for key, value in stored.items()}
    of_the_scheme = (
        "best or lp" if old.get("exhaustive") else "target" if old.get("method") == "ptas" else None
    )
    is_a_sweep = isinstance(old.get("fleet"), list)  # Release 0.1 listed a sweep's fleets, and no command.
    has_a_delta = old.get("method") == "ptas" and isinstance(old.get("eps"), str)
    return old | {
        "format": FORMAT,
        "command": "sweep" if is_a_sweep else old.get("command", "solve"),
        "search": old.get("search") or ("every" if old.get("no_prune") else of_the_scheme),
        "delta": str(unit_fraction_for(Fraction(old["eps"]))) if has_a_delta else None,
        "unaided": bool(old.get("unaided")),
        "decay": old.get("decay") or 1.0,
        "base_consumption": old.get("base_consumption") or 0.0,
    }


def timeline_of(journals: Iterable[tuple[str, list[Json]]]) -> Iterator[Json]:
    """Make up the timeline that releases before 0.3 did not keep, from the journals, one after another."""
    began = 0.0
    for name, (_, *entries) in journals:
        for entry in entries:
            counts = {key: entry["findings"].get(key) for key in ("solved", "pruned")}
            times = {"time": began + entry["seconds"], "seconds": entry["shard_seconds"]}
            yield {"place": None, "kind": name.rpartition("-")[2], "worker": entry["worker"]} | times | counts
        began += entries[-1]["seconds"] if entries else 0.0
