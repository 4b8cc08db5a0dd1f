import pytest

from small_runs import start_cli


@pytest.fixture
def watch():
    """Starts `islands watch` on a folder, and gives the address that it prints."""
    servers = []

    def start(path):
        servers.append(start_cli("watch", path))
        return servers[-1].stdout.readline().strip()

    yield start
    for each in servers:
        each.kill()
        each.communicate()
