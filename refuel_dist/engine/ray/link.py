"""The driver's way to a gateway: in a client process, or in this one if the caller has a Ray session.

A client process has its own environment, so the user's stays as it is, and its own session, so Ctrl-C reaches
only the driver. It ends everything in that session when its channel closes. Its own Ray listens on loopback
and makes no outward request.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from refuel_dist.engine.ray.gateway import Gateway
from refuel_dist.support.forks import kept_from_children
from refuel_dist.support.import_path import start_helper

LOG, STOPPED = "client.log", "Ray has stopped"
LEAVING_SECONDS = 4.0
"""For a cluster's client process to give its cores back."""
SOCKET_FOLDER_CHARACTERS = 16
"""Ray's sockets lie deep below its folder, and a socket's path may have about 100 bytes."""
WORKING_FOLDER = "/"
"""Ray puts its client's working folder first on the workers' path, on every node.

A private folder would not do: on the other nodes it is missing, and any user could make it there.
"""

QUIET_AND_LOCAL = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Otherwise Ray listens on the machine's outward address.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_AUTH_MODE": "token",
}
KEEPING_WORKERS = {"RAY_idle_worker_killing_time_threshold_ms": "3600000"}
"""A team's task holds the cores of several workers.

Ray would end those, and new ones load the kernels anew.
"""


def private_folder() -> Path:
    """Make a folder that only this user can enter. It is Ray's home, and holds `ray_folder`."""
    is_short = len(tempfile.gettempdir()) <= SOCKET_FOLDER_CHARACTERS
    return Path(tempfile.mkdtemp(prefix="refuel-", dir=None if is_short else "/tmp")).absolute()


def ray_folder(private: Path) -> Path:
    """Name Ray's temporary folder, inside a private one.

    Ray opens its temporary folder to all users, so that must lie inside one that they cannot enter.
    """
    return private / "ray"


def local_environment(folder: Path) -> dict[str, str]:
    """Make the environment of a private Ray, which keeps its files in `folder` and stays on loopback."""
    # Without this file in its home, Ray's head asks the cloud metadata addresses where it runs.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    # A token of this run alone keeps the machine's other users from submitting tasks.
    environment = os.environ | QUIET_AND_LOCAL | KEEPING_WORKERS | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    environment |= {"HOME": str(folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.setdefault("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))  # For compiled kernels.
    environment.pop("RAY_ADDRESS", None)
    if environment.get("NUMBA_CACHE_DIR"):  # Workers have another current folder.
        environment["NUMBA_CACHE_DIR"] = os.path.abspath(environment["NUMBA_CACHE_DIR"])
    return environment


class ClientProcessLink:
    """Starts a client process, sends it commands, and passes its events on."""

    def __init__(self, address: str | None, cores: int, receive: Callable[..., None]) -> None:
        self._folder = private_folder()
        self._is_local, self._sending, self._is_closing = not address, threading.Lock(), False
        environment = dict(os.environ) if address else local_environment(self._folder)
        environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"  # Or each worker would install the project again.
        self._socket, theirs = socket.socketpair()
        arguments = theirs.fileno(), self._folder, cores, address or ""
        with theirs, (self._folder / LOG).open("wb") as log:
            self._process = start_helper(
                "refuel_dist.engine.ray.client_process",
                *arguments,
                stdout=log,
                stderr=log,
                env=environment,
                cwd=WORKING_FOLDER,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._socket.setblocking(True)
        self._channel = Connection(os.dup(self._socket.fileno()))
        self._closing = contextlib.ExitStack()
        self._closing.enter_context(kept_from_children(self._socket.fileno(), self._channel.fileno()))
        self._listener = threading.Thread(target=self._listen, args=[receive], daemon=True)
        self._listener.start()

    def _listen(self, receive: Callable[..., None]) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                receive(*self._channel.recv())
        if not self._is_closing:
            receive("failed", STOPPED + self._last_words())

    def _last_words(self) -> str:
        """The log goes with the folder, so an exception that ended the process is passed on."""
        with contextlib.suppress(OSError):
            lines = (self._folder / LOG).read_text(errors="replace").splitlines()
            if any(line.startswith(("Traceback", "Fatal Python")) for line in lines):
                return f" ({lines[-1].strip()[:300]})"
        return ""

    def send(self, *command: Any) -> None:
        """Send a command to the gateway in the client process."""
        with self._sending, contextlib.suppress(OSError):  # The listener reports a client that is gone.
            self._channel.send(command)

    def close(self) -> None:
        """End the client process, and with it a private Ray."""
        if self._is_closing:
            return
        self._is_closing = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self._is_local else LEAVING_SECONDS)
        end_session(self._process.pid, self._folder)
        self._process.wait()
        self._listener.join()
        self._closing.close()
        self._channel.close()
        self._socket.close()


class SessionLink:
    """The caller's session is used, and left running."""

    def __init__(self, receive: Callable[..., None]) -> None:
        self._gateway, self._sending = Gateway(sys.modules["ray"], receive, is_cluster=True), threading.Lock()

    def send(self, method: str, *arguments: Any) -> None:
        """Call a method of the gateway."""
        with self._sending:
            getattr(self._gateway, method)(*arguments)

    def close(self) -> None:
        """Withdraw this run's tasks, and leave the session running."""
        self._gateway.close()


def end_session(leader: int, folder: Path) -> None:
    """Kill the other processes of the client process's session, wait for them, and remove its folder."""
    while True:
        alive = False
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                if pid != os.getpid() and os.getsid(pid) == leader:
                    process = psutil.Process(pid)
                    alive |= process.status() != psutil.STATUS_ZOMBIE
                    process.kill()
        if not alive:
            break
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)
