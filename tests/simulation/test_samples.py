import pytest
from exact import error

import napari_pai as pai
from napari_pai.simulation.samples import SAMPLES

# Lines, planes and finite stacks miss some directions, whatever the method.
BOUNDS = {
    "ring-vessels": 0.03,
    "two-cylinders": 0.01,
    "bessel-ring": 0.01,
    "sphere-balls": 0.03,
    "five-spheres": 0.25,
    "cylinder-vessels": 0.5,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_reconstructs_to_its_truth(name):
    scan, truth = pai.sample(name)
    image = pai.reconstruct(scan)
    assert image.grid == truth.grid
    assert error(image, truth.data) < BOUNDS.get(name, 0.7)
