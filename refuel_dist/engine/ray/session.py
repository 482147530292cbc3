"""Start or join Ray, in the client process. Ray's private parts are used here alone, and only if found."""

from __future__ import annotations

import ipaddress
import logging
import socket
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from refuel_dist.engine.machine import memory_allowed
from refuel_dist.engine.ray.link import ray_folder
from refuel_dist.errors import ClusterError
from refuel_dist.support.clock import in_a_thread

KNOCK_SECONDS = 5.0
CONNECT_SECONDS = 18.0
OBJECT_STORE_BYTES, SMALLEST_STORE_BYTES, STORE_SHARE = 3 << 29, 80 << 20, 0.2
"""Room for the largest table, within a share of the memory. Only the pages in use take any."""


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
