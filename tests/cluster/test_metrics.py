"""What Prometheus would read from a Ray that exports metrics."""

import re
import secrets
import socket
import subprocess
import sys
from contextlib import suppress
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from small_runs import wait_for

_DRIVER = """
import sys, time, ray, islands

ray.init(num_cpus=2, _node_ip_address="127.0.0.1", _metrics_export_port=int(sys.argv[1]))
slow = lambda x: time.sleep(0.002) or 5 - float(x @ x)
problem = islands.Problem(slow, [(-1, 1)] * 3, sense="max")
islands.solve(problem, algorithm="genocop", islands=2, time_limit=60, out=sys.argv[2])
"""


@pytest.mark.slow
def test_the_best_value_the_evaluations_and_the_busy_share_are_exported(tmp_path, monkeypatch):
    pytest.importorskip("prometheus_client", reason="needs ray[default]")
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("Ray's own defaults reach for outside addresses, so it needs loopback alone")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", token := secrets.token_hex())
    request = Request(f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {token}"})
    driver = subprocess.Popen([sys.executable, "-c", _DRIVER, str(port), tmp_path / "bowl"])
    found = {}

    def scrape():
        with suppress(OSError):
            text = build_opener(ProxyHandler({})).open(request).read().decode()
            lines = re.findall(r'^ray_islands_(\w+)\{.*run="bowl".*\} (\S+)', text, re.MULTILINE)
            found.update((name, float(value)) for name, value in lines)
        return found.get("evaluations", 0) > 2000

    try:
        wait_for(scrape, 90)
    finally:
        driver.terminate()
        driver.wait()
    assert 4.9 < found["best_value"] <= 5
    assert 0.5 < found["busy_share"] <= 1
