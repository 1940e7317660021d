"""k-Wave: the order of a mask's sensors, and the solver's output and input."""

import numpy as np
import pytest
import scipy.io
from exports import LINE, SIGNALS, hdf5, read, warnings_of

import napari_pai as pai
from napari_pai.cli import main

DX, DT, STEPS = 1e-4, 4e-8, 200
X, Y = np.indices((64, 64)) - 32
CIRCLE = np.abs(np.hypot(X, Y) - 26) < 0.5
PLANE = np.zeros((24, 20, 16), bool)
PLANE[2:22, 3:15, 1] = True
MASKS = {
    "ellipse": np.abs(np.hypot(X, 1.3 * Y) - 26) < 0.6,
    "open ring": CIRCLE & (X < 15),
    "corner": ((X == -28) & (abs(Y) < 28)) | ((Y == -28) & (abs(X) < 15)),
    "line": (X == -28) & (abs(Y) < 28),
    "plane": PLANE,
}


def heard(points, shape):
    """(sensor, time), from a ball off the middle of the grid."""
    places = (points - np.array(shape) // 2) * DX
    distance = np.linalg.norm(places - [7e-4, -3e-4, 2e-4][: len(shape)], axis=1)[:, None]
    ahead = distance - 1500 * DT * np.arange(STEPS)
    return (ahead / distance * np.exp(-((ahead / 3e-4) ** 2))).astype("f4")


def listed(mask, order):
    return np.argwhere(mask) if order == "c" else np.argwhere(mask.T)[:, ::-1]


def workspace(path, mask, signals):
    variables = {"sensor_data": signals, "sensor_mask": mask.astype("u1"), "dx": DX, "dt": DT}
    if path.suffix == ".mat":
        scipy.io.savemat(path, variables)
    else:
        np.savez(path, **variables)
    return path


def assert_in_place(scan, shape, noise=0.0):
    """Each trace that is not empty is what its place hears."""
    rows = scan.geometry.rows(scan.signals.shape[:-1])
    expected = heard(rows / DX + np.array(shape) // 2, shape)
    traces = np.asarray(scan.signals).reshape(expected.shape)
    used = traces.any(axis=1)
    assert np.std((traces - expected)[used]) < 1.1 * noise + 0.02 * np.std(expected)


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("order", ["fortran", "c"])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_the_signals_tell_a_masks_order(name, order, noise, tmp_path):
    mask = MASKS[name]
    signals = heard(listed(mask, order), mask.shape)
    signals += np.random.default_rng(0).normal(0, noise, signals.shape)
    scan = read(workspace(tmp_path / "a.mat", mask, signals))
    assert_in_place(scan, mask.shape, noise)
    assert not warnings_of(scan)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
@pytest.mark.parametrize("order", ["fortran", "c"])
def test_a_symmetric_mask_needs_its_order(name, order, tmp_path):
    signals = heard(listed(CIRCLE, order), CIRCLE.shape)
    path = workspace(tmp_path / name, CIRCLE, signals.T if name == "a.npz" else signals)
    assert [note.setting for note in warnings_of(read(path))] == ["mask_order"]
    (tmp_path / "a.toml").write_text(f'mask_order = "{order}"')
    for scan in (read(path, mask_order=order), read(path, setup=tmp_path / "a.toml")):
        assert_in_place(scan, CIRCLE.shape)
        assert not warnings_of(scan)


def test_an_arc_that_two_orders_run_along(tmp_path):
    arc = CIRCLE & (X > 24)  # Sorting by angle reverses it.
    path = workspace(tmp_path / "a.mat", arc, heard(listed(arc, "fortran"), arc.shape))
    assert [note.setting for note in warnings_of(read(path))] == ["mask_order"]


def test_the_order_as_a_flag_in_vain_or_mistyped(tmp_path, capsys):
    path = workspace(tmp_path / "a.mat", CIRCLE, heard(listed(CIRCLE, "c"), CIRCLE.shape))
    for flags in ([], ["--mask-order", "c"]):
        main(["info", str(path), *flags])
        assert ("--mask-order" in capsys.readouterr().out) == (not flags)
    with pytest.raises(pai.InputError, match="fortran"):
        read(path, mask_order="F")
    np.save(tmp_path / "a.npy", SIGNALS)
    scan = read(tmp_path / "a.npy", geometry=LINE, sampling_rate=4e7, mask_order="c")
    assert "mask_order has no effect" in warnings_of(scan)[0]


def solver_file(path, shape, **variables):
    numbers = dict(zip(("Nx", "Ny", "Nz"), (*shape, 1), strict=False))
    numbers |= {"dx": DX, "dy": DX, "dz": DX, "dt": DT, "Nt": STEPS, "c_ref": 1600}
    return hdf5(path, {k: np.full((1, 1, 1), v, "f4") for k, v in numbers.items()} | variables)


def indices(points, shape):
    return np.ravel_multi_index(points.T, shape, order="F")[None, None] + 1


def test_every_cuboid(tmp_path):
    corners = np.array([(5 + 4 * n, 3, 2, 8 + 4 * n, 6, 2) for n in range(12)])
    shape, cuboids = (60, 10, 30), {}
    for number, (x, y, z, *_) in enumerate(corners, 1):
        points = np.argwhere(np.ones((1, 4, 4)))[:, ::-1] + [x - 1, y - 1, z - 1]
        cuboids[f"p/{number}"] = heard(points, shape).T.reshape(STEPS, 1, 4, 4)
    scan = read(solver_file(tmp_path / "a.h5", shape, sensor_mask_corners=corners[None], **cuboids))
    assert scan.signals.shape == (4, 48, STEPS)
    assert_in_place(scan, shape)
    assert [note.setting for note in warnings_of(scan)] == ["sound_speed"]


@pytest.mark.parametrize(("along", "depth"), [(0, 2), (0, 1), (1, 0), (1, 2), (2, 0), (2, 1)])
@pytest.mark.parametrize("face", [2, 45])
def test_a_line_in_a_volume(along, depth, face, tmp_path):
    shape, points = (48, 48, 48), np.full((40, 3), 24)
    points[:, along], points[:, depth] = np.arange(4, 44), face
    variables = {"sensor_mask_index": indices(points, shape), "p": heard(points, shape).T[None]}
    scan = read(solver_file(tmp_path / "a.h5", shape, **variables), sound_speed=1500)
    kept = sorted((along, depth))
    assert scan.metadata.image_axes == tuple("xyz"[axis] for axis in kept[::-1])
    image = pai.reconstruct(scan)
    peak = np.unravel_index(np.argmax(image.data), image.grid.shape)
    found = [coords[at] for coords, at in zip(image.grid.coords, peak, strict=True)]
    assert found[::-1] == pytest.approx(np.array([7e-4, -3e-4, 2e-4])[kept], abs=2e-4)


@pytest.mark.parametrize(
    ("output", "given"),
    [("kwave_output.h5", "kwave_input.h5"), ("run_out.h5", "run_in.h5"), ("a.h5", "b.h5")],
)
def test_the_solvers_input(output, given, tmp_path):
    shape, points = CIRCLE.shape, listed(CIRCLE, "fortran")
    output = solver_file(tmp_path / output, shape, p=heard(points, shape).T[None])
    told = {"positions": tmp_path / given} if given == "b.h5" else {}
    sensors = {"sensor_mask_index": indices(points, shape)}
    solver_file(tmp_path / given, shape, c0=np.full((1, 1, 1), 1480.0), **sensors)
    scan = read(output, **told)
    assert_in_place(scan, shape)
    assert (scan.sound_speed, scan.metadata.grid.shape, warnings_of(scan)) == (1480, shape, [])
    assert str(tmp_path / given) in scan.metadata.sources

    speeds = np.where(np.hypot(X - 10, Y) < 6, 1600.0, 1480.0)
    solver_file(tmp_path / given, shape, c0=speeds.T[None], **sensors)
    assert "map of sound speeds" in warnings_of(read(output, **told))[0]
    scan = read(output, tissue="map", **told)
    assert scan.sound_speed == 1480
    np.testing.assert_array_equal(scan.tissue.mask, speeds.T > 1500)


def test_the_input_of_another_run_is_not_taken(tmp_path):
    points = listed(CIRCLE, "fortran")
    path = solver_file(tmp_path / "output.h5", (64, 64), p=heard(points, (64, 64)).T[None])
    sensors = indices(points, (64, 80))
    solver_file(tmp_path / "input.h5", (64, 80), c0=[[[1480.0]]], sensor_mask_index=sensors)
    with pytest.raises(pai.InputError, match="input file as positions"):
        read(path)
