"""Shards as Ray tasks, and jobs as objects in Ray's store.

A gateway lives in the process that is connected to Ray. It takes commands, and answers with events:
("cores", those of each node, how many are free), ("done", ticket, outcome) and ("failed", cause).
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from typing import Any

from refuel_dist.engine.ray.lease import Lease
from refuel_dist.engine.ray.worker import build
from refuel_dist.errors import ClusterError

RECOUNT_SECONDS = 1.0
"""How often the cluster's size is read, so that nodes that join get work."""
PROBE_SECONDS = 10.0
OUT_OF_MEMORY = "Ray ended a worker, since its machine is nearly out of memory"


def _shard_function(expected: str) -> Callable[..., Any]:
    """Nested, so that Ray sends its code, and a node with another release or none can still say so."""

    def refuel_shard(references: list[Any], task: bytes) -> Any:
        import socket

        try:
            from refuel_dist.engine.ray import worker

            found = worker.build()
        except ImportError as error:
            found = f"no usable copy ({error})"
        if found != expected:
            node, cure = socket.gethostname(), "install the same checkout on every node"
            return f"node {node} has refuel-dist {found}, and the driver has {expected}; {cure}"
        return worker.run_on_worker(task, *references) if references else b""

    return refuel_shard


class Gateway:
    """Turns the driver's commands into Ray tasks, and their outcomes into events."""

    def __init__(self, ray: Any, emit: Callable[..., None], is_cluster: bool) -> None:
        self._ray, self._emit, self._is_cluster = ray, emit, is_cluster
        # The driver retries a failed shard itself, so that it can count the failures.
        self._shard = ray.remote(num_cpus=1, max_retries=0)(_shard_function(build()))
        self._shard_on = cache(lambda cores: self._shard.options(num_cpus=cores))
        self._jobs: dict[int, Any] = {}
        self._kernels: Any = None
        self._running: dict[int, Any] = {}
        self._lease, self._closed = Lease(ray), threading.Event()
        if is_cluster:
            self._probe_nodes()
        self._counter = threading.Thread(target=self._count_cores, daemon=True)
        self._counter.start()

    def _probe_nodes(self) -> None:
        """Refuse another release at once. Every shard checks again, for nodes that are slow or join later."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy as OnNode

        places = [OnNode(node, soft=False) for node in self._cores_by_node()]
        options = (self._shard.options(num_cpus=0, scheduling_strategy=place) for place in places)
        probes = [each.remote([], b"") for each in options]
        for probe in (
            self._ray.wait(probes, num_returns=len(probes), timeout=PROBE_SECONDS)[0] if probes else []
        ):
            with contextlib.suppress(self._ray.exceptions.RayError):
                if isinstance(answer := self._ray.get(probe), str):
                    raise ClusterError(answer)

    def _cores_by_node(self) -> dict[str, int]:
        cores = {
            node["NodeID"]: node["Resources"].get("CPU", 0) for node in self._ray.nodes() if node["Alive"]
        }
        return {node: int(count) for node, count in cores.items() if count >= 1}

    def _count_cores(self) -> None:
        while not self._closed.is_set():
            with contextlib.suppress(Exception):  # The head may be slow or gone; shards will show that.
                nodes, free = self._cores_by_node(), self._ray.available_resources().get("CPU", 0)
                self._emit("cores", list(nodes.values()), free)
                self._lease.renew()
            self._closed.wait(RECOUNT_SECONDS)

    def put(self, name: int, job: Any) -> None:
        """Put a job into Ray's store, under a name that its tasks will give."""
        self._jobs[name] = self._ray.put(job)

    def share(self, kernels: object) -> None:
        """Keep compiled kernels in the store, for any node that lacks one."""
        self._kernels = self._ray.put(kernels)

    def release(self, name: int) -> None:
        """Let Ray free the job of this name."""
        self._jobs.pop(name, None)

    def submit(self, ticket: int, job: int | None, cores: int, task: bytes) -> None:
        """Start a Ray task. With no job, the task only shows that a core can be had."""
        shard = self._shard if cores == 1 else self._shard_on(cores)
        report = self._running[ticket] = shard.remote(
            [] if job is None else [self._jobs[job], self._kernels], task
        )
        report.future().add_done_callback(partial(self._finish, ticket))

    def _finish(self, ticket: int, future: Future[Any]) -> None:
        """An outcome is a worker's message, or the text of a failure."""
        self._running.pop(ticket, None)
        error = future.exception()
        lacks_memory = isinstance(error, self._ray.exceptions.OutOfMemoryError)  # Its text fills a screen.
        if lacks_memory and not self._is_cluster:  # There is no other node to try.
            self._emit("failed", OUT_OF_MEMORY)
        elif error:
            self._emit("done", ticket, OUT_OF_MEMORY if lacks_memory else f"{type(error).__name__}: {error}")
        elif isinstance(answer := future.result(), str):
            self._emit("failed", answer)
        else:
            self._emit("done", ticket, answer)

    def ask_for(self, cores: int) -> None:
        """Ask a cluster's autoscaler for so many cores."""
        if self._is_cluster:
            self._lease.cores = cores

    def close(self) -> None:
        """Tasks that wait are withdrawn. Those that run end by themselves within their slice."""
        self._closed.set()
        for report in list(self._running.values()) if self._is_cluster else ():
            with contextlib.suppress(Exception):
                self._ray.cancel(report)
        self._jobs.clear()
        self._kernels = None
        self._counter.join(RECOUNT_SECONDS)
        self._lease.end()
