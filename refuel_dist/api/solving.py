"""`solve`: from a fleet to a dropout order with a proved bound."""

from __future__ import annotations

from refuel_dist.display.progress_bar import shown
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import Location, check_writable
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.progress import Callback
from refuel_dist.result import Result
from refuel_dist.runs.options import DEFAULT_MEMORY_MB, Eps, Resources, resources_of, settings_of
from refuel_dist.runs.question import Start, question_of, schedule_to_start_from
from refuel_dist.support.clock import Clock, stop_on_interrupt


def solve(
    fleet: Fleet | Location,
    *,
    method: str = "auto",
    eps: Eps | None = None,
    exhaustive: bool = False,
    best_order: bool = False,
    order_only: bool = False,
    unaided: bool = False,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
    last: str | None = None,
    start: Start | None = None,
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
    progress: Callback | bool | None = None,
) -> Result:
    """Find a dropout order. The arguments are the options of `refuel solve`.

    `time_limit=None` means the default, 60 s or none if `exhaustive`; `math.inf` means none. Ctrl-C ends the
    search with the status `interrupted`. If the search fails, `RunError.result` has the best result so far.
    """
    log = guesses is not None
    settings = settings_of(
        method=method,
        eps=eps,
        exhaustive=exhaustive,
        best_order=best_order,
        order_only=order_only,
        unaided=unaided,
        prune=prune,
        split=split,
        polish=polish,
        max_guesses=max_guesses,
        memory_limit=memory_limit,
        time_limit=time_limit,
        log_guesses=log,
        decay=decay,
        base_consumption=base_consumption,
        last=last,
    )
    resources = resources_of(workers, address, run_dir)
    if settings.method not in ("ptas", "exact"):
        resources = Resources(1, None, run_dir)
    if guesses is not None:
        check_writable(guesses)
    loaded = as_fleet(fleet)
    question_of(loaded, settings.objective, settings.last)  # Its errors come before a run folder is claimed.
    if start is not None and unaided:
        raise InputError("--start: cannot go with --unaided, which reads no guess off an order.")
    own = None if start is None else schedule_to_start_from(start, loaded, settings.last)
    with stop_on_interrupt() as stop, shown(progress) as tell:
        # Numba loads here, so that importing the package stays quick.
        from refuel_dist.api.running import run_method
        from refuel_dist.engine.launch import launch

        clock = Clock(settings.seconds, stop)
        with launch(resources, lambda: {"fleet": loaded.fingerprint} | settings.identity(), log) as engine:
            finished = run_method(loaded, settings, engine, clock, tell, own)
            if guesses is not None:
                from refuel_dist.ptas.search.guess_log import write_guesses

                try:
                    write_guesses(guesses, [(None, finished.result.eps or 0.0, finished.logs)], prune)
                except RunError as error:
                    raise RunError(finished.failure or str(error), finished.result) from error
    if finished.failure:
        raise RunError(finished.failure, finished.result)
    return finished.result
