"""One node of a Ray cluster that lasts as long as a Slurm job, and shares nothing with any other job's.

`python -m refuel_dist.engine.slurm.node join ADDRESS requeue|cancel` runs one until it is told to leave.

A node's processes are in a session of their own, whose leader ends them all when its pipe closes. So they end
even if the job is killed, and no process is ever ended by its name.
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from refuel_dist.engine.machine import affordable_workers
from refuel_dist.engine.ray.client_process import object_store_bytes
from refuel_dist.engine.ray.link import (
    WORKING_FOLDER,
    end_session,
    local_environment,
    private_folder,
    ray_folder,
)
from refuel_dist.engine.slurm.allocation import cancel, requeue
from refuel_dist.errors import ClusterError
from refuel_dist.support.import_path import python_path

READY, LEAVE = "refuel: node ready", "leave\n"
MODULE = [sys.executable, "-P", "-m", "refuel_dist.engine.slurm.node"]
ANY_PORTS = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")
ATTEMPTS = 3
"""Another job may take a port between its being chosen and its being opened."""
INTERFACE, OPEN_FILES = "REFUEL_INTERFACE", 65536
LOOKING_SECONDS, HEAD_LOST_SECONDS = 2.0, 30.0


@contextmanager
def ray_node(head_address: str | None) -> Iterator[str]:
    """Join that head, or be one. Gives the head's address. RAY_AUTH_TOKEN must hold the cluster's token."""
    for _ in range(ATTEMPTS):
        folder = private_folder()
        # Only the usage report and the metadata addresses stay shut: other nodes must reach this one.
        environment = local_environment(folder) | {"RAY_AUTH_TOKEN": os.environ["RAY_AUTH_TOKEN"]}
        environment |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "PYTHONPATH": python_path()}
        with subprocess.Popen(
            [*MODULE, "lead", head_address or "", str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=WORKING_FOLDER,
            env=environment,
            start_new_session=True,
        ) as leader:
            assert leader.stdout is not None
            is_ready, _, answer = leader.stdout.readline().strip().partition(" ")
            if is_ready == "ready":
                yield answer
                return
    raise ClusterError(f"Ray did not start on {os.uname().nodename}: {answer or 'its process was ended'}")


def _free_port() -> int:
    with socket.create_server(("", 0)) as server:
        return server.getsockname()[1]


def _address_on(interface: str) -> str | None:
    addresses = psutil.net_if_addrs().get(interface, ())
    return next((each.address for each in addresses if each.family == socket.AF_INET), None)


def _allow_many_open_files() -> None:
    """Ray keeps a few for each worker of the whole cluster."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _start_ray(folder: Path, head_address: str) -> str:
    """Returns the line for `ray_node`."""
    role = [f"--address={head_address}"]
    if not head_address:
        role = ["--head", "--port=0", "--include-dashboard=false", "--disable-usage-stats"]
        # With gRPC installed, a head serves Ray Client on a fixed port, which two jobs cannot share.
        # Without it, Ray refuses the option.
        if importlib.util.find_spec("grpc"):
            role.append(f"--ray-client-server-port={_free_port()}")
    if interface := os.environ.get(INTERFACE):
        if (address := _address_on(interface)) is None:
            return f"failed {INTERFACE} is {interface!r}, but this node has no IPv4 address there."
        role.append(f"--node-ip-address={address}")
    _allow_many_open_files()
    # Each node is given its own. Otherwise it would make a folder with the name of the head's, and leave it.
    role.append(f"--temp-dir={ray_folder(folder)}")
    size = [
        f"--num-cpus={affordable_workers()}",
        "--num-gpus=0",
        f"--object-store-memory={object_store_bytes()}",
    ]
    with (folder / "start.log").open("w+") as log:
        command = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", *role, *size, *ANY_PORTS]
        if subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log).returncode:
            log.seek(0)
            return "failed " + " ".join(log.read().split())[-400:]
    return f"ready {head_address or (ray_folder(folder) / 'ray_current_cluster').read_text().strip()}"


def _lead(head_address: str, folder_name: str) -> None:
    """The session's leader. It outlasts the signals that Slurm sends to a whole job, to clear up."""
    for number in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    folder = Path(folder_name)
    try:
        with contextlib.suppress(BrokenPipeError):
            print(_start_ray(folder, head_address), flush=True)
            sys.stdin.read()
    finally:
        end_session(os.getpid(), folder)


def _answers(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), LOOKING_SECONDS).close()
    except OSError:
        return False
    return True


def _loses_the_head(head_address: str) -> bool:
    """Wait until the head tells this node to leave, or has been silent for long.

    Slurm lets a job with `--no-kill` run on without its first node, although that had the driver.
    The end of the input is no leave: a node that is going down ends it too, while its Ray may still answer.
    """
    may_leave = threading.Event()

    def read_the_input() -> None:
        if os.read(sys.stdin.fileno(), len(LEAVE)):
            may_leave.set()

    threading.Thread(target=read_the_input, daemon=True).start()
    patience = HEAD_LOST_SECONDS + LOOKING_SECONDS * int(os.environ.get("SLURM_PROCID", 0))  # One acts first.
    heard = time.monotonic()
    while time.monotonic() < heard + patience:
        if may_leave.wait(LOOKING_SECONDS):
            return False
        if _answers(head_address):
            heard = time.monotonic()
    return True


def _join(head_address: str, without_the_head: str) -> None:
    signal.signal(signal.SIGUSR1, lambda *_: None)  # The warning is for the driver.
    try:
        with ray_node(head_address):
            print(READY, flush=True)
            if _loses_the_head(head_address) and not (without_the_head == "requeue" and requeue()):
                cancel()
    except ClusterError as error:
        print(f"warning: {error}", file=sys.stderr)
        print("refuel: node failed", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["lead", _head_address, _folder_name]:
            _lead(_head_address, _folder_name)
        case ["join", _head_address, _without_the_head]:
            _join(_head_address, _without_the_head)
