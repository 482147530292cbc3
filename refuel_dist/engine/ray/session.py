"""Connect to Ray within a time limit, check the cluster's versions, and leave the process as it was."""

from __future__ import annotations

import hashlib
import logging
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from refuel_dist.errors import ClusterError
from refuel_dist.version import __version__

KNOCK_SECONDS = 5.0
CONNECT_SECONDS = 18.0


@cache
def build() -> str:
    """The release and a digest of its source: installs from two checkouts may share a release number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def import_ray() -> Any:
    before = dict(os.environ)
    import ray

    _restore_environment(before)
    return ray


@contextmanager
def session(address: str | None, settings: dict[str, str]) -> Iterator[Any]:
    """The `ray` module, connected. A session that the caller already has is used and left running.

    `settings` are the environment of a local Ray; there are none for a cluster.
    """
    ray, before = import_ray(), dict(os.environ)
    from ray._private import ray_constants, worker

    if ray.is_initialized():
        yield ray
        return
    with ExitStack() as undo:
        if settings:
            undo.callback(_reload_token)
            _override(undo, ray_constants, "ENABLE_RAY_CLUSTER", False)
        # Under `uv run`, this would have each worker install the project again.
        _override(undo, ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        # Ray reports a lost node on standard output, where the result goes.
        _override(undo, worker, "print_to_stdstream", lambda *_, **__: None)
        undo.callback(_restore_environment, before)
        os.environ.update(settings)
        _reload_token()
        with _own_signal_handlers():
            _connect(ray, str(address), local=bool(settings))
        try:
            yield ray
        finally:
            with _own_signal_handlers():
                ray.shutdown()


def _override(undo: ExitStack, module: Any, name: str, value: Any) -> None:
    undo.callback(setattr, module, name, getattr(module, name))
    setattr(module, name, value)


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


def _reload_token() -> None:
    """Ray caches its authentication mode and token."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _own_signal_handlers() -> Iterator[None]:
    """Put back the handlers that Ray replaces."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)


def _connect(ray: Any, address: str, local: bool) -> None:
    place = "the local Ray" if local else f"--address {address}"
    if address != "auto":
        _knock(address, place)
    failures: list[BaseException] = []

    def connect() -> None:
        try:
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except BaseException as error:
            failures.append(error)

    # Ray retries for minutes, so the attempt runs in a thread that can be left behind.
    attempt = threading.Thread(target=connect, daemon=True)
    attempt.start()
    attempt.join(10 * CONNECT_SECONDS if local else CONNECT_SECONDS)
    if attempt.is_alive():
        raise ClusterError(
            f"{place}: no Ray cluster with a node on this machine answered within {CONNECT_SECONDS:.0f} s; "
            "give the head's port 6379 and run on one of its nodes, or use `ray job submit`."
        )
    if failures:
        raise ClusterError(f"{place}: {' '.join(str(failures[0]).split())}") from failures[0]


def _knock(address: str, place: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port or parts.scheme not in ("", "ray"):
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), KNOCK_SECONDS).close()
    except ValueError:
        raise ClusterError(f"{place}: not a Ray address; write HOST:PORT, or `auto`.") from None
    except OSError as error:
        cause = error.strerror or str(error)
        raise ClusterError(f"{place}: cannot connect ({cause}); is a Ray head running there?") from None
