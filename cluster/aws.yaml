# AWS. Validated against Ray's schema, but never run. It starts machines that cost money until `ray down`.
# Needs boto3, AWS credentials, and the image below. From the root of the checkout:  ray up cluster/aws.yaml
cluster_name: refuel
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

# Ray 2.55 and earlier do not know this key. Launch with the Ray that `scripts/setup cluster` installs.
auth_mode: token

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config:
      InstanceType: m7a.xlarge
      # Fill in the region's Ubuntu 24.04. The head starts the workers, and Ray's role for it may not look that up:
      #   aws ssm get-parameter --region us-east-1 --query Parameter.Value --output text \
      #     --name /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      ImageId: &ubuntu ami-FILL-IN
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 40 }
  worker:
    # A run asks for as many cores as it has work for, and idle nodes are given back.
    min_workers: 0
    max_workers: 4
    resources: {}
    node_config:
      InstanceType: c7a.8xlarge
      ImageId: *ubuntu
      BlockDeviceMappings: *disk

file_mounts:
  ~/refuel-dist: .
rsync_exclude: [.git, .venv, .mypy_cache, .pytest_cache, .ruff_cache]

setup_commands:
  - cloud-init status --wait; sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv
  - ~/refuel-dist/cluster/install
head_setup_commands:
  - ~/refuel-dist/.venv/bin/pip install boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
