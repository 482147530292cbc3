"""Set up the engine for one run, and take it down again."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.folder import claim
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json
from refuel_dist.engine.resources import Resources


@contextmanager
def launch(resources: Resources, identity: Callable[[], Json], needs_folder: bool) -> Iterator[Engine]:
    """With `needs_folder`, a run that has no run folder gets a temporary one."""
    with ExitStack() as stack:
        folder = None
        if resources.run_dir is not None:
            folder = stack.enter_context(claim(resources.run_dir, identity()))
        elif needs_folder:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="refuel-")))
        pool = Pool(resources.workers, resources.address, resources.setting, resources.has_session)
        stack.callback(pool.close)
        pool.connect()
        yield Engine(pool, folder)
