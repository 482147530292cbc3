"""An order that the user gives: to start from, to explain, or to check."""

from __future__ import annotations

import io
import json
import warnings

import numpy as np

from refuel_dist.api.question import Question
from refuel_dist.errors import InputError
from refuel_dist.files.locations import label, read_bytes
from refuel_dist.files.orders import Order, complete_order, is_file, partial_order
from refuel_dist.fleet import Fleet, without_names
from refuel_dist.heuristics.insertion import with_the_rest
from refuel_dist.result import Result, parse_result
from refuel_dist.support.arrays import Ints

CLAIMS = {"format", "upper_bound", "guarantee", "certificate"}
"""JSON with any of these keys is read as a result, so that a damaged one never passes as a bare order."""
MOST_NAMED = 5


def read_order(order: Order, fleet: Fleet) -> Order:
    """A `Result` for a file that holds one. Any other file is read once, as standard input must be."""
    if not is_file(order, fleet.names):
        return order
    content = read_bytes(order)
    if _holds_a_result(content):
        return parse_result(content, label(order))
    file = io.BytesIO(content)
    file.name = label(order)
    return file


def _holds_a_result(content: bytes) -> bool:
    try:
        data = json.loads(content)
    except (ValueError, RecursionError):
        return False
    return isinstance(data, dict) and not CLAIMS.isdisjoint(data)


def as_named_in(result: Order, fleet: Fleet) -> Fleet:
    """Release 0.1.0 did not find the names in some tables, and its results call those planes P1, P2, ..."""
    if isinstance(result, Result) and result.input and result.input.name_column is None:
        nameless = without_names(fleet)
        if fleet.input and result.version is None and set(result.dropout_order) == set(nameless.names):
            return nameless
    return fleet


def whole_schedule(order: Order, fleet: Fleet, question: Question, place: str) -> Ints:
    """Refuses an order that leaves a plane out."""
    dropouts = complete_order(order, fleet.names, place)
    return schedule_to_start_from([fleet.names[k] for k in dropouts], fleet, question, place)


def schedule_to_start_from(order: Order, fleet: Fleet, question: Question, place: str = "`start`") -> Ints:
    """Planes that the order leaves out are put in, with a warning."""
    order = read_order(order, fleet)
    schedule = partial_order(order, as_named_in(order, fleet).names, place)[::-1]
    if len(missing := np.setdiff1d(np.arange(len(fleet)), schedule)):
        named = ", ".join(repr(fleet.names[k]) for k in missing[:MOST_NAMED])
        more = f" and {len(missing) - MOST_NAMED:,} more" if len(missing) > MOST_NAMED else ""
        warnings.warn(f"{place}: leaves out {named}{more}; each was put in at a good place.", stacklevel=2)
    for fixed in question.fixed:
        if fixed in missing:
            schedule = np.append(fixed, schedule)
        elif schedule[0] != fixed:
            raise InputError(
                f"{place}: ends with {fleet.names[schedule[0]]!r}, but `last` is {fleet.names[fixed]!r}."
            )
    return question.completed(with_the_rest(question.planes, question.reduced(schedule)))
