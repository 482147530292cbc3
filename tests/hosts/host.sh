#!/usr/bin/env bash
# Process 1 of a test host, in fresh namespaces. Usage: host.sh NAME FOLDER WORK CHECKOUT [SHARES]
set -euo pipefail
name=$1 folder=$2 work=$3 checkout=$4 shares=${5:-}
hostname "$name"
mount --bind "$folder" /mnt
mount --bind "$work/wheels" /mnt/wheels
for file in passwd hosts nsswitch.conf resolv.conf; do mount --bind "/mnt/$file" "/etc/$file"; done
cd /
# The temporary folders are the host's own. Slurm's nodes share the checkout and one folder; other hosts share no disk.
if [ -n "$shares" ]; then
  mkdir -p "$work/shared" /mnt/shared /mnt/checkout
  mount --bind "$work/shared" /mnt/shared
  mount --bind "$checkout" /mnt/checkout
  mount -t tmpfs none /sys/fs/cgroup
else
  mount -t tmpfs none "$checkout"
fi
mount --bind /mnt/tmp /tmp
if [ -n "$shares" ]; then
  mkdir -p "$checkout" "$work/shared"
  mount --bind /mnt/shared "$work/shared"
  mount --bind /mnt/checkout "$checkout"
fi
mount -t tmpfs none /dev/shm
mount -t tmpfs none /run
mkdir /run/sshd
ip link set lo up
touch /mnt/ready
/usr/sbin/sshd -D -f /mnt/sshd_config -E /mnt/sshd.log &
wait
