"""The airplane refueling problem: the dropout order that takes the last plane farthest, with a proof.

The names listed here are the public interface. Submodules may change from release to release.
"""

import sys as _sys

if _sys.platform == "win32":
    raise ImportError("refuel-dist does not run on Windows itself; install it inside WSL.")

from refuel_dist.api.check import check
from refuel_dist.api.estimate import estimate
from refuel_dist.api.generate import generate
from refuel_dist.api.plan import plan
from refuel_dist.api.solve import solve
from refuel_dist.checker.claims import CheckReport
from refuel_dist.errors import ClusterError, InputError, RefuelError, RunError
from refuel_dist.fleet import Fleet, read_fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.plots.plot import plot
from refuel_dist.progress import Progress
from refuel_dist.result import Result
from refuel_dist.steps.guess import Guess
from refuel_dist.steps.shifts import Shift, shifts
from refuel_dist.steps.space import GuessShard, GuessSpace
from refuel_dist.studies.explain.explain import explain
from refuel_dist.studies.explain.explanation import Explanation
from refuel_dist.studies.sweep.summary import summary
from refuel_dist.studies.sweep.sweep import sweep
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.studies.worst.worst import worst
from refuel_dist.version import __version__

__all__ = [
    "CheckReport",
    "ClusterError",
    "Explanation",
    "Fleet",
    "Guess",
    "GuessShard",
    "GuessSpace",
    "InputError",
    "LpSolution",
    "Progress",
    "RefuelError",
    "Result",
    "RunError",
    "Shift",
    "WorstFleet",
    "__version__",
    "check",
    "estimate",
    "explain",
    "generate",
    "plan",
    "plot",
    "read_fleet",
    "shifts",
    "solve",
    "summary",
    "sweep",
    "worst",
]
