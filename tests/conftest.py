"""Fixtures for all tests."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# napari would otherwise read, and write to, the preferences of whoever runs the tests.
os.environ["NAPARI_CONFIG"] = ""

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_DATA = Path(os.environ.get("NAPARI_PAI_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def stoppable():
    """Both stop signals raise KeyboardInterrupt, even in a background job, which ignores Ctrl-C."""
    numbers = signal.SIGINT, signal.SIGTERM
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    yield
    for number, handler in earlier.items():
        signal.signal(number, handler)


@pytest.fixture(scope="session")
def data():
    """The folder of public scans that docs/contributing.md lists."""
    if not _DATA.is_dir():
        pytest.skip("the public scans are absent; set NAPARI_PAI_DATA to their folder")
    return _DATA


@pytest.fixture(scope="session")
def mouse_file(data):
    return data / "mouse-patato" / "test_data.hdf5"
