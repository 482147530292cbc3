import os
import sys
from pathlib import Path

import pytest

from tests.fleets import ROOT
from tests.hosts.network import ADDRESSES, Host, make_bridge, run
from tests.processes import wait_for

# These need root and their own namespaces; scripts/test-cluster provides both.
collect_ignore_glob = [] if "REFUEL_TEST_HOSTS" in os.environ else ["test_*.py"]


@pytest.fixture(scope="session")
def work():
    folder = Path(os.environ["REFUEL_TEST_HOSTS"])
    make_bridge(folder)
    return folder


class Cluster:
    def __init__(self, work):
        self.work, self.config = work, work / "ssh.yaml"
        self.head, *self.workers = (Host(name, work) for name in ADDRESSES)
        text = (ROOT / "cluster/ssh.yaml").read_text()
        addresses = ", ".join(host.address for host in self.workers)
        values = {
            "HEAD_IP": self.head.address,
            "WORKER_IPS": addresses,
            "SSH_USER": "root",
            "SSH_KEY": work / "key",
        }
        for marker, value in values.items():
            text = text.replace(marker, str(value), 1)
        self.config.write_text(text)
        home = work / "laptop"
        home.mkdir()
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = os.environ | {
            "HOME": str(home),
            "TMPDIR": str(home),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        }

    def ray(self, *arguments, check=True):
        return run("ray", *arguments, check=check, env=self.environment, cwd=ROOT)

    def wait_for_nodes(self, count, seconds=120):
        script = "import ray; ray.init('auto'); print(sum(node['Alive'] for node in ray.nodes()))"
        wait_for(
            lambda: self.head.shell(f'sleep 1; python -c "{script}"').stdout.split() == [str(count)], seconds
        )


@pytest.fixture(scope="module")
def cluster(work):
    cluster = Cluster(work)
    try:
        cluster.ray("up", "--yes", "--no-config-cache", cluster.config)
        cluster.wait_for_nodes(3, seconds=420)
        yield cluster
    finally:
        for host in (cluster.head, *cluster.workers):
            host.stop()
