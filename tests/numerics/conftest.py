import pytest

from napari_pai.numerics.dispatch import use_kernels


@pytest.fixture(params=["kernel", "twin"])
def _both_ways(request):
    with use_kernels(request.param == "kernel"):
        yield
