"""A Ray cluster as all the searches of a run share it: its cores, and the request for more."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from refuel_dist.engine.ray.session import build, session
from refuel_dist.errors import ClusterError

RECOUNT_SECONDS = 1.0
"""How often the cluster's size is read, so that nodes that join get work."""
PROBE_SECONDS = 10.0
ASK_SECONDS = 2.0
"""The autoscaler hears of the most work that there was in each such period."""


def _shard_function(expected: str) -> Callable[..., Any]:
    """Nested, so that Ray sends its code, and a node with another release or none can still say so."""

    def refuel_shard(references: list[Any], task: bytes) -> Any:
        import socket

        try:
            from refuel_dist.engine.ray import session, worker

            found = session.build()
        except ImportError as error:
            found = f"no usable copy ({error})"
        if found != expected:
            return f"node {socket.gethostname()} has refuel-dist {found}, and the driver has {expected}", None
        return worker.run_on_worker(references[0], references[1], task) if references else (None, None)

    return refuel_shard


class Connection:
    def __init__(self, address: str | None, workers: int | None, settings: dict[str, str]) -> None:
        self._workers, self._is_local = workers, bool(settings)
        self._counted, self._cores = -RECOUNT_SECONDS, 0
        self._asked_at, self._asked, self._wanted = time.monotonic(), 0, 0
        with ExitStack() as stack:
            self.ray = stack.enter_context(session(address, settings))
            # The driver retries a failed shard itself, so that it can count the failures.
            self.shard = self.ray.remote(num_cpus=1, max_retries=0, num_returns=2)(_shard_function(build()))
            if not settings:
                self._probe_nodes()
            stack.callback(self._ask, 0)
            self._session = stack.pop_all()

    def _probe_nodes(self) -> None:
        """Refuse another release at once. Every shard checks again, for nodes that are slow or join later."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        probes = [
            self.shard.options(
                num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            ).remote([], b"")[0]
            for node in self.ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU")
        ]
        for probe in (
            self.ray.wait(probes, num_returns=len(probes), timeout=PROBE_SECONDS)[0] if probes else []
        ):
            self.outcome(probe)

    def outcome(self, reference: Any) -> Any:
        """A task's report, or the cause of its failure."""
        try:
            outcome = self.ray.get(reference)
        except self.ray.exceptions.RayError as error:
            return getattr(error, "cause", None) or error
        if isinstance(outcome, str):
            raise ClusterError(f"{outcome}; install the same checkout on every node.")
        return outcome

    def slots(self) -> int:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._counted, self._cores = time.monotonic(), int(self.ray.cluster_resources().get("CPU", 0))
        return max(1, min(self._cores, self._workers or self._cores))

    def ask_for(self, shards: int) -> None:
        """The driver submits no more tasks than there are cores, so the autoscaler must hear of more."""
        self._wanted = max(self._wanted, min(shards, self._workers or shards))
        if time.monotonic() > self._asked_at + ASK_SECONDS:
            self._ask(self._wanted)
            self._asked_at, self._wanted = time.monotonic(), 0

    def _ask(self, cores: int) -> None:
        if cores != self._asked and not self._is_local:
            self._asked = cores
            with contextlib.suppress(Exception):  # A cluster with no autoscaler may refuse; it loses nothing.
                from ray.autoscaler.sdk import request_resources

                request_resources(num_cpus=cores)

    def close(self) -> None:
        self._session.close()
