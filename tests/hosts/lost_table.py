"""The only node that has the table's pieces dies while it is filled."""

import ray
from ray.cluster_utils import Cluster

from refuel_dist import generate, solve

fleet, options = generate("classic", 28, 1), {"eps": "1/4", "search": "lp"}
checks = {"health_check_period_ms": 500, "health_check_failure_threshold": 3, "health_check_timeout_ms": 3000}
cluster = Cluster(True, head_node_args={"num_cpus": 0, "include_dashboard": False, "_system_config": checks})
nodes, shares = [cluster.add_node(num_cpus=1)], []
ray.init(cluster.address)


def disturb(now):
    shares.extend([now.share] * (now.step == "table"))
    if now.step == "table" and now.share > 0.3 and nodes:
        cluster.add_node(num_cpus=1)
        cluster.remove_node(nodes.pop(), allow_graceful=False)


disturbed, alone = solve(fleet, **options, progress=disturb), solve(fleet, **options, workers=1)
assert shares != sorted(shares), "the table was not begun again"
assert (disturbed.status, disturbed.dropout_order) == ("exhausted", alone.dropout_order)
assert disturbed.ptas.lp_value == alone.ptas.lp_value
ray.shutdown()
print("scenario passed")
