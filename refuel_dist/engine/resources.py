"""Where a run computes, and where it keeps its journal."""

from __future__ import annotations

import os
from dataclasses import dataclass

from refuel_dist.errors import InputError, check_positive
from refuel_dist.files.locations import Location
from refuel_dist.support.forks import has_ray_session


@dataclass(frozen=True)
class Resources:
    """Where to compute."""

    workers: int | None
    address: str | None
    run_dir: Location | None
    setting: str = "`address`"
    """Where the address came from."""
    has_session: bool = False
    """The caller has called `ray.init`."""


def resources_of(workers: int | None, address: str | None, run_dir: Location | None) -> Resources:
    check_positive("workers", workers, whole=True)
    if workers == 1 and address:
        raise InputError("`address`: cannot go with `workers=1`, which stays in this process.")
    setting = "`address`" if address else "RAY_ADDRESS"
    address = address or os.environ.get("RAY_ADDRESS")
    cluster = None if address == "local" else address or None
    return Resources(workers and int(workers), cluster, run_dir, setting, has_ray_session())
