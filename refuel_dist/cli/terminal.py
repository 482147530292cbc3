"""What the commands share in their output: exit codes, messages and long lists."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from refuel_dist.cli.options import with_flags
from refuel_dist.progress.messages import say

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
"""Exit codes."""
SHOWN_AT_EACH_END = 15


def say_error(error: object) -> None:
    say(f"error: {with_flags(str(error))}")


def say_warning(warning: object) -> None:
    say(f"warning: {with_flags(str(warning))}")


def shortened(items: Sequence[Any], gap: Any) -> Sequence[Any]:
    """The two ends of a long list on a terminal, and all of it anywhere else."""
    if len(items) <= 2 * SHOWN_AT_EACH_END + 10 or not sys.stdout.isatty():
        return items
    return [*items[:SHOWN_AT_EACH_END], gap, *items[-SHOWN_AT_EACH_END:]]
