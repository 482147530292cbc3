"""`explain`: follow one guess through the paper's steps."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from refuel_dist.api.given_order import as_named_in, check_objective, read_order, whole_schedule
from refuel_dist.api.solve import solve
from refuel_dist.api.watch import WATCHING
from refuel_dist.checker.labels import label_problems, order_problem
from refuel_dist.errors import InputError, RunError, check_positive, choice
from refuel_dist.files.locations import Location
from refuel_dist.files.orders import Order
from refuel_dist.files.outputs import plan_output
from refuel_dist.files.usage import tracks_files
from refuel_dist.fleet import Fleet, as_fleet, schedule_of
from refuel_dist.model.objective import PLAIN, Objective, objective_of
from refuel_dist.options import OBJECTIVE_OPTIONS, SPLITS, Eps, parse_eps
from refuel_dist.progress import Callback
from refuel_dist.question import question_of
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation
from refuel_dist.support.keywords import takes_options

OPTIMUM_SECONDS = 10.0


@tracks_files
@takes_options(OBJECTIVE_OPTIONS | WATCHING)
def explain(
    fleet: Fleet | Location,
    eps: Eps | None = None,
    *,
    order: Order | None = None,
    lp: Location | None = None,
    split: str = "auto",
    shift: int | None = None,
    last: str | None = None,
    time_limit: float | None = None,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
    progress: Callback | bool | None = None,
) -> Explanation:
    """Follow one guess of the scheme through the paper's steps, from the buckets to the order.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    eps
        Such as 0.25 or "1/4". It is the scheme's δ. A result of the scheme brings its own.
    order
        Anything that `solve` takes as `start`. For a result of the scheme, the guess is
        the one behind it, unless `eps` asks for another grid. For any other order, it is that order's guess.
        The default is the optimal order. A result also brings its objective.
    lp
        Write the guess's LP here: in the LP format if the name ends in .lp, and otherwise as MPS. An MPS file
        minimises, so its optimum is minus the LP value.
    split
        Whether to split the fleet into blocks: "auto", "always" or "never".
    shift
        The paper's r. The default is the shift that flies farthest. In another shift than its own, the guess
        of a result is read off its order.
    last
        The name of a plane that must fly farthest.
    time_limit
        Seconds to look for the optimum, and as many for the scheme's answer. The default is 10.

    Returns
    -------
    Explanation
        Each step as rows, and where the distance went.

    Raises
    ------
    InputError
        If the fleet, the order or an option cannot be used.
    RunError
        If the LP cannot be written. Its `result` has the explanation.
    """
    choice("split", split, SPLITS)
    check_positive("time_limit", time_limit)
    fraction, loaded = None if eps is None else parse_eps(eps), as_fleet(fleet)
    order = None if order is None else read_order(order, loaded)
    plan_output(lp)
    loaded = as_named_in(order, loaded)
    objective, last = _objective(order, objective_of(decay, base_consumption), last)
    question = question_of(loaded, objective, last)
    given = None if order is None else whole_schedule(order, question, "`order`")
    # Numba loads here, so that importing the package stays quick.
    from refuel_dist.ptas.grid import check_buckets
    from refuel_dist.studies.explain.guesses import chosen_shift, guesses_of_a_schedule
    from refuel_dist.studies.explain.mps import write_program
    from refuel_dist.studies.explain.steps import (
        MOST_BUCKETS,
        deltas_of,
        explanation_of,
        guess_of_a_result,
        ladder_rows,
        shift_rows,
    )

    names = question.names
    result = order if isinstance(order, Result) and order.ptas and order.ptas.knapsacks else None
    if result and result.ptas and result.ptas.rounding != "sorted":
        result = None  # The steps shown are those of the default rounding.
    if result and (problem := order_problem(loaded, result) or next(label_problems(result), None)):
        raise InputError(f"`order`: is not a sound result for this fleet: {problem}.")
    is_behind_a_result = result is not None and (
        fraction is None or float(fraction) == result.eps or fraction in deltas_of(result)
    )
    if fraction is None and not is_behind_a_result:
        raise InputError("`eps`: is needed, such as 1/2, unless `order` is a result of the scheme.")
    searched: dict[str, Any] = {
        "decay": objective.decay,
        "base_consumption": objective.base,
        "last": last,
        "workers": 1,
    }
    searched |= {"time_limit": time_limit or OPTIMUM_SECONDS, "progress": progress, "on_interrupt": "raise"}
    best = solve(loaded, **searched)
    solved, source, distance = None, "result", None
    if result and result.ptas and is_behind_a_result:
        solved = guess_of_a_result(result, question, names)
        fraction = Fraction(solved.blocks[0].items.delta).limit_denominator(10**12)
        split = "always" if solved.is_split else "never"
        outcomes = [{"lp_value": None} | row for row in result.ptas.by_shift]
    assert fraction is not None
    check_buckets(question.planes, fraction, MOST_BUCKETS)
    if solved is None or shift not in (None, solved.shift or 0):
        schedule = schedule_of(loaded, best.dropout_order) if given is None else given
        guesses = guesses_of_a_schedule(question.planes, question.reduced(schedule), fraction, split)
        solved, outcomes = chosen_shift(question.planes, guesses, shift), shift_rows(question, guesses, names)
        source, distance = ("optimum", None) if given is None else ("order", question.whole.distance(given))
    is_an_answer = (
        isinstance(order, Result)
        and order.ptas
        and (is_behind_a_result or order.ptas.delta == float(fraction))
    )
    answer = (
        order
        if isinstance(order, Result) and is_an_answer
        else solve(loaded, eps=fraction, split=split, **searched)
    )
    explanation = replace(
        explanation_of(loaded, question, solved, best, source, distance),
        shifts=outcomes,
        ladder=ladder_rows(question, best, answer, fraction, split, shift),
        answer_status=answer.status,
    )
    if lp is not None:
        try:
            write_program(lp, solved.blocks, names)
        except RunError as error:
            raise RunError(str(error), explanation) from error
    return explanation


def _objective(order: Order | None, asked: Objective, last: str | None) -> tuple[Objective, str | None]:
    """A result's own, unless another is asked for. The guess behind a result holds only under its own."""
    if not isinstance(order, Result):
        return asked, last
    if order.ptas:
        check_objective(order, asked, last)
    if order.ptas or (asked, last) == (PLAIN, None):
        return objective_of(order.decay, order.base_consumption), order.last
    return asked, last
