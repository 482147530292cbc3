"""The option `rounding`: how the solution of a guess's LP becomes an order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from refuel_dist.errors import InputError

if TYPE_CHECKING:
    from refuel_dist.user_methods.runner import Runner

BUILT_IN = ("sorted", "paper")


@dataclass(frozen=True)
class RoundingChoice:
    """A built-in rounding, or the user's own."""

    label: str = "sorted"
    runner: Runner | None = None
    """For the user's own function."""

    @property
    def is_the_default(self) -> bool:
        """Whether this is the built-in rounding that sorts each knapsack."""
        return self.runner is None and self.label == "sorted"

    @property
    def is_the_papers(self) -> bool:
        """Whether this is the built-in rounding that leaves each knapsack in the fleet's order."""
        return self.runner is None and self.label == "paper"

    @property
    def identity(self) -> str | None:
        """What a resumed run must share with the first. The user's function must have been loaded."""
        return self.runner.method.digest if self.runner else None if self.is_the_default else self.label


def rounding_of(rounding: str | Callable[..., Any] | RoundingChoice) -> RoundingChoice:
    """Understand the argument `rounding`: the name of a built-in one, or the user's function."""
    if isinstance(rounding, RoundingChoice):
        return rounding
    if isinstance(rounding, str) and rounding in BUILT_IN:
        return RoundingChoice(rounding)
    from refuel_dist.user_methods.runner import runner_of

    label = rounding if isinstance(rounding, str) else getattr(rounding, "__name__", type(rounding).__name__)
    if runner := runner_of(f"function {label}" if label in BUILT_IN else label, rounding, "rounding"):
        return RoundingChoice(runner.method.label, runner)
    raise InputError(
        f"`rounding`: {rounding!r} is unknown; choose sorted or paper, or give FILE.py:FUNCTION."
    )
