"""The Ray client process. Its arguments are SOCKET FOLDER CORES ADDRESS.

When its raylet dies, Ray ends its client's process without an exception. So that client is this process, and
the driver, which holds the results, outlives it. With no address, the client process starts a Ray of its own.
"""

from __future__ import annotations

import contextlib
import os
import queue
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from refuel_dist.engine.ray import session
from refuel_dist.engine.ray.gateway import Gateway
from refuel_dist.engine.ray.link import end_session
from refuel_dist.errors import ClusterError

FAREWELL_SECONDS = 3.0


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
        ray = session.join(address) if address else session.start_locally(folder, cores)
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
