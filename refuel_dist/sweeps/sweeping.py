"""`sweep`: the exhaustive scheme for every fleet and eps, beside the optimum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from refuel_dist.display.progress_bar import shown
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import Location, check_writable
from refuel_dist.files.sheet import ReadOptions
from refuel_dist.progress import Callback
from refuel_dist.runs.options import DEFAULT_MEMORY_MB, DEFAULT_SECONDS, Eps, resources_of, settings_of
from refuel_dist.support.clock import Clock, stop_on_interrupt
from refuel_dist.sweeps.sources import Sources, generated_entries, given_entries, listed

if TYPE_CHECKING:
    import pyarrow as pa


def sweep(
    fleets: Sources | None = None,
    eps: Eps | Iterable[Eps] = (),
    *,
    family: str | Iterable[str] | None = None,
    planes: int | str | Iterable[int] | None = None,
    seeds: int | None = None,
    best_order: bool = False,
    order_only: bool = False,
    unaided: bool = False,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
    prune: bool = True,
    split: str = "auto",
    polish: bool = False,
    max_guesses: int | None = None,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_MB,
    workers: int | None = None,
    address: str | None = None,
    run_dir: Location | None = None,
    guesses: Location | None = None,
    read_options: Mapping[str, Any] | None = None,
    progress: Callback | bool | None = None,
) -> pa.Table:
    """One row for each fleet and eps, with `time_limit` (default 60 s) for each row.

    `family`, `planes` and `seeds` add generated fleets.
    A mapping gives the fleets their labels. `read_options` go to `read_fleet`. A fleet that cannot be read
    or solved gets rows with an `error`. If the run folder fails, `RunError.result` has the table so far.
    """
    limit, log = DEFAULT_SECONDS if time_limit is None else time_limit, guesses is not None
    searches = [
        settings_of(
            method="ptas",
            eps=each,
            exhaustive=True,
            best_order=best_order,
            order_only=order_only,
            unaided=unaided,
            prune=prune,
            split=split,
            polish=polish,
            max_guesses=max_guesses,
            memory_limit=memory_limit,
            time_limit=limit,
            log_guesses=log,
            decay=decay,
            base_consumption=base_consumption,
        )
        for each in listed(eps)
    ]
    resources = resources_of(workers, address, run_dir)
    reading = ReadOptions(**read_options or {})  # A bad option is the command's fault, not a fleet's.
    if guesses is not None:
        check_writable(guesses)
    loaded = generated_entries(family, planes, seeds)
    loaded[:0] = [] if fleets is None else given_entries(fleets, reading)
    if not loaded or not searches:
        raise InputError("a sweep needs at least one eps, and a fleet or --family.")
    identity = searches[0].identity() | {"--eps": [str(each.eps) for each in searches]}
    identity["fleet"] = [entry.name for entry in loaded]
    with stop_on_interrupt() as stop, shown(progress) as tell:
        from refuel_dist.engine.launch import launch
        from refuel_dist.ptas.search.guess_log import write_guesses
        from refuel_dist.sweeps.rows import SweepRun

        with launch(resources, lambda: identity, log) as engine:
            run = SweepRun(loaded, searches, engine, Clock(None, stop), tell)
            try:
                run.fill()
                if guesses is not None:
                    write_guesses(guesses, run.logs(), prune)
            except RunError as error:
                raise RunError(str(error), run.table()) from error
    return run.table()
