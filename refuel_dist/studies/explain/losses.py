"""Where the distance went: each step from the optimum to the distance flown, beside what its lemma allows."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

from refuel_dist.api.question import Question
from refuel_dist.studies.explain.guesses import SolvedGuess, kept_distance
from refuel_dist.studies.explain.records import rounded_value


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
    delta, decay = 1 / blocks[0].items.grid, question.planes.objective.decay
    is_of_an_order, one_growth = blocks[0].source is not None, (1 + delta) ** -decay
    steps = [Step("optimum", optimum)]
    if of_the_order is not None:
        steps.append(Step("given order", of_the_order))
    if solved.is_split and is_of_an_order:
        steps.append(
            Step(
                "within blocks",
                fixed + kept_distance(blocks),
                1 - delta,
                "Appendix C",
                solved.is_the_proofs_shift,
            )
        )
    padding = (1 + 4 * delta) ** -decay * one_growth**2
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
    factors = [
        None,
        *(now.value / before.value if before.value else 1.0 for before, now in pairwise(steps)),
    ]
    return [each._asdict() | {"factor": factor} for each, factor in zip(steps, factors, strict=True)]
