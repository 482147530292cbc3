"""A private Ray on this machine: on loopback, with no outward request, and gone when its owner is.

A keeper process starts it. The keeper has its own environment and home folder, so the user's stay as they
are, and its own session, so Ctrl-C reaches only the driver. It ends everything in that session when its
standard input closes, which happens even if the driver is killed.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import select
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from refuel_dist.errors import ClusterError

START_SECONDS = 120.0
SOCKET_FOLDER_CHARACTERS = 20
"""Ray's sockets lie deep below its folder, and a socket's path may have about 100 bytes."""

QUIET_AND_LOCAL = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Otherwise Ray listens on the machine's outward address.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
}


class LocalRay:
    def __init__(self, cores: int) -> None:
        short = len(tempfile.gettempdir()) <= SOCKET_FOLDER_CHARACTERS
        self._folder = Path(tempfile.mkdtemp(prefix="refuel-", dir=None if short else "/tmp"))
        # Without this file in its home, Ray's head asks the cloud metadata addresses where it runs.
        (self._folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        # A token of this run alone keeps the machine's other users from submitting tasks.
        self.settings = QUIET_AND_LOCAL | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        environment = os.environ | self.settings
        environment |= {"HOME": str(self._folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(Path(__file__).parents[3]), *sys.path]))
        environment.setdefault("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))  # Numba's fallback.
        environment.pop("RAY_ADDRESS", None)
        with (self._folder / "keeper.log").open("wb") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-P", "-m", "refuel_dist.engine.ray.keeper", str(self._folder), str(cores)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
        self._deadline = time.monotonic() + START_SECONDS

    def address(self, patience: float) -> str | None:
        """Where Ray listens, or None if it is not up within `patience` seconds."""
        assert self._keeper.stdout is not None
        if select.select([self._keeper.stdout], [], [], patience)[0]:
            if address := self._keeper.stdout.readline().decode().strip():
                return address
        elif time.monotonic() < self._deadline:
            return None
        log = (self._folder / "keeper.log").read_text(errors="replace").strip().splitlines() or ["no answer"]
        raise ClusterError(f"Ray did not start ({log[-1]}); --workers 1 runs without it.")

    def stop(self) -> None:
        end_session(self._keeper.pid, self._folder)
        self._keeper.communicate()


def end_session(leader: int, folder: Path) -> None:
    """Kill the other processes of the keeper's session, wait for them, and remove its folder."""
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
