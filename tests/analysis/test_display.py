import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, Blob, error

import napari_pai as pai


@pytest.mark.parametrize(("geometry", "bound"), [(pai.Line(MM), 2e-6), (pai.Ring(MM), 0.03)])
def test_the_envelope_of_a_packet_is_its_gaussian(geometry, bound):
    _, grid, packet = scans.line()
    image = pai.for_display(pai.Image(packet, grid, {"geometry": geometry}), "envelope")
    assert error(image, Blob((1.3 * MM, 6 * MM), 0.9 * MM).on(grid)) < bound


def test_decibels_count_from_each_frames_peak_and_stay_lazy():
    _, grid, packet = scans.line()
    frames = da.from_array(np.stack([packet, 100 * packet]), 20)
    image = pai.for_display(pai.Image(frames, grid, {"geometry": pai.Line(MM)}), "decibels")
    assert isinstance(image.data, da.Array)
    gaussian = Blob((1.3 * MM, 6 * MM), 0.9 * MM).on(grid)
    for frame in np.asarray(image):
        assert frame.min() == pytest.approx(-80)
        np.testing.assert_allclose(
            frame[gaussian > 0.01], 20 * np.log10(gaussian[gaussian > 0.01]), atol=0.1
        )


def test_positive_part():
    image = pai.Image(np.array([[-1.0, 2.0]]), pai.Grid((1, 2), MM, 0))
    assert pai.for_display(image, "positive").data.tolist() == [[0, 2]]
