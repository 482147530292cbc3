"""The numbers that tune the exact search. They decide how fast a proof is found, and never what is proved."""

from dataclasses import dataclass


@dataclass
class StepTuning:
    """How much each step of the exact search may do."""

    first_width: int = 16
    """The width of the first beam."""
    widening: int = 8
    """Each beam is so many times as wide as the one before."""
    widest_beam: int = 65_536
    """No beam is wider."""
    long_beam: int = 4000
    """With more planes, a beam pauses early, and local search completes its best prefix."""
    early_layers: int = 500
    """It pauses after so many layers, and goes on only to a proof."""
    correction_nodes: tuple[int, ...] = (100, 300, 900)
    """The nodes of each correction of the prices, in turn."""
    seconds: float = 6.0
    """No beam or correction is longer, so that a resumed run repeats little."""
    pivot_seconds_per_plane: float = 1e-3
    """The time for the first search by pivots. There is one for each set of prices."""
    pivot_growth: int = 4
    """Each further one gets so many times as long."""
    longest_pivot_seconds: float = 20.0
    """None gets longer than this."""
    pivot_sets_per_plane: int = 20
    """It gives up after so many sets. Where it suits a fleet, it meets one to ten."""
    subproblems_per_plane: int = 800
    """The room for the first recursion. There is one for each set of prices, which give it its windows."""
    recursion_growth: int = 4
    """Each further one gets so many times as much."""
    longest_recursion_seconds: float = 12.0
    """None runs longer than this."""
    recursion_up_to: int = 10_000
    """A larger fleet that needs windows has more subproblems than there is room for."""


STEPS = StepTuning()


@dataclass
class StepCosts:
    """What a step is expected to take, in seconds.

    Only the ratios matter, and a wrong one costs only time.
    """

    per_plane: float = 1e-5
    """A beam has a layer for each plane, and a correction a profit."""
    per_pair: float = 3e-5
    """The wider the gap, the more pairs of unlike planes a first beam must price."""
    most_kinds: int = 3000
    """Beyond so many kinds of plane, no further pairs meet."""
    beam_growth: int = 4
    """The next wider beam fills only some of its layers, and takes about so many times as long."""
    longest_beam: float = 1.5
    """After a beam this long, the next would not end within a step's time."""
    per_subproblem: float = 1e-6
    """For each subproblem of the recursion."""
    per_sample: float = 4e-6
    """A correction samples each plane at each node, in every Newton step."""
    sampled_planes: int = 1200
    """It samples no more than so many planes."""
    factoring: float = 2e-9
    """Its Hessian is factored in every step, at this cost times the cube of the nodes."""


COSTS = StepCosts()
