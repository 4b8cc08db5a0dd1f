"""Clusters that `ray start` makes, each in namespaces that have only loopback and end with it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

_APART = ["unshare", "--net", "--pid", "--mount-proc", "--kill-child", "--map-root-user"]
_LOOPBACK_UP = """python -c 'import fcntl, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x41))'
"""
_HEAD = "ray start --head --port=6379 --num-cpus=2 --include-dashboard=false"
_TRIES = """
import json, sys, islands
from islands.cluster.embedded import environment

said = {}
for name, (variables, settings) in json.loads(sys.argv[1]).items():
    problem = islands.Problem(sum, [(0, 1)])
    try:
        with environment(variables):
            islands.solve(problem, algorithm="genocop", address="127.0.0.1:6379", **settings)
    except islands.ProblemError as error:
        said[name] = str(error)
json.dump(said, open("said.json", "w"))
"""


@pytest.fixture
def apart(tmp_path, tmp_path_factory):
    """Runs a shell script as a user who has no token."""
    if not shutil.which("unshare") or subprocess.run([*_APART, "true"], check=False).returncode:
        pytest.skip("namespaces are not available")
    home = tmp_path_factory.mktemp("home")
    # Without this file, Ray's head asks the cloud's metadata addresses who hosts it.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    env.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    env |= {
        "HOME": str(home),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]]),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_worker_niceness": "0",
    }

    def run(script, **variables):
        with tempfile.TemporaryDirectory(dir="/tmp") as short:  # for the paths of Ray's sockets
            ended = subprocess.run(
                [*_APART, "bash", "-c", _LOOPBACK_UP + script],
                env=env | variables | {"RAY_TMPDIR": short},
                cwd=tmp_path,
                timeout=600,
                check=False,
            )
        return ended.returncode

    return run


@pytest.fixture
def refusals(apart, tmp_path):
    def of(start, tries):
        script = f'{start} && python -c "$CODE" "$TRIES"'
        assert apart(script, CODE=_TRIES, TRIES=json.dumps(tries)) == 0
        return json.loads((tmp_path / "said.json").read_text())

    return of


@pytest.mark.slow
def test_an_open_kuberay_cluster_of_fixed_size_is_taken_for_that(refusals):
    pod = "RAY_USAGE_STATS_KUBERAY_IN_USE=1 RAY_CLOUD_INSTANCE_ID=pod RAY_NODE_TYPE_NAME=head"
    off = {"RAY_AUTH_MODE": "disabled"}
    said = refusals(
        f"{pod} RAY_AUTH_MODE=disabled {_HEAD}",
        {
            "no token": ({}, {}),
            "a token": ({"RAY_AUTH_TOKEN": "mine"}, {}),
            "too many": (off, {"islands": 3, "cpus": 1}),
            "too large": (
                off,
                {
                    "islands": 10_000,
                },
            ),
            "shared cores": (off, {"islands": 3, "generations": 2}),
        },
    )
    assert said.keys() == {"no token", "a token", "too many", "too large"}
    assert said["no token"] == said["a token"]
    assert "RAY_AUTH_MODE=disabled" in said["a token"]
    assert "token" not in said["a token"].lower()
    assert "room for 2 of the 3 needed, and no autoscaler" in said["too many"]
    assert re.match(r"10,000 worker processes need .* the cluster has", said["too large"])


@pytest.mark.slow
def test_a_cluster_with_a_token_asks_for_it(refusals):
    tries = {"none": ({}, {}), "wrong": ({"RAY_AUTH_TOKEN": "wrong"}, {})}
    tries["off"] = {"RAY_AUTH_MODE": "disabled"}, {}
    said = refusals(f"RAY_AUTH_MODE=token RAY_AUTH_TOKEN=right {_HEAD}", tries)
    assert [name for name, words in said.items() if "needs its token" in words] == list(tries)
