"""Files from other labs."""

import warnings

import h5py
import numpy as np
import pytest
import scipy
from exact import MM, error

import napari_pai as pai


@pytest.fixture(autouse=True)
def _assumed_sound_speeds():
    warnings.filterwarnings("ignore", ".*no sound speed", pai.InputWarning)


def peak_near(image, x, y, reach):
    rows, columns = image.grid.coords
    near = np.hypot(rows[:, None] - y, columns - x) < reach
    row, column = np.unravel_index(np.argmax(np.where(near, image.data, -np.inf)), near.shape)
    return columns[column], rows[row]


def test_the_mouse_looks_like_its_authors_image(mouse_file):
    image = pai.reconstruct(pai.preprocess(pai.read(mouse_file)))
    with h5py.File(mouse_file) as file:
        theirs = file["recons/Reference Backprojection/0"][0, 0]
    assert image.axes == ("frame", "wavelength", "y", "x")
    assert not [note for note in image.notes if note.is_warning]
    assert np.corrcoef(np.ravel(image.data[0, 0]), theirs.ravel())[0, 1] > 0.9


def test_the_scanners_own_files_give_the_same_image(data, mouse_file):
    ithera = pai.read(data / "mouse-ithera" / "Scan_9.msot", sound_speed=1468)
    patato = pai.reconstruct(pai.preprocess(pai.read(mouse_file).select(wavelength=0)))
    image = pai.reconstruct(pai.preprocess(ithera), grid=patato.grid)
    assert error(np.squeeze(image), np.asarray(patato)[0]) < 1e-5


@pytest.mark.parametrize("start", [1400, 1560])
def test_autofocus_on_the_mouse(mouse_file, start):
    assert pai.autofocus(pai.read(mouse_file, sound_speed=start)).best == pytest.approx(
        1468, rel=0.01
    )


def test_autofocus_on_a_short_arc_of_the_mouse(mouse_file):
    scan = pai.preprocess(pai.read(mouse_file, sound_speed=1520))
    assert pai.autofocus(scan.replace(signals=scan.signals[..., :170, :])).best == pytest.approx(
        1468, rel=0.003
    )


def test_ring_truth(data):
    scan = pai.read(
        data / "ring-truth" / "accurate_full_data.npy",
        geometry=pai.Ring(15 * MM),
        sampling_rate=12.8e6,
    )
    grid = pai.Grid.centered((257, 257), 30 * MM / 256)
    inside = np.hypot(*np.ix_(*grid.coords)) < 0.95 * 15 * MM
    truth = np.load(data / "ring-truth" / "micro_two_257.npy")
    assert (
        error(np.asarray(pai.reconstruct(pai.preprocess(scan), grid=grid))[inside], truth[inside])
        < 5e-4
    )


def test_ring_text(data):
    path = data / "ring-text" / "PACT_simulated_data.txt"
    with pytest.raises(pai.InputError, match="Give geometry and sampling_rate"):
        pai.read(path)
    image = pai.reconstruct(pai.read(path, geometry=pai.Ring(15 * MM), sampling_rate=25e6))
    for x in np.array([-7.9, 0.1, 8.1]) * MM:
        np.testing.assert_allclose(
            peak_near(image, x, -0.4 * MM, 3 * MM), (x, -0.4 * MM), atol=0.07 * MM
        )


@pytest.mark.parametrize(
    "name", ["CompletePipelineExample_4711_ipasc.hdf5", "CompletePipelineExample_4711.hdf5"]
)
def test_line_ipasc(data, name):
    scan = pai.read(data / "line-ipasc" / name, sound_speed=1540)
    assert pai.preprocess(scan).metadata.steps == ()
    image = pai.reconstruct(scan)
    values, pixel = np.squeeze(image), np.array(image.grid.spacing)
    smooth = [scipy.ndimage.gaussian_filter(values, width * MM / pixel) for width in (0.6, 1.2)]
    discs = pai.Image(smooth[0] - smooth[1], image.grid)
    for x in np.array([-7.6, -2.6, 2.4, 7.4]) * MM:
        for depth in (5 * MM, 10 * MM):
            np.testing.assert_allclose(
                peak_near(discs, x, depth, 2 * MM), (x, depth), atol=0.5 * MM
            )


def test_pacfish_compatibility_files_agree(data):
    hdf5, matlab = (
        pai.read(data / "ipasc-v1" / f"ipasc_compatible_V1.{end}") for end in ("hdf5", "mat")
    )
    np.testing.assert_array_equal(np.squeeze(hdf5.signals), np.squeeze(matlab.signals))
    assert hdf5.sampling_rate == matlab.sampling_rate


def test_positions_from_a_second_file(data):
    folder = data / "plane-sparse"
    positions = folder / "sensor_Vessel_location_64.mat"
    scan = pai.read(
        folder / "sensor_Vessel_data_matrix_64.mat", positions=positions, sampling_rate=40e6
    )
    assert scan.signals.shape == (8, 8, 4096)
    assert scan.geometry.pitches == pytest.approx((12.8 * MM, 12.8 * MM))
    assert scan.geometry.center[2] == pytest.approx(25.5 * MM)


def test_iterative_recovers_the_half_ring(data):
    scan = pai.read(
        data / "ring-truth" / "clean_180_data.npy", geometry=pai.Ring(15 * MM), sampling_rate=12.8e6
    )
    grid = pai.Grid.centered((257, 257), 30 * MM / 256)
    inside = np.hypot(*np.ix_(*grid.coords)) < 0.95 * 15 * MM
    truth = np.load(data / "ring-truth" / "micro257.npy")
    assert (
        error(np.asarray(pai.reconstruct(scan, "iterative", grid))[inside], truth[inside]) < 0.015
    )


def test_iterative_on_coarse_pixels_settles_without_a_pattern(data):
    """Signals that are too fine for the pixels once grew a chequerboard, step by step."""
    scan = pai.read(data / "mouse-patato" / "test_data.hdf5").select(frame=0, wavelength=0)
    scan, grid = pai.preprocess(scan), pai.Grid.centered((100, 100), 0.25 * MM)
    settled, later = (pai.reconstruct(scan, "iterative", grid, iterations=n) for n in (None, 40))
    assert error(settled, np.asarray(later)) < 0.02


def test_the_handheld_arc_shows_its_four_tubes(data):
    geometry = pai.Ring(40 * MM, np.radians(-152.5), np.radians(0.4902))
    path = data / "arc-handheld" / "timeseries.npy"
    scan = pai.read(path, geometry=geometry, sampling_rate=40e6, sound_speed=1467, waves="3d")
    image = pai.reconstruct(pai.preprocess(scan))
    assert not [note for note in image.notes if note.is_warning]
    values, pixel = np.squeeze(image), np.array(image.grid.spacing)
    smooth = [scipy.ndimage.gaussian_filter(values, width * MM / pixel) for width in (1, 2)]
    tubes = pai.Image(smooth[0] - smooth[1], image.grid)
    for x in np.array([-12.2, -3.5, 4.9, 13.3]) * MM:
        np.testing.assert_allclose(
            peak_near(tubes, x, 5.8 * MM, 3 * MM), (x, 5.8 * MM), atol=0.5 * MM
        )


def test_the_water_round_a_non_negative_mouse_has_no_saturation(mouse_file):
    scan = pai.preprocess(pai.read(mouse_file))
    direct, fitted = (
        np.isfinite(pai.oxygen_saturation(pai.unmix(pai.reconstruct(scan, method))))
        for method in ("auto", "iterative")
    )
    assert np.mean(fitted & ~direct) < 0.1 > np.mean(direct & ~fitted)


def test_the_mouses_saturation_is_that_of_its_authors_images(mouse_file):
    image = pai.reconstruct(pai.preprocess(pai.read(mouse_file), correct_energy=True))
    with h5py.File(mouse_file) as file:
        stored = file["recons/Reference Backprojection/0"][:].reshape(image.data.shape)
    theirs = pai.Image(stored, image.grid, axes=image.axes, coordinates=image.coordinates)
    medians = []
    for amounts in map(pai.unmix, (image, theirs)):
        blood = np.asarray(pai.total_haemoglobin(amounts))
        saturation = np.asarray(pai.oxygen_saturation(amounts))
        medians.append(np.nanmedian(saturation[blood > np.quantile(blood, 0.75)]))
    assert medians[0] == pytest.approx(medians[1], abs=0.05)
