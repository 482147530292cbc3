"""`solve`: from a fleet to a dropout order with a proved bound."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from refuel_dist.api.answer import answer
from refuel_dist.api.given_order import schedule_to_start_from
from refuel_dist.api.launch import as_begun, launch, loaded
from refuel_dist.api.watch import WATCHING, Watch
from refuel_dist.errors import InputError, RunError, noting_failure, warn
from refuel_dist.files.locations import Location, Readable
from refuel_dist.files.orders import Order
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.files.usage import file_usage, tracks_files
from refuel_dist.fleet import Fleet, as_fleet, without_names
from refuel_dist.methods import METHODS
from refuel_dist.options import ALL_OPTIONS, DEFAULT_SECONDS, Options, SearchKind
from refuel_dist.progress import Callback, Progress
from refuel_dist.question import Question, question_of
from refuel_dist.result import Result
from refuel_dist.run import Outcome, Run
from refuel_dist.support.keywords import takes_options

LARGE_EPS, MOST_PLANES_FOR_BEST = Fraction(1, 10), 200
"""Above this eps, and up to so many planes, the default search is `best`."""
ADVICE_SECONDS, WIDE_GAP = 4.0, 1e-3
"""A search for the best order whose gap is still this wide after so long is unlikely to end soon."""


@tracks_files
@takes_options(ALL_OPTIONS | WATCHING)
def solve(
    fleet: Fleet | Readable, *, start: Order | None = None, shards: Location | None = None, **keywords: Any
) -> Result:
    """Find a dropout order, with a proved bound on the optimum.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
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
    watch, options = Watch.taken_from(keywords), as_begun(Options(**keywords))
    if not METHODS[options.method].is_search:
        options = replace(options, workers=1, address=None)
        if shards is not None:
            raise InputError(f"`shards`: `method={options.method!r}` has none; only the searches do.")
    plan_output(options.guesses, TABLES)
    plan_output(shards, TABLES)
    question = _question(as_fleet(fleet), options, start)
    options = _with_the_default_search(options, len(question.fleet))

    with (
        watch,
        loaded(options.rounding.runner, watch, "rounding"),
        launch(options, watch, _identity(question.fleet, options), shards is not None) as run,
    ):
        _keep_track_of_reads(run)
        result, outcome = answer(question, replace(run, tell=_advising_a_gap(run)))
        _note_the_end(run, result, outcome)
        if failures := _write_tables(run, outcome, shards):
            raise RunError("; ".join(failures), result)
        return watch.keep(result)


def _with_the_default_search(options: Options, planes: int) -> Options:
    if options.method != "ptas" or options.search:
        return options
    if (options.eps or 0) > LARGE_EPS and planes <= MOST_PLANES_FOR_BEST and options.rounding.is_the_default:
        seconds = options.time_limit or DEFAULT_SECONDS
        return replace(options, search=SearchKind.BEST, time_limit=seconds, is_a_promise=True)
    return replace(options, search=SearchKind.TARGET)


def _advising_a_gap(run: Run) -> Callback:
    """Wrap the run's progress, so that a `best` which is unlikely to end says so once."""
    is_due = run.options.search in (SearchKind.BEST, SearchKind.BEST_AND_LP)

    def tell(now: Progress) -> None:
        nonlocal is_due
        if is_due and now.step == "best order" and now.seconds > ADVICE_SECONDS and now.distance:
            is_due, gap = False, (now.order_bound or 0) / now.distance - 1
            if gap > max(WIDE_GAP, 2 * run.options.gap):
                warn(
                    f"this search may not end: a guess could still be better by {gap:.2%}. With a `gap` "
                    f"such as {0.7 * gap:.1g}, it ends once no guess can be better by more than that share."
                )
        run.tell(now)

    return tell


def _question(fleet: Fleet, options: Options, start: Order | None) -> Question:
    question = question_of(fleet, options.objective, options.last)
    if start is None:
        return question
    if options.unaided:
        raise InputError("`start`: cannot go with `unaided`, which reads no guess off an order.")
    return replace(question, start=question.reduced(schedule_to_start_from(start, question)))


def _identity(fleet: Fleet, options: Options) -> dict[str, Any]:
    """A folder holds no names, so it also resumes if its table was read without them."""
    if options.run_dir is None:
        return {}
    also = {"also": {"fleet": without_names(fleet).fingerprint}} if fleet.input else {}
    return {"command": "solve", "fleet": fleet.fingerprint} | options.identity() | also


def _keep_track_of_reads(run: Run) -> None:
    """Refuse a run folder whose guesses the user's rounding would now round from other data."""
    rounding, engine = run.options.rounding.runner, run.engine
    if rounding is None or run.options.run_dir is None:
        return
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


def _note_the_end(run: Run, result: Result, outcome: Outcome) -> None:
    file_usage().is_unfinished = bool(outcome.failure) or result.status == "interrupted"
    if timeline := run.engine.timeline:
        bound = result.ptas.order_bound if result.ptas else None
        timeline.add_progress(
            Progress("", result.seconds, result.distance, result.upper_bound, order_bound=bound)
        )
        timeline.end("failed" if outcome.failure else result.status)


def _write_tables(run: Run, outcome: Outcome, shards: Location | None) -> list[str]:
    """Write the guesses and the shards, and list all that has failed. The result must not be lost with it."""
    failures, guesses = [outcome.failure] if outcome.failure else [], run.options.guesses
    if guesses is not None:
        from refuel_dist.ptas.search.guess_log import Spool, write_guesses

        with noting_failure(failures):
            write_guesses(guesses, [Spool(run.options, outcome.logs)])
    if shards is not None and run.engine.folder:
        from refuel_dist.api.shard_table import shard_table
        from refuel_dist.files.writers import write_table

        with noting_failure(failures):
            write_table(shard_table(run.engine.folder), shards)
    return failures
