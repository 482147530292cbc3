"""`sweep`: the exhaustive scheme for every fleet and eps, beside the optimum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from refuel_dist.display.progress import shown
from refuel_dist.engine.resources import resources_of
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import check_writable
from refuel_dist.files.sheet import ReadOptions
from refuel_dist.progress import Callback
from refuel_dist.runs.options import RunOptions
from refuel_dist.runs.settings import DEFAULT_SECONDS, Eps, settings_of
from refuel_dist.support.clock import Clock, stop_on_interrupt
from refuel_dist.support.keywords import takes_options
from refuel_dist.sweeps.sources import Sources, generated_entries, given_entries, listed

if TYPE_CHECKING:
    import pyarrow as pa


@takes_options(RunOptions)
def sweep(
    fleets: Sources | None = None,
    eps: Eps | Iterable[Eps] = (),
    *,
    family: str | Iterable[str] | None = None,
    planes: int | str | Iterable[int] | None = None,
    seeds: int | None = None,
    read_options: Mapping[str, Any] | None = None,
    progress: Callback | bool | None = None,
    **options: Unpack[RunOptions],
) -> pa.Table:
    """Run the exhaustive scheme for every fleet and eps, beside the optimum.

    Parameters
    ----------
    fleets
        A `Fleet` or a path, several of them, or a mapping from labels to them.
    eps
        One value, several, or text such as "1/2,1/3".
    family
        Add generated fleets of these families.
    planes
        Their sizes.
    seeds
        How many of each: the seeds from 0. The default is 1.
    read_options
        Keywords of `read_fleet`, for the fleets that are paths.
    progress
        True shows a progress bar. A function is called with a `Progress`.

    Returns
    -------
    pyarrow.Table
        One row for each fleet and eps. A fleet that cannot be read or solved has rows with an "error".

    Raises
    ------
    InputError
        If an option or the run folder cannot be used.
    ClusterError
        If the cluster at `address` cannot be reached, or runs another release.
    RunError
        If the sweep could not go on. Its `result` has the table until then.
    """
    if options["time_limit"] is None:
        options["time_limit"] = DEFAULT_SECONDS
    searches = [settings_of(method="ptas", eps=each, exhaustive=True, **options) for each in listed(eps)]
    resources = resources_of(options["workers"], options["address"], options["run_dir"])
    guesses = options["guesses"]
    reading = ReadOptions(**read_options or {})  # A bad option is the command's fault, not a fleet's.
    if guesses is not None:
        check_writable(guesses)
    loaded = generated_entries(family, planes, seeds)
    loaded[:0] = [] if fleets is None else given_entries(fleets, reading)
    if not loaded or not searches:
        raise InputError("a sweep needs at least one eps, and a fleet or `family`.")
    identity = searches[0].identity() | {"--eps": [str(each.eps) for each in searches]}
    identity["fleet"] = [entry.name for entry in loaded]
    with stop_on_interrupt() as stop, shown(progress) as tell:
        from refuel_dist.engine.launch import launch
        from refuel_dist.ptas.search.guess_log import write_guesses
        from refuel_dist.sweeps.rows import SweepRun

        with launch(resources, lambda: identity, guesses is not None) as engine:
            run = SweepRun(loaded, searches, engine, Clock(None, stop), tell)
            try:
                run.fill()
                if guesses is not None:
                    write_guesses(guesses, run.logs(), options["prune"])
            except RunError as error:
                raise RunError(str(error), run.table()) from error
    return run.table()
