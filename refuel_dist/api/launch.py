"""Set up a run, with its folder and its workers, and take it down again."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from refuel_dist.api.watch import Watch
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.folder import claim, identity_of
from refuel_dist.engine.journal import Json
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.engine.timeline import Timeline
from refuel_dist.errors import warn
from refuel_dist.files.locations import local_path
from refuel_dist.files.outputs import check_outputs
from refuel_dist.files.usage import file_usage
from refuel_dist.options import Options, SearchKind, parse_eps
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock
from refuel_dist.support.forks import has_ray_session

if TYPE_CHECKING:
    from refuel_dist.user_methods.runner import Runner


def as_begun(options: Options) -> Options:
    """Return the options with which the run in their folder began, where the user leaves those open.

    A run keeps its δ, and one that began as `target` stays so. Any fault of the folder shows when it is
    claimed.
    """
    folder = None if options.run_dir is None else local_path(options.run_dir)
    if folder is None or options.eps is None:
        return options
    try:
        stored = identity_of(folder, "")
        eps = Fraction(stored["eps"])
    except (OSError, KeyError, TypeError, ValueError):
        return options
    if stored["search"] == "target":
        options = options.searching_by_default(SearchKind.TARGET)
    if options.eps not in (eps, parse_eps(float(eps))):
        return options
    return (
        with_delta(replace(options, eps=eps), Fraction(stored["delta"]))
        if stored["delta"]
        else replace(options, eps=eps)
    )


def with_delta(options: Options, delta: Fraction) -> Options:
    """Return the options with the δ of a stored run, and say so if that is not their own."""
    if delta == options.delta:
        return options
    warn(
        f"`run_dir`: its run at eps {float(options.eps or 0):g} began with delta {delta}, and goes on with "
        "that. In a new folder, delta is eps."
    )
    return replace(options, begun_with=delta)


@contextmanager
def loaded(runner: Runner | None, watch: Watch, keyword: str) -> Iterator[None]:
    """Keep the user's code loaded, if there is any. `keyword` is the option that named it."""
    with closing(runner) if runner else ExitStack():
        if runner:
            runner.load(watch.stopping, keyword)
        yield


@contextmanager
def launch(options: Options, watch: Watch, identity: Json, needs_folder: bool = False) -> Iterator[Run]:
    """Claim the run folder for the run that `identity` describes, and reach the cluster.

    If it `needs_folder` or logs its guesses, a run that has none gets a temporary one.
    """
    clock, file_usage().run_folder = Clock(options.seconds, watch.stopping), options.run_dir
    check_outputs()
    with ExitStack() as stack:
        folder = None
        if options.run_dir is not None:
            folder = stack.enter_context(claim(options.run_dir, identity))
        elif needs_folder or options.logs:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="refuel-")))
        address = options.address or os.environ.get("RAY_ADDRESS")
        setting = "`address`" if options.address else "RAY_ADDRESS"
        starter = RayStarter(
            options.workers, None if address == "local" else address or None, setting, has_ray_session()
        )
        pool = stack.enter_context(closing(Pool(starter)))
        starter.connect()
        timeline = stack.enter_context(closing(Timeline(folder))) if folder else None
        yield Run(
            options,
            Engine(pool, folder, timeline=timeline),
            clock,
            timeline.noting(watch.tell) if timeline else watch.tell,
        )
