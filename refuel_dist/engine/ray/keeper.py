"""The process that holds a local Ray. Usage: python -m refuel_dist.engine.ray.keeper FOLDER CORES"""

from __future__ import annotations

import os
import sys
import threading
from pathlib import Path

from refuel_dist.engine.ray.local import end_session

OBJECT_STORE_BYTES = 1 << 30
"""Room for the largest fleet's job. Only the pages in use take memory."""


def main(folder: Path, cores: int) -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Only the address may reach the driver.

    def outlive_no_one() -> None:
        while os.read(0, 1):
            pass
        end_session(os.getpid(), folder)
        os._exit(0)

    watcher = threading.Thread(target=outlive_no_one)
    watcher.start()
    with answer:
        try:
            import ray
            from ray._private.node import Node

            # The dashboard's process is the one that makes outward requests, and tasks do not need it.
            Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]
            ray.init(
                address="local",
                num_cpus=cores,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                log_to_driver=False,
                _temp_dir=str(folder),
            )
            print(ray.get_runtime_context().gcs_address, file=answer)
        except Exception as error:
            print(" ".join(f"{type(error).__name__}: {error}".split()), file=sys.stderr, flush=True)
    watcher.join()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
