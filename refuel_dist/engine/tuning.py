"""The numbers that tune the engine. They decide how fast a search runs, and never what it finds."""

from dataclasses import dataclass


@dataclass
class SliceTuning:
    """How long a shard runs before it reports, in seconds, and into how many parts its rest is cut."""

    alone: float = 0.25
    """In the driver's own process, which must keep looking at signals."""
    full: float = 0.5
    """On a worker, while every worker has a shard to spare."""
    scarce: float = 0.2
    """With few to spare. Those may all be pruned at once, and the workers then wait for this slice to end."""
    hungry: float = 0.02
    """While some workers are idle."""
    per_busy_worker: float = 0.005
    """A slice is at least so long for each busy worker: twice what the driver needs to serve one."""
    longest: float = 8.0
    """No slice is longer."""
    grace: float = 0.25
    """Running shards may take so long to report once time is up. The others stay open."""
    most_parts: int = 8
    """The parts while workers are idle. With few shards to spare, there are half as many."""


SLICES = SliceTuning()


@dataclass
class PatienceTuning:
    """How long the driver waits for Ray and its workers, in seconds."""

    ray_start: float = 4.0
    """About what a local start takes. A search that has run so long is taken to have as much again left."""
    longest_start: float = 120.0
    """A Ray that has not answered by then has failed."""
    free_core: float = 15.0
    """For the first task, if the cluster says that it has a free core."""
    busy_core: float = 1.0
    """For the first task, if it has none."""
    loading: float = 3.0
    """A worker that takes longer to warm up is compiling, which no time limit pays for."""
    compiling: float = 300.0
    """After so long, the search begins without the workers that are still compiling."""
    signal: float = 4.0
    """On a busy machine, a signal to a whole job may end Ray this much before it reaches the driver."""
    silent_shard: float = 15.0
    """Ray may never fail a task whose node was cut off, so a shard that is silent for so long runs again.

    The wait doubles each time, and the first report counts, so a shard that is merely slow still ends.
    """
    first_retry: float = 0.25
    """Before a failed shard runs again. The pauses double, which gives Ray time to notice a dead node."""
    starved: float = 40.0
    """With no report for so long, the cores are taken to be gone. This doubles too."""


PATIENCE = PatienceTuning()
