#!/usr/bin/env bash
# Process 1 of a test host, in fresh namespaces. Usage: host.sh NAME FOLDER WORK CHECKOUT
set -euo pipefail
name=$1 folder=$2 work=$3 checkout=$4
hostname "$name"
mount --bind "$folder" /mnt
mount --bind "$work/wheels" /mnt/wheels
for file in passwd hosts nsswitch.conf resolv.conf; do mount --bind "/mnt/$file" "/etc/$file"; done
cd /
# No disk is shared: the checkout is hidden, and the temporary folders are the host's own.
mount -t tmpfs none "$checkout"
mount --bind /mnt/tmp /tmp
mount -t tmpfs none /dev/shm
mount -t tmpfs none /run
mkdir /run/sshd
ip link set lo up
touch /mnt/ready
/usr/sbin/sshd -D -f /mnt/sshd_config -E /mnt/sshd.log &
wait
