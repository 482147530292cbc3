"""Whether the installed Ray can keep other users out. Ray itself is not imported."""

from __future__ import annotations

import re
from importlib import metadata

FIRST_WITH_TOKENS = 2, 52


def lack_of_tokens() -> str | None:
    """In words, if this Ray has none."""
    try:
        version = metadata.version("ray")
    except metadata.PackageNotFoundError:
        return None
    if tuple(map(int, re.findall(r"\d+", version)[:2])) >= FIRST_WITH_TOKENS:
        return None
    return f"Ray {version} has no tokens, so anyone who can reach it can run code as you (2.52 has them)"
