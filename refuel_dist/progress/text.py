"""A run's progress in words."""

from __future__ import annotations

import math

from refuel_dist.progress import Progress
from refuel_dist.support.text import printable


def duration(seconds: float) -> str:
    """Write a time in whole seconds, minutes, hours or days."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _joined(*parts: str) -> str:
    return printable(" | ".join(filter(None, parts)))


def _share(now: Progress) -> str:
    if now.share is None:
        return ""
    percent = f"{math.floor(now.share * 1000) / 10:.1f}%"
    return percent if now.seconds_left is None else f"{percent}, ~{duration(now.seconds_left)} left"


def _gaps(now: Progress) -> str:
    """To the bound on the optimum, and to the end of the search."""
    if not now.distance:
        return ""
    text = f"best {now.distance:.7g}, gap {1 - now.distance / now.upper_bound:.1e}"
    if now.lp_gap is not None:
        return f"{text}, LP gap {now.lp_gap:.1e}"
    return f"{text}, order gap {1 - now.distance / now.order_bound:.1e}" if now.order_bound else text


def _counts(now: Progress) -> str:
    if not (now.guesses_solved or now.guesses_pruned):
        return ""
    counts = f"{now.guesses_solved:,} solved, {now.guesses_pruned:,} pruned"
    if now.guesses:
        counts = f"{now.guesses_solved:,} of {now.guesses:,} solved"
    rate = (now.guesses_solved + now.guesses_pruned) / max(now.seconds, 1e-3)
    return counts if now.rows else f"{counts}, {rate:,.0f}/s"


def how_far(now: Progress) -> str:
    """Say how much is done, and of which step."""
    step = f"{now.rows_done:,} of {now.rows:,} rows" if now.rows else now.step
    return _joined(_share(now), step, now.stage)


def what_is_found(now: Progress) -> str:
    """Say what the best order flies, with its gaps and the counts of guesses."""
    return _joined(_gaps(now), _counts(now))


def log_line(now: Progress) -> str:
    """Write a run's progress as one line of a log."""
    return _joined(duration(now.seconds), how_far(now), what_is_found(now))
