"""What a worker does with a shard."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, field, replace
from typing import Any

from refuel_dist.engine.protocol import Report, SharedArrayLost, run_task
from refuel_dist.support.arrays import Array

JOBS_KEPT = 3
"""The rows of a sweep take turns on a worker."""
FETCH_SECONDS = 60.0
"""An array that has not come by then is on a node that was cut off."""


@dataclass
class _Loaded:
    job: Any
    bundle: Any = None
    arrays: dict[str, Array] = field(default_factory=dict)
    """Views of the node's object store, so that its workers share one copy."""


_loaded: dict[Any, _Loaded] = {}


def _fetch(bundle: Any) -> dict[str, Array]:
    import ray

    references = ray.get(bundle)
    try:
        return dict(zip(references, ray.get(list(references.values()), timeout=FETCH_SECONDS), strict=True))
    except (ray.exceptions.ObjectLostError, ray.exceptions.GetTimeoutError):
        raise SharedArrayLost from None


def run_on_worker(job: Any, bundle: Any, task: bytes) -> tuple[Report | None, Array | None]:
    """A worker keeps the job, and what it has built, between shards. With no task, it is a warm-up."""
    import ray

    name = job.hex()
    loaded = _loaded[name] = _loaded.pop(name) if name in _loaded else _Loaded(pickle.loads(ray.get(job)))
    if len(_loaded) > JOBS_KEPT:
        del _loaded[next(iter(_loaded))]
    if not task:
        loaded.job()
        return None, None
    if (key := bundle and bundle.hex()) != loaded.bundle:
        loaded.arrays, loaded.bundle = _fetch(bundle) if bundle else {}, key
    report = run_task(loaded.job, replace(pickle.loads(task), shared=loaded.arrays))
    return replace(report, made=None, has_made=report.made is not None), report.made
