"""The numbers that tune `best`. They decide how fast a proof is found, and never what is proved."""

from dataclasses import dataclass


@dataclass
class WidthTuning:
    """How the passes widen, and what a pass leaves out."""

    growth: int = 8
    """A pass is so many times as wide as the one before."""
    most_skipped: int = 2
    """Many cores skip up to so many of the first widths."""
    row_work_per_width: int = 50
    """The work for a row, by item and width. A knapsack has more fillings than any width could keep."""
    slack_factor: float = 2.0
    """A new slack is so many times the most that a path has promised beyond the incumbent."""
    least_slack: float = 0.1
    """A new slack is at least this share of the gap."""
    enough_slack: float = 1.2
    """A slack of so many times that promise is kept, as a pass with more would have to begin at the root."""
    threshold_step: float = 0.1
    """The least share of the gap that a pass is to close, if its layers do not fit the memory."""
    guesses_per_width: float = 0.1
    """A pass that will be done again solves only so many guesses for each row of its width."""
    width_without_a_dive: int = 1024
    """Such a pass keeps its width if that is no greater. Otherwise it *dives*, with narrower layers."""
    dive_rows: float = 2.5
    """The layers of a dive together have so many times the pass's width."""
    least_dive_share: float = 0.25
    """Each of them has at least this share of it."""


@dataclass
class MemoryTuning:
    """How a pass spends its memory."""

    overhead: int = 4
    """Rows take so many times their size: in a table with spare room, or while they are merged."""
    worth_merging: float = 1.25
    """When memory is short, a layer is merged whenever it has grown so many times."""
    restart_share: float = 0.25
    """The most of the memory that the position for the next pass may take."""
    history_share: float = 1 / 8
    """A history keeps its dead ends until it takes this share of the memory."""
    history_growth: float = 1.5
    """It also keeps them until it is so many times what was last left of it."""
    least_room: int = 2000
    """One row may lead to so many others, whatever the memory."""


@dataclass
class DealingTuning:
    """How a layer is cut into pieces. A unit of work takes about 40 ns."""

    few_rows: int = 128
    """So many rows are not worth sorting or weighing."""
    sampled_keys: int = 256
    """So many keys show which bits to sort a layer by."""
    rare_share: float = 0.02
    """A bit is not sorted by if no more than this share of those keys differ from the others in it."""
    steepness: float = 2.5
    """A row's work grows with about this power of its bound's height."""
    least_weight: float = 0.15
    """Any row takes about this share of the mean work."""
    heavy_per_root: int = 4
    """Of n rows, so many times √n count as *heavy*: those with the highest bounds."""
    smoothing: float = 0.9
    """The share of the earlier pieces' sums that is kept when another piece reports."""
    underestimate: int = 4
    """A layer often has so many times the work that the one before suggests."""
    dispatch_work: int = 70_000
    """What a piece costs the driver."""
    merging_work: int = 8
    """What each row that a piece sends back costs the driver."""
    brief_work: int = 150_000
    """A worker's report could not be back before this much is done, so the driver does it."""
    largest_piece: int = 6_000_000
    """The most work that a piece for one core should be."""
    overrun: float = 2.5
    """A piece that takes so many times its share hands its other rows back, so that the layer need not wait.
    """
    last_share: float = 0.08
    """Pieces shrink until this much of the layer is left. Smaller ones would mostly overrun."""
    worth_a_team: int = 20_000
    """The expected work, for each core, for which one of the first few teams is called."""
    worth_dealing_again: int = 1_000_000
    """While other teams are idle, one that has done so much for each core hands its other rows back."""
    one_round: int = 10_000_000
    """A team does its share of a layer in one piece, if that is at most so much for each core."""
    largest_round: int = 25_000_000
    """The most work, for each core, that a team's piece should be."""
    first_round: float = 0.55
    """In a longer layer, a team's first piece is this part of its share."""
    last_round: float = 0.15
    """Its later pieces shrink, down to this part."""
    many_cores: int = 8
    """From so many cores on, a layer of one round waits for its slowest piece, so its rows are mixed."""
    runs_per_piece: int = 6
    """Each piece then gets so many runs of rows, from all over the layer."""
    overlap: int = 3
    """About so many pieces reach each state that is kept."""
    least_width: int = 32
    """A piece may always keep so many rows."""
    guesses_worth_a_piece: int = 500
    """A piece of tracing may solve at least so many guesses, while the pass has any left."""
    most_shares: int = 4
    """A piece of tracing takes at least one in so many of the suffixes that wait."""


WIDTHS, MEMORY, DEALING = WidthTuning(), MemoryTuning(), DealingTuning()


@dataclass
class AttemptTuning:
    """What a block gets before its passes are spread over the workers. A unit of work takes about 40 ns."""

    tiny_up_to: int = 100
    """A block is tiny if the grid to the power of its planes is at most this: it has a few thousand guesses.
    """
    enumeration_work: int = 200_000
    """The most work for solving every guess of a tiny block."""
    quick_work: int = 2_000_000
    """The work of the first attempt at a proof, which is enough for most fleets of up to 20 planes."""
    seldom_quick_from: int = 50
    """From so many planes on, that attempt is left out if teams would have to wait for it."""
    trial_work: int = 40_000_000
    """The work of the last attempt, in a search of fixed work."""
    trial_up_to: int = 200
    """With more planes, a fixed amount of work proves nothing but the simplest fleets."""
    tuned_up_to: int = 2000
    """With more planes, tuning a block's prices would take minutes."""
    first_width: int = 64
    """The width of an attempt's first pass."""
    memory: float = 100e6
    """An attempt's bytes. They are not taken from the memory limit, on which its outcome must not depend."""
    piece_work: int = 8000
    """What a piece takes beside the work that the kernels count."""
    guess_work: int = 1500
    """What a traced guess takes."""


ATTEMPTS = AttemptTuning()


@dataclass
class AnnealingTuning:
    """How many chains run, for how long, and how hot."""

    chains: int = 5
    """So many chains run beside the tuning of the prices, in a search of fixed work."""
    most_chains: int = 15
    """Any other search gives them the spare cores, up to so many."""
    chain_work: int = 10_000_000
    """The work of one such chain."""
    work_per_move: int = 100
    """A chain of n planes gets at most so many times n³ work, as it has only about n³ moves to try."""
    most_planes: int = 2000
    """The few moves of a larger block would find nothing."""
    first_heat: float = 3e-3
    """The relative loss that such a chain often accepts at first."""
    endless_heats: tuple[float, ...] = (3e-3, 3e-4, 1e-3, 3e-5)
    """Endless chains take these in turn.

    Those from the incumbent get the low ones, or they would forget it.
    """
    heats_up_to: int = 100
    """With more planes a move changes less, and the heat falls in proportion."""
    first_endless_work: int = 10_000_000
    """The work of the first chain of an endless series."""
    growth: float = 1.3
    """Each further chain is so many times as long."""
    gaining_share: float = 0.3
    """Annealing's share of the time while it finds better guesses."""
    stalled_share: float = 0.04
    """Its share once it has stalled. On teams it is less, as a chain keeps its team from a whole layer."""
    patience_seconds: float = 0.3
    """It has stalled if it has found nothing for half of its time, and for so much longer."""
    slice_seconds: float = 0.2
    """The shortest slice of a chain. Shorter ones would only keep the driver busy."""
    slice_seconds_per_team: float = 0.01
    """Each team adds so much to that."""


ANNEALING = AnnealingTuning()
