"""Ray's own autoscaler, on fake local nodes: a run asks for cores, up to --workers, and gives them back."""

import json
from pathlib import Path

import ray
from ray.cluster_utils import AutoscalingCluster

from refuel_dist.families import generate
from tests.fleets import write_fleet
from tests.processes import finish, journalled, start, wait_for

NODE = {
    "resources": {"CPU": 1, "object_store_memory": 100 << 20},
    "node_config": {},
    "min_workers": 0,
    "max_workers": 4,
}


def cores():
    return ray.cluster_resources().get("CPU", 0)


cluster = AutoscalingCluster(
    {"CPU": 0, "object_store_memory": 100 << 20}, {"worker": NODE}, idle_timeout_minutes=0.1
)
cluster.start()
ray.init("auto")
assert cores() == 0
fleet = write_fleet(Path("fleet.csv"), generate("classic", 20))
options = "--eps 1/2 --exhaustive --no-prune --address auto --workers 2 --run-dir run --json"
process = start("solve", fleet, *options.split())
wait_for(lambda: len(journalled(Path("run"))[1]) == 3)  # The driver meanwhile, and then two workers.
before = journalled(Path("run"))[0]
wait_for(lambda: journalled(Path("run"))[0] > before + 15)
assert cores() == 2
process.terminate()
out, err = finish(process, 143)
assert (json.loads(out)["ptas"]["workers"], "no CPU free" in err) == (3, True)
wait_for(lambda: cores() == 0)
print("scenario passed")
