"""The airplane refueling problem: the dropout order that takes the last plane farthest, with a proof.

The names listed here are the public interface. Submodules may change from release to release.
"""

from refuel_dist.adversary.finding import WorstFleet
from refuel_dist.adversary.worst import worst
from refuel_dist.api.checking import check
from refuel_dist.api.estimating import estimate
from refuel_dist.api.generating import generate
from refuel_dist.api.solving import solve
from refuel_dist.checking.claims import CheckReport
from refuel_dist.errors import ClusterError, InputError, RefuelError, RunError
from refuel_dist.explaining.explain import explain
from refuel_dist.explaining.explanation import Explanation
from refuel_dist.fleet import Fleet, read_fleet
from refuel_dist.progress import Progress
from refuel_dist.result import Result
from refuel_dist.sweeps.summarising import summary
from refuel_dist.sweeps.sweeping import sweep
from refuel_dist.version import __version__
from refuel_dist.views.viewing import plan, plot

__all__ = [
    "CheckReport",
    "ClusterError",
    "Explanation",
    "Fleet",
    "InputError",
    "Progress",
    "RefuelError",
    "Result",
    "RunError",
    "WorstFleet",
    "__version__",
    "check",
    "estimate",
    "explain",
    "generate",
    "plan",
    "plot",
    "read_fleet",
    "solve",
    "summary",
    "sweep",
    "worst",
]
