import gc
import signal
import sys
from collections import Counter
from contextlib import ExitStack

import pytest

from islands.cli import main

_QUICK_HEALTH_CHECKS = {
    "RAY_health_check_initial_delay_ms": "300",
    "RAY_health_check_period_ms": "300",
}


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and would pass that on to all that tests start."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection():
    """Searching the libraries' objects for cycles would take a tenth of the time."""
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is `sampled(n)`, all cases but every nth count as slow."""
    seen = Counter()
    for item in items:
        if sampled := item.get_closest_marker("sampled"):
            if seen[item.function] % sampled.args[0]:
                item.add_marker("slow")
            seen[item.function] += 1


@pytest.fixture(scope="session")
def shared_ray():
    """One embedded Ray for all tests, since starting one takes seconds. Gives its address."""
    import ray

    from islands.cluster.connection import connect
    from islands.cluster.embedded import environment

    with ExitStack() as cleanup:
        # A dead node then counts as dead within two seconds, not fifteen.
        cleanup.enter_context(environment(_QUICK_HEALTH_CHECKS))
        connect("local", cleanup)
        yield ray.get_runtime_context().gcs_address


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs the command in this process. Gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["islands", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def command(cli):
    """Gives the stdout of a command that must succeed."""

    def run(*arguments):
        code, out, err = cli(*arguments)
        assert not code, err
        return out

    return run
