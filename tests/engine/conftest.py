import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from refuel_dist.engine.ray.link import end_session, local_environment

HOLD_A_RAY = """
import pathlib, sys
from refuel_dist.engine.ray.client_process import start_locally
ray = start_locally(pathlib.Path(sys.argv[1]), 2)
print("address", ray.get_runtime_context().gcs_address, flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="package")
def running_ray():
    """The environment in which a process joins a Ray that is already running, started as the product's is."""
    folder = Path(tempfile.mkdtemp(prefix="refuel-", dir="/tmp"))
    environment = local_environment(folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    holder = subprocess.Popen(
        [sys.executable, "-c", HOLD_A_RAY, folder], env=environment, cwd="/", start_new_session=True, **pipes
    )
    try:
        address = next(line.split()[1] for line in holder.stdout if line.startswith("address"))
        yield (
            os.environ
            | {k: v for k, v in environment.items() if k.startswith("RAY_")}
            | {"RAY_ADDRESS": address}
        )
    finally:
        end_session(holder.pid, folder)
        holder.communicate()
        shutil.rmtree(folder, ignore_errors=True)
