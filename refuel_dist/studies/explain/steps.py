"""Choose the guess, solve it with the search's own code, and write down each step."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from refuel_dist.fleet import Fleet, schedule_of
from refuel_dist.ptas.grid import check_buckets, grid_for
from refuel_dist.ptas.ladder import RUNGS, ladder, winning_shift
from refuel_dist.question import Question
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation, Rows
from refuel_dist.studies.explain.guesses import SolvedBlock, SolvedGuess, guess_behind
from refuel_dist.studies.explain.records import (
    bucket_rows,
    class_rows,
    knapsack_rows,
    loss_rows,
    lp_loss_rows,
    rounded_value,
    share_rows,
)

MOST_BUCKETS = 1_000_000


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
    fleet: Fleet,
    question: Question,
    solved: SolvedGuess,
    best: Result,
    guess_from: str,
    of_the_order: float | None,
) -> Explanation:
    """Put an explanation together.

    `best` is the exact search's result, and `of_the_order` the distance of an order that was given.
    """
    names, blocks = question.names, solved.blocks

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
        lp_value=sum(block.candidate.lp_value for block in blocks),
        rounded_value=sum(map(rounded_value, blocks)),
        distance=distance,
        optimum=optimum,
        optimum_proved=best.status == "optimal",
        decay=best.decay,
        base_consumption=best.base_consumption,
        last=best.last,
        dropout_order=[fleet.names[j] for j in schedule[::-1].tolist()],
        consumptions=fleet.consumptions[schedule[::-1]].tolist(),
        deleted=[names[j] for j in _deleted(solved)],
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
            "deleted": [names[j] for j in _deleted(guess)],
            "blocks": [block.number for block in guess.blocks],
            "lp_value": sum(block.candidate.lp_value for block in guess.blocks),
            "kept_distance": question.earned + sum(block.candidate.distance for block in guess.blocks),
            "distance": question.whole.distance(question.completed(guess.schedule)),
        }
        for guess in guesses
    ]


def _deleted(guess: SolvedGuess) -> list[int]:
    return np.setdiff1d(guess.schedule, np.concatenate([block.members for block in guess.blocks])).tolist()


def _block_row(block: SolvedBlock, names: list[str]) -> list[dict[str, Any]]:
    planes, candidate = [names[j] for j in block.members.tolist()], block.candidate
    return [
        {
            "planes": planes,
            "least_rate": block.unit,
            "lp_value": candidate.lp_value,
            "distance": candidate.distance,
        }
    ]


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
