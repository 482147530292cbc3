"""Get a search's answer to the user, whatever fails on the way."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from typer import Exit

from refuel_dist.cli.terminal import FAILED, INTERRUPTED, say_error
from refuel_dist.errors import RefuelError, RunError


def attempt(search: Callable[[], Any]) -> tuple[Any, list[RunError]]:
    """What a search gave, even if it then failed."""
    try:
        return search(), []
    except RunError as error:
        if error.result is None:
            raise
        return error.result, [error]


def deliver(save: Callable[[], object], failures: list[RunError]) -> bool:
    """Write a file. If that fails, return False, and the caller prints everything so that nothing is lost."""
    try:
        save()
    except Exception as error:
        failures.append(RunError(str(error) if isinstance(error, RefuelError) else f"the output: {error!r}"))
        return False
    return True


def finish(failures: list[RunError], interrupted: bool) -> None:
    for failure in failures:
        say_error(failure)
    if failures or interrupted:
        raise Exit(FAILED if failures else INTERRUPTED)
