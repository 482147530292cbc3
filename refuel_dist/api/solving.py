"""`solve`: from a fleet to a dropout order with a proved bound."""

from __future__ import annotations

from typing import Unpack

from refuel_dist.display.progress import shown
from refuel_dist.engine.resources import Resources, resources_of
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import Location, check_writable
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.progress import Callback
from refuel_dist.result import Result
from refuel_dist.runs.methods import METHODS
from refuel_dist.runs.options import RunOptions
from refuel_dist.runs.question import Start, question_of, schedule_to_start_from
from refuel_dist.runs.settings import Eps, settings_of
from refuel_dist.support.clock import Clock, stop_on_interrupt
from refuel_dist.support.keywords import takes_options


@takes_options(RunOptions)
def solve(
    fleet: Fleet | Location,
    *,
    method: str = "auto",
    eps: Eps | None = None,
    exhaustive: bool = False,
    last: str | None = None,
    start: Start | None = None,
    progress: Callback | bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a dropout order, with a proved bound on the optimum.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    method
        "exact", "ptas" (the approximation scheme), "greedy", "constant" or "log". "auto" is "ptas" if
        `eps` is given, and else "exact".
    eps
        Such as 0.25 or "1/4". It sets the scheme's grid. A search stops at the target ratio 1 − eps.
    exhaustive
        Stay on one grid: search briefly for the best order, and then prove the largest LP value.
    last
        The name of a plane that must fly farthest.
    start
        An order to begin from: a `Result`, names in dropout order, or a file with either.
    progress
        True shows a progress bar. A function is called with a `Progress` up to ten times a second.

    Returns
    -------
    Result
        The best order found. Ctrl-C ends the search, and the result then has the status "interrupted".

    Raises
    ------
    InputError
        If the fleet, an option or the run folder cannot be used.
    ClusterError
        If the cluster at `address` cannot be reached, or runs another release.
    RunError
        If the search could not go on. Its `result` has the best order until then.
    """
    settings = settings_of(method=method, eps=eps, exhaustive=exhaustive, last=last, **options)
    resources = resources_of(options["workers"], options["address"], options["run_dir"])
    if not METHODS[settings.method].is_search:
        resources = Resources(1, None, resources.run_dir)
    if (guesses := options["guesses"]) is not None:
        check_writable(guesses)
    loaded = as_fleet(fleet)
    question_of(loaded, settings.objective, settings.last)  # Its errors come before a run folder is claimed.
    if start is not None and settings.unaided:
        raise InputError("`start`: cannot go with `unaided`, which reads no guess off an order.")
    first_schedule = None if start is None else schedule_to_start_from(start, loaded, settings.last)

    def identity() -> dict[str, object]:
        return {"fleet": loaded.fingerprint} | settings.identity()

    with stop_on_interrupt() as stop, shown(progress) as tell:
        # Numba loads here, so that importing the package stays quick.
        from refuel_dist.api.running import run_method
        from refuel_dist.engine.launch import launch

        clock = Clock(settings.seconds, stop)
        with launch(resources, identity, needs_folder=settings.log_guesses) as engine:
            finished = run_method(loaded, settings, engine, clock, tell, first_schedule)
            if guesses is not None:
                from refuel_dist.ptas.search.guess_log import write_guesses

                try:
                    write_guesses(
                        guesses, [(None, finished.result.eps or 0.0, finished.logs)], settings.prune
                    )
                except RunError as error:
                    raise RunError(finished.failure or str(error), finished.result) from error
    if finished.failure:
        raise RunError(finished.failure, finished.result)
    return finished.result
