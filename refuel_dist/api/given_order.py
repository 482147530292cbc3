"""An order that the user gives: to start from, to explain, or to check."""

from __future__ import annotations

import numpy as np

from refuel_dist.errors import InputError, warn
from refuel_dist.files.formats import content_of
from refuel_dist.files.locations import label
from refuel_dist.files.orders import FileContent, Order, complete_order, is_file, partial_order
from refuel_dist.fleet import Fleet, without_names
from refuel_dist.heuristics.insertion import with_the_rest
from refuel_dist.model.objective import PLAIN, Objective
from refuel_dist.progress.notices import long_step
from refuel_dist.question import Question
from refuel_dist.result import Result, result_of
from refuel_dist.support.arrays import Ints

CLAIMS = {"format", "upper_bound", "guarantee", "certificate"}
"""JSON with any of these keys is read as a result, so that a damaged one never passes as a bare order."""
MOST_NAMED = 5


def read_order(order: Order, fleet: Fleet) -> Order:
    """Read a file of an order, once, as standard input must be. One that holds a result gives a `Result`."""
    if not is_file(order, fleet.names):
        return order
    with long_step(f"reading {label(order)}"):
        content = content_of(order)
        if isinstance(content, dict) and not CLAIMS.isdisjoint(content):
            return result_of(content, label(order))
    return FileContent(content, label(order))


def as_named_in(result: Order, fleet: Fleet) -> Fleet:
    """Return the fleet with the names that a result has for its planes.

    A stored result calls the planes P1, P2, ... if no column of names was found when it was made.
    """
    if isinstance(result, Result) and result.input and result.input.name_column is None and fleet.input:
        nameless = without_names(fleet)
        if set(result.dropout_order) == set(nameless.names):
            return nameless
    return fleet


def check_objective(result: Result, asked: Objective, last: str | None = None) -> None:
    """Refuse options that ask for another objective than the one that a result brings."""
    if asked not in (PLAIN, (result.base_consumption, result.decay)) or last not in (None, result.last):
        raise InputError(
            "this result has another objective; leave out `decay`, `base_consumption` and `last`."
        )


def whole_schedule(order: Order, question: Question, place: str) -> Ints:
    """Return the schedule of an order, and refuse one that leaves a plane out."""
    names = question.fleet.names
    return schedule_to_start_from([names[k] for k in complete_order(order, names, place)], question, place)


def schedule_to_start_from(order: Order, question: Question, place: str = "`start`") -> Ints:
    """Return the schedule of an order. Planes that it leaves out are put in, with a warning."""
    order = read_order(order, fleet := question.fleet)
    schedule = partial_order(order, as_named_in(order, fleet).names, place)[::-1]
    if len(missing := np.setdiff1d(np.arange(len(fleet)), schedule)):
        named = ", ".join(repr(fleet.names[k]) for k in missing[:MOST_NAMED])
        more = f" and {len(missing) - MOST_NAMED:,} more" if len(missing) > MOST_NAMED else ""
        warn(f"{place}: leaves out {named}{more}; each was put in at a good place.")
    for fixed in question.fixed:
        if fixed in missing:
            schedule = np.append(fixed, schedule)
        elif schedule[0] != fixed:
            raise InputError(
                f"{place}: ends with {fleet.names[schedule[0]]!r}, but `last` is {fleet.names[fixed]!r}."
            )
    return question.completed(with_the_rest(question.planes, question.reduced(schedule)))
