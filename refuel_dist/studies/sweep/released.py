"""The run folder of a sweep of release 0.1.0, whose files are named by the places of its fleets and eps."""

from __future__ import annotations

import json
from pathlib import Path

from refuel_dist.engine.folder import load_checkpoint
from refuel_dist.files.locations import label
from refuel_dist.files.outputs import IDENTITY
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.sources import Entry, Recipe
from refuel_dist.studies.sweep.variants import Variant


class ReleasedFolder:
    """For any other folder, or none, it has no cells."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        identity = (
            json.loads((folder / IDENTITY).read_bytes()) if folder and (folder / IDENTITY).exists() else {}
        )
        names, by_place = identity.get("fleet", []), load_checkpoint(folder, "fleets") or {}
        self.fingerprints = {label(str(names[int(place)])): each for place, each in by_place.items()}
        """By name."""
        self._places = {each: place for place, each in by_place.items()}
        self._endings = {f"ptas {eps}": f"eps{k}" for k, eps in enumerate(identity.get("--eps", []))}
        self._endings["exact"] = "optimum"

    def _fingerprint(self, entry: Entry) -> str | None:
        return self.fingerprints.get(entry.name) if isinstance(entry.source, Recipe) else entry.key

    def prefix(self, entry: Entry, variant: Variant) -> str | None:
        place = self._places.get(self._fingerprint(entry))
        ending = self._endings.get(variant.key)
        return f"fleet{place}-{ending}-" if place and ending else None

    def record(self, entry: Entry, variant: Variant) -> Record | None:
        prefix = self.prefix(entry, variant)
        record = load_checkpoint(self._folder, f"{prefix}row") if prefix else None
        return record and record | {"fingerprint": self._fingerprint(entry)}
