"""`explain`: follow one guess through the paper's steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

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
from refuel_dist.ptas.grid import check_buckets, grid_for
from refuel_dist.ptas.ladder import RUNGS, ladder, winning_shift
from refuel_dist.question import Question, question_of
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation, Rows
from refuel_dist.studies.explain.guesses import (
    SolvedBlock,
    SolvedGuess,
    chosen_shift,
    guess_behind,
    guesses_of_a_schedule,
)
from refuel_dist.studies.explain.mps import write_program
from refuel_dist.studies.explain.records import (
    bucket_rows,
    class_rows,
    knapsack_rows,
    loss_rows,
    lp_loss_rows,
    rounded_value,
    share_rows,
)
from refuel_dist.support.keywords import takes_options

OPTIMUM_SECONDS = 10.0

MOST_BUCKETS = 1_000_000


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

    result, names = _result_with_a_guess(order, loaded), question.names
    if result and not (fraction is None or float(fraction) == result.eps or fraction in deltas_of(result)):
        result = None
    if fraction is None and result is None:
        raise InputError("`eps`: is needed, such as 1/2, unless `order` is a result of the scheme.")
    search = partial(solve, loaded, decay=objective.decay, base_consumption=objective.base, last=last)
    search = partial(search, workers=1, time_limit=time_limit or OPTIMUM_SECONDS, progress=progress)
    best, solved, source, distance = search(on_interrupt="raise"), None, "result", None
    if result and result.ptas:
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
    if isinstance(order, Result) and order.ptas and order.ptas.delta == float(fraction):
        result = order
    answer = result or search(eps=fraction, split=split, on_interrupt="raise")
    explanation = replace(
        explanation_of(question, solved, best, source, distance),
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


def _result_with_a_guess(order: Order | None, fleet: Fleet) -> Result | None:
    """Return the order if it is a result whose guess can be shown, which is one of the default rounding."""
    if not (isinstance(order, Result) and order.ptas and order.ptas.knapsacks):
        return None
    if order.ptas.rounding != "sorted":
        return None
    if problem := order_problem(fleet, order) or next(label_problems(order), None):
        raise InputError(f"`order`: is not a sound result for this fleet: {problem}.")
    return order


def _objective(order: Order | None, asked: Objective, last: str | None) -> tuple[Objective, str | None]:
    """A result's own, unless another is asked for. The guess behind a result holds only under its own."""
    if not isinstance(order, Result):
        return asked, last
    if order.ptas:
        check_objective(order, asked, last)
    if order.ptas or (asked, last) == (PLAIN, None):
        return objective_of(order.decay, order.base_consumption), order.last
    return asked, last


def deltas_of(result: Result) -> list[Fraction]:
    """List the δ that a result's order may be of.

    A search for a target ratio doubles its grid, and keeps any.
    """
    assert result.ptas is not None
    eps, last = (Fraction(each).limit_denominator(10**12) for each in (result.eps or 1, result.ptas.delta))
    grids = [grid_for(eps)]
    while grids[-1] < result.ptas.grid:
        grids.append(min(2 * grids[-1], result.ptas.grid))
    return [last] if len(grids) == 1 else [*(Fraction(1, grid) for grid in reversed(grids)), eps]


def guess_of_a_result(result: Result, question: Question, names: list[str]) -> SolvedGuess:
    """Rebuild the guess that gave a result's order, from its knapsacks."""
    assert result.ptas is not None
    check_buckets(question.planes, deltas_of(result)[0], MOST_BUCKETS)
    index = {name: j for j, name in enumerate(names)}
    knapsacks = [
        each | {"planes": [index[name] for name in each["planes"]]} for each in result.ptas.knapsacks
    ]
    return guess_behind(question.planes, knapsacks, deltas_of(result), was_split=result.ptas.shifts > 1)


def explanation_of(
    question: Question, solved: SolvedGuess, best: Result, guess_from: str, of_the_order: float | None
) -> Explanation:
    """Put an explanation together.

    `best` is the exact search's result, and `of_the_order` the distance of an order that was given.
    """
    fleet, names, blocks = question.fleet, question.names, solved.blocks

    def rows(of_a_block: Callable[[SolvedBlock, list[str]], Rows]) -> Rows:
        return [{"block": block.number} | row for block in blocks for row in of_a_block(block, names)]

    schedule = question.completed(solved.schedule)
    distance = question.whole.distance(schedule)
    optimum = max(best.distance, distance, of_the_order or 0.0)
    return Explanation(
        delta=blocks[0].items.delta,
        grid=blocks[0].items.grid,
        guess_from=guess_from,
        is_split=solved.is_split,
        shift=solved.shift,
        lp_value=solved.lp_value,
        rounded_value=sum(map(rounded_value, blocks)),
        distance=distance,
        optimum=optimum,
        optimum_proved=best.status == "optimal",
        decay=best.decay,
        base_consumption=best.base_consumption,
        last=best.last,
        dropout_order=[fleet.names[j] for j in schedule[::-1].tolist()],
        consumptions=fleet.consumptions[schedule[::-1]].tolist(),
        deleted=[names[j] for j in solved.deleted],
        blocks=rows(_block_row),
        buckets=rows(bucket_rows),
        classes=rows(class_rows),
        knapsacks=rows(knapsack_rows),
        shares=rows(share_rows),
        losses=loss_rows(solved, question, optimum, of_the_order),
        lp_losses=lp_loss_rows(solved, question),
    )


def shift_rows(question: Question, guesses: list[SolvedGuess], names: list[str]) -> Rows:
    """Describe each shift that is explained: what it deletes, its blocks and its values."""
    return [
        {
            "r": guess.shift or 0,
            "deleted": [names[j] for j in guess.deleted],
            "blocks": [block.number for block in guess.blocks],
            "lp_value": guess.lp_value,
            "kept_distance": question.earned + sum(block.candidate.distance for block in guess.blocks),
            "distance": question.distance(guess.schedule),
        }
        for guess in guesses
    ]


def _block_row(block: SolvedBlock, names: list[str]) -> Rows:
    values = {"lp_value": block.candidate.lp_value, "distance": block.candidate.distance}
    return [{"planes": [names[j] for j in block.members.tolist()], "least_rate": block.unit} | values]


def ladder_rows(
    question: Question, best: Result, answer: Result, delta: Fraction, split: str, r: int | None
) -> Rows:
    """Go from the optimum `best` to the scheme's `answer`, in the shift r or else in the answer's own."""
    assert answer.ptas is not None
    r = winning_shift(answer.ptas) if r is None and answer.ptas.delta == float(delta) else r
    optimal = question.reduced(schedule_of(question.fleet, best.dropout_order))
    distances = best.distance, *ladder(question, optimal, delta, split, r, answer.ptas.rounding == "paper")
    rungs = zip(("optimum", *RUNGS, "answer"), (*distances, answer.distance), strict=True)
    return [{"step": step.replace("_", " "), "distance": distance} for step, distance in rungs]
