"""`solve`: from a fleet to a dropout order with a proved bound."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from refuel_dist.api.given_order import schedule_to_start_from
from refuel_dist.api.question import question_of
from refuel_dist.api.watch import WatchOptions, watch_and_rest, watched
from refuel_dist.engine.launch import Resources, launch, resources_of
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import Location, Readable
from refuel_dist.files.orders import Order
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.files.usage import file_usage, tracks_files
from refuel_dist.fleet import Fleet, as_fleet, without_names
from refuel_dist.methods import METHODS
from refuel_dist.options import RunOptions
from refuel_dist.progress import Callback, Progress
from refuel_dist.result import Result
from refuel_dist.settings import Eps, Settings, settings_of
from refuel_dist.support.clock import Clock
from refuel_dist.support.keywords import takes_options

if TYPE_CHECKING:
    from refuel_dist.api.run import Finished
    from refuel_dist.engine.driver import Engine
    from refuel_dist.user_methods.runner import Runner


class SolveOptions(RunOptions, WatchOptions, total=False):
    pass


@tracks_files
@takes_options(SolveOptions)
def solve(
    fleet: Fleet | Readable,
    *,
    method: str = "auto",
    eps: Eps | None = None,
    last: str | None = None,
    start: Order | None = None,
    shards: Location | None = None,
    **options: Unpack[SolveOptions],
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
        Such as 0.25 or "1/4". It sets the scheme's grid, and the target ratio 1 − eps.
    last
        The name of a plane that must fly farthest.
    start
        An order to begin from: names or indices from 0 in dropout order, as a list or a column; a plan; a
        `Result`; the line that the summary prints; or a file with any of these. Missing planes are put in.
    shards
        Write a table with a row for each shard that ran: on which worker, when, and what it gave.

    Returns
    -------
    Result
        The best order found. After Ctrl-C or `stop`, it has the status "interrupted".

    Raises
    ------
    InputError
        If the fleet, an option or the run folder cannot be used.
    ClusterError
        If the cluster at `address` cannot be reached, or runs another release.
    RunError
        If the search could not go on. Its `result` has the best order until then.
    """
    watch, rest = watch_and_rest(options)
    settings = replace(settings_of(method=method, eps=eps, last=last, **rest), counts_the_space=True)
    resources = resources_of(options["workers"], options["address"], options["run_dir"])
    if not METHODS[settings.method].is_search:
        resources = Resources(1, None, resources.run_dir)
        if shards is not None:
            raise InputError(f"`shards`: `method={settings.method!r}` has none; only the searches do.")
    plan_output(guesses := options["guesses"], TABLES)
    plan_output(shards, TABLES)
    loaded = as_fleet(fleet)
    # Its errors must come before a folder is claimed.
    question = question_of(loaded, settings.objective, settings.last)
    if start is not None and settings.unaided:
        raise InputError("`start`: cannot go with `unaided`, which reads no guess off an order.")
    first_schedule = None if start is None else schedule_to_start_from(start, loaded, question)

    def identity() -> dict[str, object]:
        # A folder holds no names, so it also resumes if its table was read without them.
        formerly = {"formerly": {"fleet": without_names(loaded).fingerprint}} if loaded.input else {}
        return {"fleet": loaded.fingerprint} | settings.identity() | formerly

    def run(stop: threading.Event, tell: Callback) -> Result:
        # Numba loads here, so that importing the package stays quick.
        from refuel_dist.api.run import run_method

        with ExitStack() as stack:
            if runner := settings.rounding.runner:
                stack.callback(runner.close)
                runner.load(stop, "rounding")
            clock, needs_folder = Clock(settings.seconds, stop), settings.log_guesses or shards is not None
            engine = stack.enter_context(launch(resources, identity, needs_folder))
            if runner and resources.run_dir is not None:
                _keep_track_of_reads(runner, engine)
            finished = run_method(loaded, settings, engine, clock, engine.noting(tell), first_schedule)
            _note_the_end(engine, finished)
            failures = [
                finished.failure,
                _write_guesses(guesses, finished, settings),
                _write_shards(shards, engine),
            ]
        if any(failures):
            raise RunError("; ".join(filter(None, failures)), finished.result)
        return finished.result

    return watched(run, watch)


def _keep_track_of_reads(rounding: Runner, engine: Engine) -> None:
    """Refuse a run folder whose guesses the user's rounding would now round from other data."""
    stored = engine.load("rounding") or {"reads": [], "origin": []}
    reads = {(path, digest) for path, digest in stored["reads"]}
    if changed := rounding.change_since(reads, stored["origin"]):
        raise InputError(
            f"`run_dir` {engine.folder}: its `rounding` depends on {changed}, which has changed; "
            "restore that, or choose another folder."
        )
    rounding.note_reads(reads)
    rounding.on_new_reads = lambda: engine.save(
        "rounding", {"reads": rounding.reads, "origin": rounding.origin}
    )
    rounding.on_new_reads()


def _note_the_end(engine: Engine, finished: Finished) -> None:
    file_usage().is_unfinished = bool(finished.failure) or finished.result.status == "interrupted"
    if engine.timeline:
        result, scheme = finished.result, finished.result.ptas
        last = Progress("", result.seconds, result.distance, result.upper_bound)
        engine.timeline.add_progress(replace(last, order_bound=scheme.order_bound if scheme else None))
    engine.note_the_end("failed" if finished.failure else finished.result.status)


def _write_guesses(location: Location | None, finished: Finished, settings: Settings) -> str | None:
    """Return why that failed, if it did. The result must not be lost with it."""
    if location is not None:
        from refuel_dist.ptas.search.guess_log import Spool, write_guesses

        try:
            write_guesses(location, [Spool(settings, finished.logs)])
        except RunError as error:
            return str(error)
    return None


def _write_shards(location: Location | None, engine: Engine) -> str | None:
    if location is not None and engine.folder:
        from refuel_dist.api.shard_table import shard_table
        from refuel_dist.files.writers import write_table

        try:
            write_table(shard_table(engine.folder), location)
        except RunError as error:
            return str(error)
    return None
