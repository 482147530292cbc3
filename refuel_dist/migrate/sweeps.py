"""The results, the rows of sweeps and the sweeps' run folders of earlier releases."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from refuel_dist.migrate.folders import unit_fraction_for
from refuel_dist.migrate.journals import Json

SEARCH_FLAGS = ("prune", "order_only", "best_order")
"""Up to release 0.3, these three columns told a row's search."""


def current_result(stored: Json) -> Json:
    """Fill in the keys of a result that an earlier release did not write, where null would be wrong."""
    if not (isinstance(scheme := stored.get("ptas"), dict) and scheme):
        return stored
    grid = scheme.get("grid")
    delta = 1 / grid if isinstance(grid, int) and grid else 0.0
    return stored | {
        "ptas": {"lp_value_proved": stored.get("status") == "exhausted", "delta": delta} | scheme
    }


def search_of(row: Mapping[str, Any]) -> str:
    """Name the search of a stored row of the scheme."""
    if row.get("search") or row.get("prune") is False:
        return row.get("search") or "every"
    return "best" if row.get("order_only") else "best+lp" if row.get("best_order") else "lp"


def current_record(stored: Json) -> Json:
    """Convert the record of a sweep's cell. One of release 0.1 has no version, and keeps its figures."""
    if "grid" not in stored:
        return stored
    record = {"lp_value_proved": stored["status"] == "exhausted", "delta": 1 / stored["grid"]} | stored
    record["search"] = search_of(stored)
    if "lp_value_proved" not in stored and stored["shifts"] > 1 and stored.get("best_order_proved"):
        # Release 0.1 left the blocks' delays out of its proof, so the cell must go on.
        return record | {"status": "limit", "best_order_proved": False, "limits": [0, 0]}
    if "version" in stored and record["search"] == "best" and not record["lp_value_proved"]:
        record |= {"lp_value": None, "lp_order_distance": None}  # They were the first guess's.
    if "version" in stored and stored.get("guess_space_kind") == "estimate":
        record |= dict.fromkeys(("guess_space", "guess_space_log10", "guess_space_kind"))
    return record


class OlderRows:
    """Finds the rows that earlier releases kept under other keys, in a sweep's folder.

    Release 0.1 named its files by the places of its fleets and eps, and `load` reads one of those. Release
    0.2
    knew a user's method by its digest alone, and up to 0.3 each eps ran at a unit fraction.
    """

    def __init__(
        self, identity: Json, load: Callable[[str], Json | None], records: Mapping[str, Json]
    ) -> None:
        names, by_place = identity.get("fleet", []), load("fleets") or {}
        self.fingerprints = {str(names[int(place)]): each for place, each in by_place.items()}
        """By name."""
        self._load, self._places = load, {each: place for place, each in by_place.items()}
        self._records = records
        self._endings = {f"ptas {eps}": f"eps{k}" for k, eps in enumerate(identity.get("eps") or [])}
        self._endings["exact"] = "optimum"

    def variant_keys(self) -> set[str]:
        """List the keys of the variants that the folder has begun, in any release."""
        return {key.split(" ", 1)[-1] for key in self._records} | self._endings.keys()

    def rounded_eps(self) -> set[Fraction]:
        """List the eps that are no unit fraction, and were run at one."""
        found = (re.search(r"(?:^| )ptas (\d+/\d+)", key) for key in self.variant_keys())
        return {eps for match in found if match and (eps := Fraction(match[1])) != unit_fraction_for(eps)}

    def record_by_digest(self, fleet_key: str, digest: str) -> Json | None:
        """Find the record of a user's method. Two methods with one digest could have shared it."""
        return self._records.get(f"{fleet_key} user {digest}")

    def prefix(self, fleet_key: str, variant_key: str) -> str | None:
        """Give the prefix of a cell's files. The key of a fleet that was generated is its name."""
        place = self._places.get(self.fingerprints.get(fleet_key, fleet_key))
        ending = self._endings.get(variant_key)
        return f"fleet{place}-{ending}-" if place and ending else None

    def record(self, fleet_key: str, variant_key: str) -> Json | None:
        """Read the record of a cell that had ended."""
        prefix = self.prefix(fleet_key, variant_key)
        record = self._load(f"{prefix}row") if prefix else None
        return record and current_record(record) | {
            "fingerprint": self.fingerprints.get(fleet_key, fleet_key)
        }
