"""`sweep`: every method on every fleet, beside the optimum."""

from __future__ import annotations

import json
import os
import platform
import reprlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from refuel_dist.api.launch import launch, loaded
from refuel_dist.api.watch import WATCHING, Watch
from refuel_dist.engine.machine import usable_cores
from refuel_dist.errors import InputError, RunError, noting_failure
from refuel_dist.files.locations import Location, label
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.files.usage import file_usage, tracks_files
from refuel_dist.options import DEFAULT_SECONDS, SWEEP_OPTIONS, Eps, Options
from refuel_dist.ptas.search.guess_log import write_guesses
from refuel_dist.studies.choice import Methods, choose_methods
from refuel_dist.studies.sweep.lists import listed
from refuel_dist.studies.sweep.run import SweepRun
from refuel_dist.studies.sweep.sources import Entry, Sources, generated_entries, given_entries
from refuel_dist.studies.sweep.summary import SUMMARIES, write_summary
from refuel_dist.studies.sweep.variants import Variant, optimum_variant, scheme_options, variants_of
from refuel_dist.studies.sweep.worklist import Worklist
from refuel_dist.support.keywords import takes_options
from refuel_dist.user_methods.user_method import split_at_commas
from refuel_dist.version import __version__

MOST_ROWS = 50_000_000


@tracks_files
@takes_options(SWEEP_OPTIONS | WATCHING)
def sweep(
    fleets: Sources | None = None,
    eps: Eps | Iterable[Eps] = (),
    *,
    method: Methods = "ptas",
    family: str | Iterable[str] | None = None,
    planes: int | str | Iterable[int] | None = None,
    seeds: int | str | Iterable[int] | None = None,
    sigma: float | str | Iterable[float] | None = None,
    repeats: int = 1,
    orders: bool = False,
    rerun: str | Iterable[str] = (),
    summary: Location | None = None,
    wide: bool = False,
    read_options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> pa.Table:
    """Run every method on every fleet, beside the optimum.

    Parameters
    ----------
    fleets
        A `Fleet` or a path, several of them, or a mapping from labels to them.
    eps
        For the scheme: one value, several, or text such as "1/2,1/3".
    method
        One or several of "ptas", "exact", "greedy", "constant", "log" and your own. Yours is a function, or
        "FILE.py:FUNCTION", or "MODULE:FUNCTION"; a mapping gives them labels. It takes a `Fleet`, and returns
        a dropout order as names or as indices from 0. Text may have keywords for your function, or options
        for one of ours: "mine.py:grasp(alpha=0.2),ptas(rounding=paper)".
    family
        Add generated fleets of these families.
    planes
        Their sizes. Text may have ranges with their last value, such as "10:140:10".
    seeds
        A number is a count of seeds from 0; the default is 1. A list, or text such as "10-19", names them.
    sigma
        Values for the noise of the families that have one, such as "0.1,0.5" or "0.1:1:0.001".
    repeats
        Run each row so many times, if it is of your own method or rounding, or of a sample.
    orders
        Add the column "dropout_order".
    rerun
        The labels of methods whose rows in `run_dir` are run again.
    wide
        Give the `summary` a column for each method and eps.
    summary
        Also write the table's `summary` here, as .csv, .md or .tex.
    read_options
        Keywords of `read_fleet`, for the fleets that are paths.

    Returns
    -------
    pyarrow.Table
        One row for each fleet and method, and for the scheme each eps. If a fleet cannot be read, or a method
        fails on it, the row has an "error". docs/formats.md describes the columns.
        The metadata's "reused" says how many rows of each method the run folder already had.

    Raises
    ------
    InputError
        If an option or the run folder cannot be used.
    ClusterError
        If the cluster at `address` cannot be reached, or runs another release.
    RunError
        If the sweep could not go on. Its `result` has the table until then.
    """
    watch = Watch.taken_from(keywords)
    if keywords.get("time_limit") is None:
        keywords["time_limit"] = DEFAULT_SECONDS
    arguments = {"fleets": fleets, "eps": eps, "method": method, "family": family, "planes": planes}
    arguments |= {"seeds": seeds, "sigma": sigma, "read_options": read_options, **keywords}
    arguments |= {"repeats": repeats if repeats != 1 else None, "orders": orders or None}
    variants = variants_of(
        choose_methods(method), [] if eps is None else listed(eps), keywords, repeats, bool(orders)
    )
    again = _labels_to_rerun(rerun, variants)
    if wide and summary is None:
        raise InputError("`wide`: is a form of the `summary`, so give that too.")
    reading = ReadOptions(**read_options or {})  # A bad option is the command's fault, not a fleet's.
    plan_output(keywords.get("guesses"), TABLES)
    plan_output(summary, SUMMARIES)
    entries = generated_entries(family, planes, seeds, sigma)
    entries[:0] = [] if fleets is None else given_entries(fleets, reading)
    if not entries:
        raise InputError("a sweep needs a fleet or `family`.")
    if len(entries) * len(variants) > MOST_ROWS:
        raise InputError(f"the sweep would have more than {MOST_ROWS:,} rows.")
    with watch:
        table, failures = _fill_table(entries, variants, again, keywords, watch)
        table = with_provenance(table, call_in_words("sweep", arguments))
        if summary is not None:
            with noting_failure(failures):
                write_summary(table, summary, wide)
        if failures:
            raise RunError(failures[0], table)
        return watch.keep(table)


def _labels_to_rerun(rerun: str | Iterable[str], variants: list[Variant]) -> set[str]:
    labels = {each.label for each in variants}
    texts = [rerun] if isinstance(rerun, str) else rerun or ()
    again = {label for text in texts for label in ([text] if text in labels else split_at_commas(text))}
    if unknown := again - labels:
        raise InputError(
            f"`rerun`: {min(unknown)!r} is none of this sweep's methods: {', '.join(sorted(labels))}."
        )
    return again


def _identity(options: Options) -> dict[str, Any]:
    """What a grown sweep must share with the first. Its fleets, methods and eps may change.

    So may a rounding of the user's own, whose rows are kept apart by its digest.
    """
    identity = options.identity() | ({"rounding": "own"} if options.rounding.runner else {})
    return {"command": "sweep"} | {
        key: value for key, value in identity.items() if key not in ("eps", "delta")
    }


def _fill_table(
    entries: list[Entry], variants: list[Variant], rerun: set[str], keywords: dict[str, Any], watch: Watch
) -> tuple[pa.Table, list[str]]:
    """Run the sweep, and return its table with all that has failed."""
    options, failures = scheme_options("1/2", keywords), list[str]()
    with ExitStack() as stack:
        for variant in variants:
            stack.enter_context(loaded(variant.user_code, watch, "method" if variant.runner else "rounding"))

        run = stack.enter_context(launch(options, watch, _identity(options)))
        worklist = Worklist(entries, variants, optimum_variant(variants, keywords), run.engine.folder)
        stack.callback(worklist.close)
        with noting_failure(failures):
            worklist.take_up_the_folder(rerun)
            SweepRun(worklist, run).fill()
            run.engine.note_the_end("interrupted" if watch.stopping.is_set() else "done")
        table = worklist.table().replace_schema_metadata({"reused": json.dumps(worklist.reused)})
        file_usage().is_unfinished = bool(failures) or not _is_finished(table)
        if options.guesses is not None and not failures:
            with noting_failure(failures):
                write_guesses(options.guesses, worklist.logs())
    return table, failures


def _is_finished(table: pa.Table) -> bool:
    """Tell whether every fleet was read and every row was run. A method may have failed on some of them."""
    statuses = set(table["status"].unique().to_pylist())
    return "interrupted" not in statuses and statuses != {"error"} and not table["planes"].null_count


class _Arguments(reprlib.Repr):
    """With no password or token of a URI, and a function by its name."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlist = self.maxtuple = self.maxdict = self.maxstring = self.maxother = 1000

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, str | os.PathLike):
            return super().repr1(label(x), level)
        return x.__name__ if callable(x) and hasattr(x, "__name__") else super().repr1(x, level)


def call_in_words(function: str, arguments: Mapping[str, Any]) -> str:
    """Write a call of the library as Python, with no secrets of URIs in it."""
    given = (f"{name}={_Arguments().repr(value)}" for name, value in arguments.items() if value is not None)
    return f"refuel_dist.{function}({', '.join(given)})"


def with_provenance(table: pa.Table, command: str) -> pa.Table:
    """Add the command, the date, the machine and the release to a table's metadata."""
    machine = f"{platform.node()}: {platform.system()} {platform.release()}, {platform.machine()}"
    software = f"Python {platform.python_version()}, NumPy {np.__version__}"
    metadata = {
        "command": command,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": f"{machine}, {usable_cores()} cores, {software}",
        "version": __version__,
    }
    encoded = {key.encode(): text.encode(errors="replace") for key, text in metadata.items()}
    return table.replace_schema_metadata((table.schema.metadata or {}) | encoded)
