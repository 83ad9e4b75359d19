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
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
# By its number: Ray's own look-up of a name waits for DNS, even if /etc/hosts has it.
address=$(getent ahostsv4 "${nodes[0]}" | awk '$1 !~ /^127\./ && !found++ { print $1 }' || true)
# Debian and Ubuntu give a host's own name the address 127.0.1.1. Another node sees where a step comes from.
if [ -z "$address" ] && [ "${#nodes[@]}" = 1 ]; then
    address=127.0.0.1
elif [ -z "$address" ]; then
    address=$(srun --nodes=1 --ntasks=1 --nodelist="${nodes[1]}" printenv SLURM_LAUNCH_NODE_IPADDR || true)
    if [[ ! $address =~ ^[0-9.]+$ || $address = 127.* ]]; then
        echo "cannot find an address at which the other nodes reach ${nodes[0]}; set it in this script" >&2
        exit 1
    fi
fi
# A count for each node. Slurm writes three nodes as 72(x2),36.
read -ra cpus <<< "$(awk -v RS=, -F '[(x)]+' '{ for (n = 0; n < ($2 + 0 ? $2 : 1); n++) printf "%d ", $1 }' \
    <<< "$SLURM_JOB_CPUS_PER_NODE")"
workers=0
for count in "${cpus[@]}"; do workers=$((workers + count)); done

# Other users of the cluster can reach Ray's ports. Only this job has the token.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=300 RAY_worker_niceness=0

# The early SIGTERM goes to rayindex alone. At the limit itself, symmetric-run would kill it outright.
notes=$(mktemp -d)
trap 'kill -TERM "$(cat "$notes/pid")" || true' TERM
trap 'rm -rf "$notes"' EXIT

on_each_node='read -ra cpus <<< "$0"; exec ray symmetric-run --num-cpus "${cpus[SLURM_NODEID]}" "$@"'
on_the_head='"$@" & echo $! > "$0/pid"; wait $!; echo $? > "$0/status"'
srun --whole bash -c "$on_each_node" "${cpus[*]}" \
    --address "$address:6379" --min-nodes "$SLURM_JOB_NUM_NODES" --disable-usage-stats -- \
    sh -c "$on_the_head" "$notes" rayindex solve "$problem" --journal "$journal" --workers "$workers" "$@" &
step=$!
wait "$step" || wait "$step" || true  # a signal ends the first wait

# symmetric-run can exit with 0 after a failure, so the job's status is the one that rayindex left.
if [ ! -s "$notes/status" ]; then
    echo "rayindex did not run to its end; Ray's messages are above" >&2
    exit 1
fi
exit "$(cat "$notes/status")"
