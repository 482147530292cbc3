"""The options that choose the objective."""

from typing import Annotated, TypedDict

from refuel_dist.support.keywords import Option

OBJECTIVE = "Objective"
"""Their topic in `--help`."""


class ObjectiveOptions(TypedDict, total=False):
    decay: Annotated[
        float | str,
        Option(1.0, "Maximise the sum of v / (X + C)^B with this B, from 1/4 to 4.", "B", OBJECTIVE),
    ]
    base_consumption: Annotated[
        float, Option(0.0, "The X of that sum: a load that is carried to the end.", "X", OBJECTIVE)
    ]
