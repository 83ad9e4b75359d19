#!/bin/bash
# A run on whole nodes, from a folder that they share, with `ray` and `rayindex` on the PATH:
#   sbatch slurm.sbatch problem.toml run.jsonl --max-trials 5000
# Shortly before the time limit it ends as on Ctrl-C. Submit the same line again, at once or later, and it goes on.
#SBATCH --job-name=rayindex
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --dependency=singleton
set -euo pipefail

problem=$1 journal=$2
shift 2
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
# By its number: Ray's own look-up of a name waits for DNS, even if /etc/hosts has it.
address=$(getent ahostsv4 "$head" | awk 'NR == 1 { print $1 }')
cpus=${SLURM_CPUS_ON_NODE}

# Other users of the cluster can reach Ray's ports. Only this job has the token.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=300 RAY_worker_niceness=0

# The early SIGTERM goes to rayindex alone. At the limit itself, symmetric-run would kill it outright.
pid_file=$(mktemp)
trap 'kill -TERM "$(cat "$pid_file")" || true' TERM
trap 'rm -f "$pid_file"' EXIT

srun --cpus-per-task="$cpus" \
    ray symmetric-run --address "$address:6379" --min-nodes "$SLURM_JOB_NUM_NODES" --num-cpus "$cpus" \
    --disable-usage-stats -- sh -c 'echo $$ > "$0" && exec "$@"' "$pid_file" \
    rayindex solve "$problem" --journal "$journal" --workers $((SLURM_JOB_NUM_NODES * cpus)) "$@" &
step=$!
wait "$step" || wait "$step"  # a signal ends the first wait
