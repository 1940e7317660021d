import numpy as np
import pytest
import scans
from exact import MM, Packet, error, line_positions, record
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("start", [0.0, 1.03 * MM, -0.7 * MM])
def test_line(dtype, start):
    scan, grid, truth = scans.line(dtype, start)
    image = pai.reconstruct(scan, grid=grid)
    assert image.data.dtype == dtype
    assert error(image, truth) < 5e-6


def test_line_with_3d_waves():
    scan, grid, truth = scans.line(waves="3d")
    assert error(pai.reconstruct(scan, grid=grid), truth) < 4e-4


@given(
    shape=st.tuples(st.integers(9, 60), st.integers(9, 60)),
    spacing=st.tuples(st.floats(0.03 * MM, 0.4 * MM), st.floats(0.03 * MM, 0.4 * MM)),
)
def test_any_grid(shape, spacing):
    grid = pai.Grid.centered(shape, spacing, (6.1 * MM, 1.2 * MM))
    truth = Packet((1.3 * MM, 6 * MM), 0.9 * MM, 6 / MM).on(grid)
    assert error(pai.reconstruct(scans.line()[0], grid=grid), truth) < 1e-5


def test_an_object_past_one_end_does_not_appear_at_the_other():
    travel, timing = record(200, 0.1 * MM)
    signals = Packet((7 * MM, 5 * MM), 0.5 * MM, 6 / MM).waves_2d(
        line_positions(64, 0.2 * MM), travel
    )
    image = pai.reconstruct(pai.Scan(signals, pai.Line(0.2 * MM), **timing))
    left = image.grid.coords[1] < -2 * MM
    assert np.abs(image.data[:, left]).max() < 8e-4


def test_a_line_that_faces_the_other_way():
    scan, grid, truth = scans.line()
    mirrored = pai.Grid(grid.shape, grid.spacing, (-grid.bounds[0][1], grid.origin[1]))
    image = pai.reconstruct(scan.replace(geometry=pai.Line(0.2 * MM, facing=-1)), grid=mirrored)
    assert error(image, truth[::-1]) < 5e-6


def test_plane():
    scan, grid, truth = scans.plane()
    assert error(pai.reconstruct(scan, grid=grid), truth) < 3e-5


def test_direct_sum_is_exact_and_nufft_agrees_with_it():
    scan, grid, truth = scans.line(np.float64)
    direct = pai.reconstruct(scan, grid=grid, interpolation="direct").data
    assert error(direct, truth) < 3e-6
    assert error(pai.reconstruct(scan, grid=grid), direct) < 3e-8


@pytest.mark.parametrize("place", [(0, 30), (63, 30), (32, 99)])
def test_taper_fades_the_outer_detectors_and_the_last_samples(place):
    signals = np.zeros((64, 100))
    signals[place] = 1
    scan = pai.Scan(signals, pai.Line(0.2 * MM), 15e6)
    sudden, faded = (np.abs(pai.reconstruct(scan, taper=taper).data).max() for taper in (0, 0.2))
    assert faded < sudden * 1e-6


def test_a_flat_layer_has_its_height():
    def layer(depths):
        return np.exp(-((depths - 3 * MM) ** 2) / (2 * (0.5 * MM) ** 2))

    travel, timing = record(71, 0.1 * MM)
    # Half of it goes up. The line's ends are too far from the grid to be missed.
    scan = pai.Scan(np.tile(layer(travel) / 2, (301, 1)), pai.Line(0.2 * MM), **timing)
    grid = pai.Grid((45, 7), 0.13 * MM, (0.2 * MM, 0.4 * MM))
    assert error(pai.reconstruct(scan, grid=grid), np.tile(layer(grid.coords[0]), (7, 1)).T) < 0.035


def test_nothing_appears_deeper_than_the_record_reaches():
    grid = pai.Grid((301, 21), 0.2 * MM, (0.1 * MM, -0.5 * MM))
    assert error(pai.reconstruct(scans.line()[0], grid=grid), scans.UNDER_LINE.on(grid)) < 5e-6


def test_samples_before_the_laser_pulse_count_for_nothing():
    scan, grid, truth = scans.line(start=-0.7 * MM)
    signals = np.array(scan.signals)
    signals[:, :6] = np.random.default_rng(0).normal(size=(151, 6))
    assert error(pai.reconstruct(scan.replace(signals=signals), grid=grid), truth) < 5e-6
