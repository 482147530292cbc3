"""`sweep`: the exhaustive scheme for every fleet and eps, beside the optimum."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import Location, check_writable, label
from refuel_dist.files.sheet import ReadOptions
from refuel_dist.fleet import Fleet, as_fleet, read_fleet
from refuel_dist.options import DEFAULT_MEMORY_MB, DEFAULT_SECONDS, Eps, resources_of, settings_of
from refuel_dist.progress import Callback
from refuel_dist.support.clock import Clock, stop_on_interrupt

if TYPE_CHECKING:
    import pyarrow as pa

Source = Fleet | Location


def sweep(
    fleets: Source | Iterable[Source] | Mapping[str, Source],
    eps: Eps | Iterable[Eps],
    *,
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
    progress: Callback | None = None,
) -> pa.Table:
    """One row for each fleet and eps, with `time_limit` (default 60 s) for each row.

    A mapping gives the fleets their labels. `read_options` go to `read_fleet`. A fleet that cannot be read
    or solved gets rows with an `error`. If the run folder fails, `RunError.result` has the table so far.
    """
    values = eps.split(",") if isinstance(eps, str) else eps if isinstance(eps, Iterable) else [eps]
    limit, log = DEFAULT_SECONDS if time_limit is None else time_limit, guesses is not None
    searches = [
        settings_of("ptas", each, True, prune, split, polish, max_guesses, limit, memory_limit, log)
        for each in values
    ]
    resources = resources_of(workers, address, run_dir)
    ReadOptions(**read_options or {})  # A bad option is the command's fault, not a fleet's.
    if guesses is not None:
        check_writable(guesses)
    loaded = [(name, _load(source, read_options or {})) for name, source in _labelled(fleets)]
    if not loaded or not searches:
        raise InputError("a sweep needs at least one fleet and one eps.")
    identity = searches[0].identity() | {"--eps": [str(each.eps) for each in searches]}
    identity["fleet"] = [name for name, _ in loaded]
    with stop_on_interrupt() as stop:
        from refuel_dist.engine.launch import launch
        from refuel_dist.ptas.search.guess_log import write_guesses
        from refuel_dist.sweeps.rows import SweepRun

        with launch(resources, lambda: identity, log) as engine:
            run = SweepRun(loaded, searches, engine, Clock(None, stop), progress or (lambda _: None))
            try:
                run.fill()
                if guesses is not None:
                    write_guesses(guesses, run.logs)
            except RunError as error:
                raise RunError(str(error), run.table()) from error
    return run.table()


def _labelled(fleets: Source | Iterable[Source] | Mapping[str, Source]) -> list[tuple[str, Source]]:
    if isinstance(fleets, Mapping):
        return [(str(name), source) for name, source in fleets.items()]
    sources = [fleets] if isinstance(fleets, Fleet | str | os.PathLike) else list(fleets)
    return [
        (label(source) if isinstance(source, str | os.PathLike) else f"fleet {number}", source)
        for number, source in enumerate(sources, 1)
    ]


def _load(source: Source, options: Mapping[str, Any]) -> Fleet | InputError:
    try:
        return read_fleet(source, **options) if isinstance(source, str | os.PathLike) else as_fleet(source)
    except InputError as error:
        return error
