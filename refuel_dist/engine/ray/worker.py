"""What a worker does with a shard."""

from __future__ import annotations

import hashlib
import pickle
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from refuel_dist.engine.protocol import AnyReport, HopelessShard, ShardError, SharedArrayLost, run_task
from refuel_dist.engine.wire import decode, encode
from refuel_dist.support.arrays import Array
from refuel_dist.version import __version__

JOBS_KEPT = 3
"""The rows of a sweep take turns on a worker."""
FETCH_SECONDS = 60.0
"""An array that has not come by then is on a node that was cut off."""


@dataclass
class _Loaded:
    job: Any
    bundle: Any = None
    arrays: list[Array] = field(default_factory=list)
    """Views of the node's object store, so that its workers share one copy."""


_loaded: dict[Any, _Loaded] = {}


@cache
def build() -> str:
    """The release and a digest of its source: installs from two checkouts may share a release number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def _fetch(bundle: Any) -> list[Array]:
    import ray

    try:
        return ray.get(ray.get(bundle), timeout=FETCH_SECONDS)
    except ray.exceptions.RayError:
        raise SharedArrayLost from None


def _run(job: Any, bundle: Any, task: bytes) -> AnyReport | None:
    import ray

    name = job.hex()
    loaded = _loaded[name] = _loaded.pop(name) if name in _loaded else _Loaded(pickle.loads(ray.get(job)))
    if len(_loaded) > JOBS_KEPT:
        del _loaded[next(iter(_loaded))]
    if not task:
        loaded.job()
        return None
    if (key := bundle and bundle.hex()) != loaded.bundle:
        loaded.arrays, loaded.bundle = _fetch(bundle) if bundle else [], key
    decoded = decode(task)
    shared = dict(zip(decoded.advice.needs, loaded.arrays, strict=True))
    return run_task(loaded.job, replace(decoded, shared=shared))


def run_on_worker(job: Any, bundle: Any, task: bytes) -> tuple[bytes, Array | None]:
    """A worker keeps the job, and what it has built, between shards. With no task, it is a warm-up."""
    try:
        report = _run(job, bundle, task)
    except (SharedArrayLost, HopelessShard) as error:
        return encode(error), None
    except Exception as error:
        return encode(ShardError(f"{type(error).__name__}: {error}")), None
    return encode(report and replace(report, made=None)), report.made if report else None
