"""Set up the engine for one run, and take it down again."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.folder import claim
from refuel_dist.engine.journal import Json
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.engine.timeline import Timeline
from refuel_dist.errors import InputError, check_positive
from refuel_dist.files.locations import Location
from refuel_dist.files.outputs import check_outputs
from refuel_dist.files.usage import file_usage
from refuel_dist.support.forks import has_ray_session


@dataclass(frozen=True)
class Resources:
    """Where a run computes, and where it keeps its journal."""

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


@contextmanager
def launch(resources: Resources, identity: Callable[[], Json], needs_folder: bool) -> Iterator[Engine]:
    """With `needs_folder`, a run that has no run folder gets a temporary one."""
    file_usage().run_folder = resources.run_dir
    check_outputs()
    with ExitStack() as stack:
        folder = None
        if resources.run_dir is not None:
            folder = stack.enter_context(claim(resources.run_dir, identity()))
        elif needs_folder:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="refuel-")))
        starter = RayStarter(resources.workers, resources.address, resources.setting, resources.has_session)
        pool = Pool(starter)
        stack.callback(pool.close)
        starter.connect()
        timeline = stack.enter_context(closing(Timeline(folder))) if folder else None
        yield Engine(pool, folder, timeline=timeline)
