import gc
import signal

import pytest
from hypothesis import HealthCheck, Phase, settings

from iesx.parallel.cluster import cluster_of

gc.set_threshold(200_000)  # as the command does
# A shell's background job ignores Ctrl-C, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and without shrinking: an example costs a solve, and is one seed anyway.
settings.register_profile(
    "quick",
    max_examples=2,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=150)
settings.load_profile("quick")


@pytest.fixture
def cluster():
    """A real scheduler and two worker processes, on loopback."""
    with cluster_of(None, 2) as started:
        started.client.wait_for_workers(2)
        yield started
