import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline, as a first call may compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, as would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("PRLNUMBA_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("other people's reference data is absent; PRLNUMBA_REFERENCE names its folder")
    return Path(folder)


def pytest_ignore_collect(config):
    return config.getoption("benchmark_only", False) or None
