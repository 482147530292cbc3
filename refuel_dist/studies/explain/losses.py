"""Where the distance went: each step from the optimum to the distance flown, beside what its lemma allows."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.model.objective import earning
from refuel_dist.ptas.grid import parts_of
from refuel_dist.question import Question
from refuel_dist.studies.explain.guesses import SolvedBlock, SolvedGuess, kept_distance
from refuel_dist.studies.explain.records import rounded_value
from refuel_dist.support.arrays import running_sum


class Step(NamedTuple):
    step: str
    value: float
    allowed: float | None = None
    """The least factor from the step before."""
    reason: str = ""
    applies: bool = True


def loss_rows(
    solved: SolvedGuess, question: Question, optimum: float, of_the_order: float | None
) -> list[dict[str, Any]]:
    """`of_the_order` is the distance of the order that was given, if the guess was read off one.

    A plane that must be last earns the same in every step, which brings each factor nearer to 1.
    """
    blocks, fixed = solved.blocks, question.earned
    delta, part, decay = blocks[0].items.delta, 1 / blocks[0].items.grid, question.planes.objective.decay
    is_of_an_order, one_growth = blocks[0].source is not None, (1 + delta) ** -decay
    steps = [Step("optimum", optimum)]
    if of_the_order is not None:
        steps.append(Step("given order", of_the_order))
    if solved.is_split and is_of_an_order:
        steps.append(
            Step(
                "within blocks",
                fixed + kept_distance(blocks),
                1 - part,
                "Appendix C",
                solved.is_the_proofs_shift,
            )
        )
    padding = (1 + 4 * part) ** -decay * one_growth**2
    steps += [
        Step(
            "LP value",
            fixed + sum(each.candidate.lp_value for each in blocks),
            padding,
            "Lemma 4.1, sizes rounded",
            is_of_an_order,
        ),
        Step("rounded", fixed + sum(map(rounded_value, blocks)), 1.0, "Shmoys and Tardos"),
        Step(
            "blocks flown" if solved.is_split else "distance",
            fixed + sum(each.candidate.distance for each in blocks),
            one_growth,
            "Lemma 4.2",
        ),
    ]
    if solved.is_split:
        steps.append(
            Step(
                "distance",
                question.whole.distance(question.completed(solved.schedule)),
                one_growth,
                "Appendix C",
            )
        )
    return _with_factors(steps)


def _with_factors(steps: list[Step]) -> list[dict[str, Any]]:
    factors = [None, *(now.value / before.value if before.value else 1.0 for before, now in pairwise(steps))]
    return [each._asdict() | {"factor": factor} for each, factor in zip(steps, factors, strict=True)]


def _value_in_own_knapsacks(block: SolvedBlock, stretch: float) -> float:
    """Value the source order with each plane in the knapsack that it ends in, and each e times `stretch`."""
    assert block.source is not None
    items, guess = block.items, block.guess
    order = np.argsort(items.planes)[block.source]
    parts = np.minimum(parts_of(items.grid, items.lows, running_sum(items.rates[order])), items.last_part)
    crosses = np.diff(parts // items.grid, prepend=0) > 0
    knapsacks = np.minimum(2 * np.cumsum(crosses) - 1 - crosses, len(guess.reach) - 1)
    return float(earning(items.objective, items.volumes[order], guess.reach[knapsacks] * stretch).sum())


def lp_loss_rows(solved: SolvedGuess, question: Question) -> list[dict[str, Any]]:
    """Go from the order that the guess was read off to the LP's value, one step of the paper at a time."""
    blocks, fixed = solved.blocks, question.earned
    if solved.source_distance is None:
        return []
    delta, part, decay = blocks[0].items.delta, 1 / blocks[0].items.grid, question.planes.objective.decay
    growth = 1 + delta
    padded = sum(_value_in_own_knapsacks(block, 1 / growth) for block in blocks)
    with_rounded_sizes = sum(_value_in_own_knapsacks(block, 1.0) for block in blocks)
    kept = 1 - part if solved.is_split else 1.0
    return _with_factors(
        [
            Step("the order", fixed + solved.source_distance),
            Step("deleting", fixed + kept_distance(blocks), kept, "Appendix C", solved.is_the_proofs_shift),
            Step("padding", fixed + padded, ((1 + 4 * part) * growth) ** -decay, "Lemma 4.1"),
            Step("rounding the sizes", fixed + with_rounded_sizes, growth**-decay, "Section 4.2"),
            Step(
                "relaxing to the LP",
                fixed + sum(each.candidate.lp_value for each in blocks),
                1.0,
                "Section 4.2",
            ),
        ]
    )
