"""Arrays that are tilted, or that face the other way."""

import h5py
import numpy as np
import pytest
import scans
from exact import MM, SPEED, error, line_positions, points
from scipy.spatial.transform import Rotation

import napari_pai as pai

OBJECTS = {scans.line: scans.UNDER_LINE, scans.plane: scans.UNDER_PLANE, scans.cylinder: scans.ROD}
CENTER = np.array([2.3, -1.1, 0.7]) * MM
TILT = Rotation.from_rotvec([0.5, -0.3, 0.8]).as_matrix()
# Unlike a swap of two axes, this is not its own inverse.
CYCLE = np.eye(3)[[1, 2, 0]]


def turn(angle):
    return Rotation.from_rotvec([0, 0, angle]).as_matrix()[:2, :2]


def placed(make, rotation):
    """Move an array and its object together. Return the scan, the object's centre and values."""
    scan, center, one = make()[0], CENTER[: len(rotation)], OBJECTS[make]
    moved = scan.replace(geometry=scan.geometry.replace(center=tuple(center), rotation=rotation))
    return moved, center + rotation @ one.center, lambda g: one.at((points(g) - center) @ rotation)


@pytest.mark.parametrize(
    ("make", "rotation", "method", "bound"),
    [
        pytest.param(scans.line, turn(0.6), "planar-fourier", 1.2e-4, id="line"),
        pytest.param(scans.line, turn(-2.2), "backprojection", 1.6e-3, id="line-backprojected"),
        pytest.param(scans.line, turn(0.4) * [-1, 1], "auto", 1.2e-4, id="line-mirrored"),
        pytest.param(scans.line, np.eye(2)[::-1], "auto", 5e-6, id="line-swapped"),
        pytest.param(scans.line, -np.eye(2), "auto", 2e-4, id="line-upside-down"),
        pytest.param(scans.plane, TILT, "auto", 2e-4, id="plane"),
        pytest.param(scans.plane, CYCLE, "auto", 2e-5, id="plane-swapped"),
        pytest.param(scans.cylinder, TILT, "auto", 1e-4, id="cylinder"),
        pytest.param(scans.cylinder, CYCLE.T, "auto", 1e-4, id="cylinder-swapped"),
    ],
)
def test_a_tilted_array_shows_the_object_where_it_is(make, rotation, method, bound):
    scan, middle, truth = placed(make, rotation)
    # The grid cuts through the object, so that its edges count.
    shape, spacing = (9, 13, 11)[-len(middle) :], np.array([0.26, 0.21, 0.24])[-len(middle) :] * MM
    grid = pai.Grid.centered(shape, spacing, middle[::-1] + 0.3 * MM)
    assert error(pai.reconstruct(scan, method, grid), truth(grid)) < bound


def test_the_default_grid_of_a_tilted_line_holds_the_object():
    scan, middle, truth = placed(scans.line, turn(2.1))
    image = pai.reconstruct(scan)
    low, high = np.array(image.grid.bounds[::-1]).T
    assert min(*(middle - low), *(high - middle)) > 3 * MM
    assert error(image, truth(image.grid)) < 1e-5


@pytest.mark.parametrize(
    ("method", "options", "bound"),
    [
        ("planar-fourier", {}, 5e-6),
        ("backprojection", {}, 3e-3),
        ("iterative", {"nonnegative": False, "iterations": 3}, 3e-4),
    ],
)
@pytest.mark.parametrize("facing", [1, -1, 0])
def test_a_line_shows_the_side_that_it_faces(facing, method, options, bound):
    scan = scans.line()[0].replace(geometry=pai.Line(0.2 * MM, center=CENTER[:2], facing=facing))
    grid = pai.Grid.centered((101, 37), (0.2 * MM, 0.19 * MM), (-0.83 * MM, 3.4 * MM))
    # The iterative method fits one object, so where the side is unknown it takes the default one.
    sides = [facing] if facing else [1] if method == "iterative" else [1, -1]
    truth = sum(scans.UNDER_LINE.at((points(grid) - CENTER[:2]) * [1, side]) for side in sides)
    assert error(pai.reconstruct(scan, method, grid, **options), truth) < bound


@pytest.mark.parametrize("facing", [1, -1, 0])
def test_the_default_grid_lies_on_that_side(facing):
    scan = scans.line()[0].replace(geometry=pai.Line(0.2 * MM, center=CENTER[:2], facing=facing))
    image, side = pai.reconstruct(scan), facing or 1
    depths = side * (np.array(image.grid.bounds[0]) - CENTER[1])
    assert sorted(depths / MM) == pytest.approx([0, 22], abs=1e-9)
    assert error(image, scans.UNDER_LINE.at((points(image.grid) - CENTER[:2]) * [1, side])) < 1e-5


@pytest.mark.parametrize("angle", [0, np.pi, 0.5, 0.5 + np.pi, np.pi / 2, -np.pi / 2])
def test_a_line_in_an_ipasc_file_faces_its_field_of_view(angle, tmp_path):
    scan = scans.line(waves="3d")[0]
    # Far from the origin, so that the field's side of the line is not its side of zero.
    center, rotation = np.array([-17, 31]) * MM, turn(angle)
    x, z = center + rotation @ scans.UNDER_LINE.center
    with h5py.File(path := tmp_path / "line.hdf5", "w") as file:
        file["binary_time_series_data"] = scan.signals
        file["meta_data/ad_sampling_rate"] = scan.sampling_rate
        file["meta_data/speed_of_sound"] = SPEED
        field = [x - 2 * MM, x + 3 * MM, 0, 0, z - 2.5 * MM, z + 2 * MM]
        file["meta_data_device/general/field_of_view"] = field
        for index, (x, z) in enumerate(center + line_positions(151, 0.2 * MM) @ rotation.T):
            file[f"meta_data_device/detectors/{index}/detector_position"] = [x, 0, z]
    read = pai.read(path)
    assert read.geometry.facing * read.geometry.normal == pytest.approx(rotation[:, 1], abs=1e-6)
    image = pai.reconstruct(read)
    np.testing.assert_allclose(np.ravel(image.grid.bounds), field[4:] + field[:2], atol=0.1 * MM)
    assert error(image, scans.UNDER_LINE.at((points(image.grid) - center) @ rotation)) < 4e-4


def test_a_long_thin_grid_is_covered_to_its_ends():
    scan, middle, truth = placed(scans.plane, TILT)
    grid = pai.Grid((2, 3, 41), 0.24 * MM, middle[::-1])
    assert error(pai.reconstruct(scan, grid=grid), truth(grid)) < 6e-4
