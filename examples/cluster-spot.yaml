# An on-demand head with spot workers on AWS. From the project's folder:
#   ray up examples/cluster-spot.yaml
# Give the run resources={"CPU": 1} and the option start_timeout, so that it waits for workers to be added.
# Without start_timeout, a run that finds no worker node at all has only the head to run on.
cluster_name: rayindex-spot
max_workers: 16
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # It holds the journal, so it must not be pre-empted. With no CPUs on offer it gets no peers.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.large
      ImageId: YOUR_UBUNTU_24_04_IMAGE
  spot:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: YOUR_UBUNTU_24_04_IMAGE
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/rayindex: .
  # Make it once with: RAY_AUTH_MODE=token ray get-auth-token --generate
  ~/.ray/auth_token: ~/.ray/auth_token
rsync_exclude: ["**/.git", "**/.venv", "**/build"]

setup_commands:
  - sudo apt-get update && sudo apt-get install -y python3-venv
  - test -d ~/rayindex-env || python3 -m venv ~/rayindex-env
  - ~/rayindex-env/bin/pip install "ray[default]==2.61.0" boto3 ~/rayindex
  # A small run compiles the search, so that no machine comes late to the first run.
  - ~/rayindex-env/bin/rayindex solve strongin --workers 3 --engine local --max-trials 300 --quiet
  - grep -q rayindex-env ~/.bashrc || echo 'export RAY_AUTH_MODE=token PATH=~/rayindex-env/bin:$PATH' >> ~/.bashrc

# The launcher's variables would give every simulator one thread and hide warnings, and Ray's own lower its priority.
head_start_ray_commands:
  - ray stop
  - unset OMP_NUM_THREADS PYTHONWARNINGS; export RAY_worker_niceness=0; ulimit -n 65536; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - unset OMP_NUM_THREADS PYTHONWARNINGS; export RAY_worker_niceness=0; ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
