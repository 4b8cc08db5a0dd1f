"""Ray's private parts are used in one module, which copes when a later Ray lacks one."""

import ast
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import ray

import islands
import islands_core
from islands.cluster import internals
from small_runs import inline, on_ray, on_simplex, wait_for

_PUBLIC_MODULES = {
    "ray.exceptions",
    "ray.util",
    "ray.util.metrics",
    "ray.util.scheduling_strategies",
}
_WITHOUT = """
import pkgutil, sys, ray, islands
from islands.cluster import internals

def lacking(path):
    if path.endswith(part):
        raise AttributeError(path)
    return pkgutil.resolve_name(path)

internals.resolve_name, ray.init = lacking, lambda *_, **__: sys.exit("Ray was started")
for part in sys.argv[1:]:
    try:
        islands.solve(islands.Problem(sum, [(0, 1)]), algorithm="genocop", islands="auto")
    except islands.RunError as error:
        print(error)
"""


def private_uses(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules, names = [each.name for each in node.names], []
        elif isinstance(node, ast.ImportFrom):
            modules, names = [node.module], [f"{node.module}.{each.name}" for each in node.names]
        else:
            modules, names = [], [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                names = [node.value]
        yield from (m for m in modules if m.startswith("ray.") and m not in _PUBLIC_MODULES)
        yield from (m for m in modules if m.split(".")[0] in ("unittest", "mock"))
        yield from (name for name in names if name.startswith("ray.") and "._" in name)


def test_no_other_module_uses_private_parts_or_mocks():
    roots = [Path(package.__file__).parent for package in (islands, islands_core)]
    files = [file for root in roots for file in root.rglob("*.py")]
    assert [file for file in files if any(private_uses(file.read_text()))] == [
        Path(internals.__file__)
    ]
    assert "unittest" not in Path(internals.__file__).read_text()


@pytest.mark.parametrize(
    "line",
    [
        "from ray import _raylet",
        "import ray.core.generated",
        "ray._private.worker",
        "from unittest.mock import patch",
    ],
)
def test_the_guard_sees_each_way_in(line):
    assert any(private_uses(line))


def test_a_ray_that_cannot_be_kept_private_is_not_started():
    parts = ["ENABLE_RAY_CLUSTER", "start_api_server", "start_monitor", "start_ray_process"]
    parts += ["RAY_ENABLE_UV_RUN_RUNTIME_ENV", "initialize", "AuthenticationTokenLoader.instance"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    command = [sys.executable, "-c", _WITHOUT, *parts]
    said = subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout
    for part, line in zip(parts, said.splitlines(), strict=True):
        assert f"{part}, so islands cannot" in line
        assert f"Install ray=={internals.TESTED_VERSION}.*" in line


def test_a_driver_runs_on_a_cluster_with_no_private_part_at_all(shared_ray, monkeypatch, tmp_path):
    def gone(path):
        raise ImportError(path)

    assert internals.started_head()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(internals, "resolve_name", gone)
    assert not internals.started_head()
    assert not internals.is_client()
    assert internals.may_be_node()
    assert internals.autoscaler_report() is None
    cores = ray.cluster_resources()["CPU"]
    wait_for(lambda: [each.get("CPU") for each in internals.free_resources()] == [cores])
    with internals.plain_driver(print):
        result = on_ray(on_simplex(), generations=3)
    assert result.fun == inline(on_simplex(), islands=2, generations=3).fun


def test_a_client_learns_what_is_free_without_private_state():
    """As through ray://, this process is on no node, and only the public call is answered."""
    code = "import ray; ray.available_resources = lambda: {'CPU': 3}\n"
    code += "from islands.cluster.internals import free_resources; print(free_resources())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[{'CPU': 3}]\n"


def test_the_processes_of_a_failed_start_are_ended():
    from ray._private import services

    with suppress(TimeoutError), internals.isolated_start([]):
        started = services.start_ray_process(["sleep", "600"], "gcs_server", fate_share=False)
        raise TimeoutError
    assert started.process.returncode == -signal.SIGKILL


def test_what_is_replaced_is_put_back():
    from ray._private.node import Node

    before = Node.start_api_server
    with internals.isolated_start([]):
        assert Node.start_api_server is not before
    assert Node.start_api_server is before
