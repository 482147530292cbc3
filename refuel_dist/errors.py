"""The exceptions that the library raises."""

from __future__ import annotations

from typing import Any


class RefuelError(Exception):
    """Base of every error that refuel-dist raises on purpose."""


class InputError(RefuelError, ValueError):
    """A fleet, file, option or run folder cannot be used. The message names the place and the cause."""


class ClusterError(RefuelError):
    """Ray cannot be started or reached, or the cluster runs other versions."""


class RunError(RefuelError):
    """A run could not go on. `result` holds the best `Result`, or the sweep's table, reached until then."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def choice(option: str, value: str, allowed: tuple[str, ...]) -> str:
    if value not in allowed:
        raise InputError(f"{option}: {value!r} is unknown; choose from {', '.join(allowed)}.")
    return value
