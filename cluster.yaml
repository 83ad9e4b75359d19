# Your own machines as a Ray cluster. Fill in the addresses, the user and the key, then from this folder:
#   ray up cluster.yaml
# docs/clusters.md covers authentication and submitting a run.
cluster_name: rayindex

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [FIRST_WORKER_ADDRESS, SECOND_WORKER_ADDRESS]

auth:
  ssh_user: YOUR_USER
  # It is copied to the head, which starts the workers with it. So use one that opens only these machines.
  ssh_private_key: YOUR_PRIVATE_KEY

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
  - ~/rayindex-env/bin/pip install "ray[default]==2.61.0" ~/rayindex
  # A small run compiles the search, so that no machine comes late to the first run.
  - ~/rayindex-env/bin/rayindex solve strongin --workers 3 --engine local --max-trials 300 --quiet
  - grep -q rayindex-env ~/.bashrc || echo 'export RAY_AUTH_MODE=token PATH=~/rayindex-env/bin:$PATH' >> ~/.bashrc

# The launcher's variables would give every simulator one thread and hide warnings, and Ray's own lower its priority.
# The newer autoscaler leaves one of the workers out.
head_start_ray_commands:
  - ray stop
  - unset OMP_NUM_THREADS PYTHONWARNINGS; export RAY_worker_niceness=0; ulimit -n 65536; RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - unset OMP_NUM_THREADS PYTHONWARNINGS; export RAY_worker_niceness=0; ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
