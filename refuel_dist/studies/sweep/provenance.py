"""How, when and where a table was made."""

from __future__ import annotations

import os
import platform
import reprlib
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from refuel_dist.engine.machine import usable_cores
from refuel_dist.files.locations import label
from refuel_dist.version import __version__


class _Arguments(reprlib.Repr):
    """With no password or token of a URI, and a function by its name."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlist = self.maxtuple = self.maxdict = self.maxstring = self.maxother = 1000

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, str | os.PathLike):
            return super().repr1(label(x), level)
        return x.__name__ if callable(x) and hasattr(x, "__name__") else super().repr1(x, level)


def call_in_words(function: str, arguments: Mapping[str, Any]) -> str:
    """Write a call of the library as Python, with no secrets of URIs in it."""
    given = (f"{name}={_Arguments().repr(value)}" for name, value in arguments.items() if value is not None)
    return f"refuel_dist.{function}({', '.join(given)})"


def with_provenance(table: pa.Table, command: str) -> pa.Table:
    """Add the command, the date, the machine and the release to a table's metadata."""
    machine = f"{platform.node()}: {platform.system()} {platform.release()}, {platform.machine()}"
    software = f"Python {platform.python_version()}, NumPy {np.__version__}"
    metadata = {
        "command": command,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": f"{machine}, {usable_cores()} cores, {software}",
        "version": __version__,
    }
    encoded = {key.encode(): text.encode(errors="replace") for key, text in metadata.items()}
    return table.replace_schema_metadata((table.schema.metadata or {}) | encoded)
