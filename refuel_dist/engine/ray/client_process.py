"""The Ray client process, which starts or joins Ray. Its arguments are SOCKET FOLDER CORES ADDRESS.

When its raylet dies, Ray ends its client's process without an exception. So that client is this process, and
the driver, which holds the results, outlives it. With no address, the client process starts a Ray of its own.
Ray's private parts are used here alone, and only if they are found.
"""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import os
import queue
import socket
import sys
import threading
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from refuel_dist.engine.machine import memory_allowed
from refuel_dist.engine.ray.gateway import Gateway
from refuel_dist.engine.ray.link import end_session, ray_folder
from refuel_dist.errors import ClusterError
from refuel_dist.support.clock import in_a_thread

KNOCK_SECONDS = 5.0
CONNECT_SECONDS = 18.0
OBJECT_STORE_BYTES, SMALLEST_STORE_BYTES, STORE_SHARE = 3 << 29, 80 << 20, 0.2
"""Room for the largest table, within a share of the memory. Only the pages in use take any."""

FAREWELL_SECONDS = 3.0


def object_store_bytes() -> int:
    """Choose the size of Ray's store, by the memory that this process may use."""
    memory = min(psutil.virtual_memory().total, memory_allowed())
    return int(min(OBJECT_STORE_BYTES, max(SMALLEST_STORE_BYTES, memory * STORE_SHARE)))


def start_locally(folder: Path, cores: int) -> Any:
    import ray

    _keep_quiet()
    ray.init(
        address="local",
        num_cpus=cores,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=object_store_bytes(),
        log_to_driver=False,
        _temp_dir=str(ray_folder(folder)),
    )
    if outward := _outward_listeners():
        raise ClusterError(f"Ray {ray.__version__} cannot be kept on loopback: it listens on {outward[0]}")
    return ray


def _keep_quiet() -> None:
    import ray

    try:
        from ray._private import ray_constants
        from ray._private.node import Node

        is_as_expected = ray_constants.ENABLE_RAY_CLUSTER is False and callable(Node.start_api_server)
    except (ImportError, AttributeError):
        is_as_expected = False
    if not is_as_expected:
        raise ClusterError(f"Ray {ray.__version__} cannot be kept on loopback")
    # The dashboard's process is the one that makes outward requests, and tasks do not need it.
    Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]


def _outward_listeners() -> list[str]:
    found = []
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        try:
            sockets = process.net_connections("tcp")
        except psutil.Error:
            continue
        for ip, port in (each.laddr for each in sockets if each.status == psutil.CONN_LISTEN):
            if not ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback:
                found.append(f"{ip}:{port}")
    return found


def join(address: str) -> Any:
    if address != "auto":
        _knock(address)
    import ray

    try:  # Ray itself would retry for minutes.
        in_a_thread(
            partial(ray.init, address, logging_level=logging.ERROR, log_to_driver=False), CONNECT_SECONDS
        )
    except TimeoutError:
        raise ClusterError(
            f"no Ray cluster with a node on this machine answered within {CONNECT_SECONDS:.0f} s; "
            "give the head's port 6379 and run on one of its nodes, or use `ray job submit`"
        ) from None
    except BaseException as error:
        raise ClusterError(str(error)) from None
    return ray


def _knock(address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port or parts.scheme not in ("", "ray"):
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), KNOCK_SECONDS).close()
    except ValueError:
        raise ClusterError("not a Ray address; write HOST:PORT, or `auto`") from None
    except OSError as error:
        raise ClusterError(
            f"cannot connect ({error.strerror or error}); is a Ray head running there?"
        ) from None


def main(channel: Connection, folder: Path, cores: int, address: str) -> None:
    commands: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sending, finished = threading.Lock(), threading.Event()

    def emit(*event: Any) -> None:
        with sending, contextlib.suppress(OSError):
            channel.send(event)

    def outlive_no_one() -> None:
        """The channel closes even if the driver is killed."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                commands.put(channel.recv())
        commands.put(None)
        finished.wait(FAREWELL_SECONDS if address else 0)
        end_session(os.getpid(), folder)
        os._exit(0)

    threading.Thread(target=outlive_no_one).start()
    try:
        ray = join(address) if address else start_locally(folder, cores)
        gateway = Gateway(ray, emit, is_cluster=bool(address))
        for method, *arguments in iter(commands.get, None):
            getattr(gateway, method)(*arguments)
        gateway.close()
        ray.shutdown()
    except BaseException as error:  # Ray also fails by SystemExit, and the driver must hear of that too.
        emit("failed", str(error) if isinstance(error, ClusterError) else f"{type(error).__name__}: {error}")
    finished.set()


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])), Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
