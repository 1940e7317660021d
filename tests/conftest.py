"""Fixtures for all tests."""

import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# napari would otherwise read, and write to, the preferences of whoever runs the tests.
os.environ["NAPARI_CONFIG"] = ""
# The workers have a core each, and BLAS's idle threads would spin on the other's. Our own threads
# stay, since the tests are to meet their races. This must come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports make many objects and little garbage, so the collector waits for their end."""
    from kept_samples import keep_samples

    gc.disable()
    try:
        keep_samples()
        return (yield)
    finally:
        gc.enable()


@pytest.fixture(scope="module", autouse=True)
def _old_objects_are_frozen():
    """Or each full collection would walk all modules, and all that earlier files keep."""
    gc.collect()
    gc.freeze()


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
