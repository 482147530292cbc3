"""Ray's own autoscaler, on fake local nodes: a run asks for cores, up to --workers, and gives them back."""

import json
import os
import subprocess
from pathlib import Path

import psutil
import ray
from ray.experimental.internal_kv import _internal_kv_get

from refuel_dist import generate
from tests.fleets import write_fleet
from tests.processes import finish, journalled, start, wait_for

STORE_BYTES = 100 << 20
WORKER = {
    "resources": {"CPU": 1, "object_store_memory": STORE_BYTES},
    "node_config": {},
    "min_workers": 0,
    "max_workers": 4,
}
CONFIG = {
    "cluster_name": "fake",
    "max_workers": 4,
    "idle_timeout_minutes": 0.1,
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": WORKER,
    },
    "auth": {},
    "docker": {},
    "file_mounts": {},
} | {
    name: []
    for name in (
        "cluster_synced_files",
        "initialization_commands",
        "setup_commands",
        "head_setup_commands",
        "worker_setup_commands",
        "head_start_ray_commands",
        "worker_start_ray_commands",
    )
}


def cores():
    return ray.cluster_resources().get("CPU", 0)


Path("config.json").write_text(json.dumps(CONFIG))
os.environ |= {"AUTOSCALER_UPDATE_INTERVAL_S": "1", "RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "0"}
head = (
    f"--head --num-cpus=0 --object-store-memory={STORE_BYTES} --autoscaling-config={Path.cwd()}/config.json"
)
subprocess.run(["ray", "start", "--include-dashboard=false", *head.split()], check=True)
ray.init("auto")
assert cores() == 0
fleet = write_fleet(Path("fleet.csv"), generate("classic", 20))
options = "--eps 1/2 --search every --address auto --workers 2 --run-dir run --json"
process = start("solve", fleet, *options.split())
wait_for(lambda: len(journalled(Path("run"))[1]) == 3)  # The driver meanwhile, and then two workers.
before = journalled(Path("run"))[0]
wait_for(lambda: journalled(Path("run"))[0] > before + 15)
assert cores() == 2
process.terminate()
out, err = finish(process, 143)
assert (json.loads(out)["ptas"]["workers"], "no CPU free" in err) == (3, True)
wait_for(lambda: cores() == 0)

# `ray job stop` ends by killing every process of the job, so none of them can withdraw the request.
process = start("solve", fleet, *options.split())
wait_for(lambda: cores() == 2)
for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)][::-1]:
    each.kill()
wait_for(lambda: cores() == 0)

# `best` cuts its shards to fit the cores that it has, and must ask for more all the same.
fleet = write_fleet(Path("large.csv"), generate("classic", 150))
process = start("solve", fleet, "--eps", "1/2", "--search", "best", "--address", "auto")
asked = lambda: json.loads(_internal_kv_get("autoscaler_resource_request") or "[]")  # noqa: E731
wait_for(lambda: len(asked()) >= 12)
process.terminate()
finish(process, 143)
ray.shutdown()
print("scenario passed")
