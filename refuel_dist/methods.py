"""The table of methods. A new method is one entry here, and one module.

A module is imported only when its method runs, so that `--help` and other methods need not wait for it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Method:
    """Where a method's function is, whether it is a search, and which ratio is proved for it."""

    location: str
    """MODULE:FUNCTION. A one-pass method's function takes `Planes` and a `Clock`, and returns a schedule."""
    is_search: bool = False
    """A search's function takes a `Question` and a `Run`, and returns an `Outcome`."""
    ratio_location: str | None = None
    """For a one-pass method with a theorem: a function from the number of planes to the proved ratio.

    Such a method is refused with any objective but the plain one.
    """

    @property
    def function(self) -> Callable[..., Any]:
        """The method's function. Its module is imported now."""
        return resolve_name(self.location)

    def ratio(self, planes: int) -> float:
        """Return the ratio that is proved for so many planes; 0 if there is no theorem."""
        return resolve_name(self.ratio_location)(planes) if self.ratio_location else 0.0


METHODS = {
    "ptas": Method("refuel_dist.ptas.method:solve_by_the_scheme", is_search=True),
    "exact": Method("refuel_dist.exact.method:solve_exactly", is_search=True),
    "greedy": Method("refuel_dist.heuristics.greedy:greedy_method"),
    "constant": Method(
        "refuel_dist.heuristics.constant:constant_schedule",
        ratio_location="refuel_dist.heuristics.constant:ratio",
    ),
    "log": Method(
        "refuel_dist.heuristics.logarithmic:logarithmic_schedule",
        ratio_location="refuel_dist.heuristics.logarithmic:ratio",
    ),
}
