"""A request to the autoscaler that cannot outlive its run.

Such a request stands until another replaces it, and a run that is killed cannot withdraw it. So an actor that
belongs to the cluster makes it, and withdraws it once the run no longer renews it.
"""

from __future__ import annotations

import contextlib
from typing import Any

LEASE_SECONDS, FAREWELL_SECONDS = 15.0, 2.0


def _holder_class() -> type:
    """Nested, so that Ray sends its code: a head that runs no shards need not have this package."""

    class RefuelLease:
        def __init__(self, seconds: float) -> None:
            import threading

            import ray

            self._cores, self._renewed = 0, threading.Event()
            threading.Thread(
                target=self._watch, args=[seconds, ray.get_runtime_context().current_actor]
            ).start()

        def renew(self, cores: int) -> None:
            from ray.autoscaler.sdk import request_resources

            self._renewed.set()
            if cores != self._cores:
                self._cores = cores
                request_resources(num_cpus=cores)

        def _watch(self, seconds: float, itself: Any) -> None:
            import ray

            while self._renewed.wait(seconds):
                self._renewed.clear()
            try:
                self.renew(0)
            finally:
                ray.kill(itself)

    return RefuelLease


class Lease:
    """A request for cores that the autoscaler keeps only while it is renewed."""

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._holder: Any = None
        self._last: Any = None
        self.cores = 0

    def renew(self) -> None:
        """Call this every second or so. A cluster with no autoscaler may refuse; it loses nothing."""
        ray = self._ray
        if self._last is not None:
            try:
                ray.get(self._last, timeout=0)
            except ray.exceptions.GetTimeoutError:
                return
            except ray.exceptions.RayActorError:  # It ran out while this process stood still.
                self._holder = None
            except ray.exceptions.RayError:
                pass
        if self._holder is None and self.cores:
            self._holder = ray.remote(_holder_class()).options(**self._placement()).remote(LEASE_SECONDS)
        self._last = self._holder and self._holder.renew.remote(self.cores)

    def _placement(self) -> dict[str, Any]:
        """On the head, which is the one node that stays."""
        head = "node:__internal_head__"
        resources = {head: 0.001} if head in self._ray.cluster_resources() else {}
        return {"lifetime": "detached", "num_cpus": 0, "resources": resources}

    def end(self) -> None:
        """Withdraw the request. If the holder does not answer in time, it withdraws the request by itself."""
        if self._holder is not None:
            with contextlib.suppress(Exception):
                self._ray.get(self._holder.renew.remote(0), timeout=FAREWELL_SECONDS)
                self._ray.kill(self._holder)
