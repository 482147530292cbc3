#!/usr/bin/env bash
# Runs any refuel command on all nodes of a Slurm job. With the environment that has refuel activated:
#   sbatch --nodes 4 --cpus-per-task 16 --time 2:00:00 cluster/slurm.sbatch solve fleet.csv --eps 1/3 --search best --run-dir run -o result.json
# With --run-dir, a job that runs out of time is requeued, and resumes until it is done.
#SBATCH --job-name=refuel
#SBATCH --ntasks-per-node=1
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
command -v refuel >/dev/null || { echo "slurm.sbatch: refuel is not on the PATH; activate its environment first." >&2; exit 2; }
exec refuel on-slurm -- "$@"
