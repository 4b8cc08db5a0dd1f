from contextlib import ExitStack

import pytest

_QUICK_HEALTH_CHECKS = {
    "RAY_health_check_initial_delay_ms": "300",
    "RAY_health_check_period_ms": "300",
}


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
