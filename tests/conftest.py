from contextlib import ExitStack

import pytest


@pytest.fixture(scope="session")
def shared_ray():
    """One embedded Ray for all tests, since starting one takes seconds. Gives its address."""
    import ray

    from islands.cluster.connection import connect

    with ExitStack() as cleanup:
        connect("local", cleanup)
        yield ray.get_runtime_context().gcs_address
