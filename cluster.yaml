# Your own machines as a Ray cluster. Fill in the addresses and the user, then from this folder:
#   ray up cluster.yaml
# docs/clusters.md covers authentication and submitting a run.
cluster_name: rayindex

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [FIRST_WORKER_ADDRESS, SECOND_WORKER_ADDRESS]

auth:
  ssh_user: YOUR_USER

# Both must equal the number of worker_ips.
min_workers: 2
max_workers: 2

file_mounts:
  ~/rayindex: .
  # Make it once with: RAY_AUTH_MODE=token ray get-auth-token --generate
  ~/.ray/auth_token: ~/.ray/auth_token
rsync_exclude: ["**/.git", "**/.venv", "**/build"]

# Every machine needs the same Python, 3.11 or later, and the same Ray.
setup_commands:
  - test -d ~/rayindex-env || python3 -m venv ~/rayindex-env
  - ~/rayindex-env/bin/pip install "ray[default]" ~/rayindex
  - grep -q rayindex-env ~/.bashrc || echo 'export RAY_AUTH_MODE=token PATH=~/rayindex-env/bin:$PATH' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
