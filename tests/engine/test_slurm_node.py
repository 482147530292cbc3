"""How a node of a Slurm job tells the job's end from the loss of its first node."""

import socket
import subprocess
import sys

import pytest

from refuel_dist.engine.slurm.node import LEAVE

WATCH = """
import sys
from refuel_dist.engine.slurm import node
node.LOOKING_SECONDS, node.HEAD_LOST_SECONDS = 0.2, 1.0
print(node._loses_the_head(sys.argv[1]))
"""


@pytest.mark.parametrize(("last_input", "is_lost"), [(LEAVE, "False"), ("", "True")])
def test_a_head_that_still_answers_as_its_node_goes_down_counts_as_lost(last_input, is_lost):
    with socket.create_server(("127.0.0.1", 0)) as head:
        command = [sys.executable, "-c", WATCH, f"127.0.0.1:{head.getsockname()[1]}"]
        node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        with node.stdin:
            node.stdin.write(last_input)
        head.settimeout(60)
        if not last_input:
            head.accept()[0].close()
    with node:
        assert node.stdout.read().strip() == is_lost
