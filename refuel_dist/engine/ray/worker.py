"""What a worker does with a shard."""

from __future__ import annotations

import hashlib
import pickle
from functools import cache, partial
from pathlib import Path
from typing import Any

from refuel_dist.engine.protocol import HopelessShard, ShardError, run_task
from refuel_dist.engine.wire import decode, encode
from refuel_dist.version import __version__

JOBS_KEPT = 3
"""The rows of a sweep take turns on a worker."""

_loaded: dict[str, Any] = {}
"""The latest jobs, by their names in Ray's store."""


@cache
def build() -> str:
    """Name the release with a digest of its source, as two checkouts may share a release number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def _job_of(reference: Any) -> Any:
    """A worker keeps a job, and what it has built, between shards."""
    import ray

    name = reference.hex()
    if (job := _loaded.pop(name, None)) is None:
        pickled, shared = ray.get(reference)
        job = pickle.loads(pickled, buffers=shared)
    _loaded[name] = job
    if len(_loaded) > JOBS_KEPT:
        del _loaded[next(iter(_loaded))]
    return job


def run_on_worker(task: bytes, reference: Any, kernels: Any) -> bytes:
    """Run a task of the job that `reference` names, and return its report. With no task, it is a warm-up."""
    import ray

    from refuel_dist.support.numba import kernel_cache

    kernel_cache.from_the_driver = partial(ray.get, kernels) if kernels else dict
    try:
        job = _job_of(reference)
        if task:
            return encode(run_task(job, decode(task)))
        job()
        return b""
    except HopelessShard as error:
        return encode(error)
    except Exception as error:
        return encode(ShardError(f"{type(error).__name__}: {error}"))
