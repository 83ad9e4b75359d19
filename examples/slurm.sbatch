#!/bin/bash
# A run on whole nodes, from a folder that they share, with `ray` and `rayindex` on the PATH:
#   sbatch slurm.sbatch problem.toml run.jsonl --max-trials 5000
# The time limit ends it as Ctrl-C would. Submit the same line again, at once or later, and it goes on.
#SBATCH --job-name=rayindex
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --dependency=singleton
set -euo pipefail

problem=$1 journal=$2
shift 2
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
cpus=${SLURM_CPUS_ON_NODE}

# Other users of the cluster can reach Ray's ports. Only this job has the token.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=300 RAY_worker_niceness=0

srun --cpus-per-task="$cpus" \
    ray symmetric-run --address "$head:6379" --min-nodes "$SLURM_JOB_NUM_NODES" --num-cpus "$cpus" --disable-usage-stats \
    -- rayindex solve "$problem" --journal "$journal" --workers $((SLURM_JOB_NUM_NODES * cpus)) "$@"
