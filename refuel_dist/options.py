"""The options that the commands which search have in common. Each is declared here, and nowhere else."""

from collections.abc import Callable
from typing import Annotated, Any, TypedDict

from refuel_dist.files.locations import Location
from refuel_dist.support.keywords import Option

METHOD, SCHEME, LIMITS = "Method", "The scheme's search", "Limits"
OBJECTIVE, WORKERS, OUTPUT = "Objective", "Workers and resuming", "Output"
"""The topics of `--help`."""
DEFAULT_MEMORY_MB = 2000.0


class ObjectiveOptions(TypedDict, total=False):
    decay: Annotated[
        float | str,
        Option(1.0, "Maximise the sum of v / (X + C)^B with this B, from 1/4 to 4.", "B", OBJECTIVE),
    ]
    base_consumption: Annotated[
        float, Option(0.0, "The X of that sum: a load that is carried to the end.", "X", OBJECTIVE)
    ]


class SearchOptions(ObjectiveOptions, total=False):
    polish: Annotated[bool, Option(False, "Improve the method's order by local search.", topic=METHOD)]
    search: Annotated[
        str | None,
        Option(
            None,
            "every: solve and round every guess. sample: the same for `max_guesses` random guesses of each "
            "block. best: prove the best order, with pruning. lp: prove the largest LP value. best+lp: both. "
            "target: stop within eps of the optimum. The default is target, and in a sweep lp.",
            "NAME",
            SCHEME,
        ),
    ]
    seed: Annotated[
        int | None, Option(None, "Fixes a sample, and a random rounding. The default is 0.", "S", SCHEME)
    ]
    rounding: Annotated[
        str | Callable[..., Any],
        Option(
            "sorted",
            "From an LP's solution to an order. sorted: also orders each knapsack well. paper: adds nothing "
            "to the paper. Or your own FILE.py:FUNCTION, for every and sample.",
            "HOW",
            SCHEME,
        ),
    ]
    unaided: Annotated[bool, Option(False, "Start without the help of a good order.", topic=SCHEME)]
    split: Annotated[
        str,
        Option(
            "auto",
            "Whether to split the fleet into blocks (Appendix C): auto, always or never.",
            "WHEN",
            SCHEME,
        ),
    ]
    time_limit: Annotated[
        float | None,
        Option(
            None,
            "Seconds for the search, or for each row of a sweep; inf for no limit. The default is 60, "
            "but solve's searches of one whole grid have no limit.",
            "S",
            LIMITS,
        ),
    ]
    max_guesses: Annotated[
        int | None,
        Option(None, "Stop after solving so many guesses. A sample has 1,000 by default.", "N", LIMITS),
    ]
    memory_limit: Annotated[
        float, Option(DEFAULT_MEMORY_MB, "Megabytes for a search's tables, in each process.", "MB", LIMITS)
    ]
    guesses: Annotated[
        Location | None,
        Option(None, "Write each solved guess to this table, such as guesses.parquet.", "FILE", OUTPUT),
    ]


class ResourceOptions(TypedDict, total=False):
    workers: Annotated[
        int | None,
        Option(
            None,
            "1 stays in this process, and more use Ray. By default, Ray starts once it pays off.",
            "N",
            WORKERS,
        ),
    ]
    address: Annotated[
        str | None,
        Option(None, "A running Ray cluster to join. The default is RAY_ADDRESS.", "HOST:PORT", WORKERS),
    ]
    run_dir: Annotated[
        Location | None,
        Option(None, "A folder for the run's journal. The same run, started again, resumes.", "DIR", WORKERS),
    ]


class RunOptions(SearchOptions, ResourceOptions, total=False):
    """All of them."""
