# Your own machines, over SSH. Each needs rsync and Python 3.11 or later with venv, the same release on all.
# Fill in the four marked values, then run from the root of the checkout:  ray up cluster/ssh.yaml
cluster_name: refuel

provider:
  type: local
  head_ip: HEAD_IP # fill in
  worker_ips: [WORKER_IPS] # fill in, with commas

auth:
  ssh_user: SSH_USER # fill in
  ssh_private_key: SSH_KEY # fill in: it is copied to the head, which logs in to the workers

# Ray 2.55 and earlier do not know this key. Launch with the Ray that `scripts/setup cluster` installs.
auth_mode: token

file_mounts:
  ~/refuel-dist: .
rsync_exclude: [.git, .venv, .mypy_cache, .pytest_cache, .ruff_cache]

setup_commands:
  - ~/refuel-dist/cluster/install

head_start_ray_commands:
  - ray stop
  # Ray's newer autoscaler brings up only the first worker of a fixed list.
  - >-
    ulimit -n 65536 2>/dev/null || ulimit -n hard;
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
