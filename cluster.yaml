# A Ray cluster on your own machines, reached by SSH. Fill in the addresses and the login, then,
# from this folder:
#
#   ray get-auth-token --generate
#   RAY_AUTH_MODE=token ray up cluster.yaml
#
# Each machine needs rsync and the same Python, 3.11 or newer, as `python3`. See docs/clusters.md.
cluster_name: islands

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS_1, WORKER_ADDRESS_2]

auth:
  ssh_user: YOUR_LOGIN
  # The head gets a copy, to set up the workers with. Use a key made for this cluster.
  ssh_private_key: ~/.ssh/islands_cluster

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
  ~/islands/source: .

rsync_exclude: [.git, .venv, runs, "*_cache", __pycache__]

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - test -x ~/islands/venv/bin/pip || python3 -m venv ~/islands/venv
  # Add the packages that your objective imports. ray[default] brings the job server.
  - >-
    ~/islands/venv/bin/pip install --quiet --constraint ~/islands/source/requirements.lock
    ~/islands/source "ray[default]"
  # The report of "usage statistics are off" goes to a closed port instead of the internet.
  - >-
    echo 'export PATH=~/islands/venv/bin:$PATH RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/' > ~/islands/activate
  # `ray exec`, `ray attach` and `ray down` expect to find `ray` in a login shell.
  - grep -qs islands/activate ~/.bashrc || echo '. ~/islands/activate' >> ~/.bashrc

head_start_ray_commands:
  - . ~/islands/activate && ray stop
  # On a fixed list of hosts, Ray's newer autoscaler starts one worker too few.
  # With gRPC's fork handlers on, the server behind ray:// dies as it starts.
  - >-
    . ~/islands/activate && RAY_enable_autoscaler_v2=0 GRPC_ENABLE_FORK_SUPPORT=0
    ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - . ~/islands/activate && ray stop
  - . ~/islands/activate && ray start --address=$RAY_HEAD_IP:6379
