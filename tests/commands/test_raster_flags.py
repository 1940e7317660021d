import numpy as np
import PIL.Image
import pytest
import rasters
from exact import MM

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")


def pixels_of(path, *colour):
    """How many pixels are close to one bright colour."""
    rgb = np.asarray(PIL.Image.open(path))[..., :3] / 255
    return int((np.abs(rgb - colour).max(axis=-1) < 0.02).sum())


def test_a_bare_serpentine_raster_in_two_bands(run):
    scan = rasters.two_balls()
    np.save("a.npy", rasters.as_recorded(scan, True).signals)
    line = (
        "reconstruct a.npy -o a.h5 --geometry plane --pitch 20um --sampling-rate 200MHz --t0 1.6us "
        "--sound-speed 1500m/s --time-axis 2 --serpentine --aperture 3mm --focal-length 2.9mm "
        "--autofocus focal-length --bands 2,15,80MHz --save-setup a.toml --figure a.png"
    )
    assert run(line)[0] == 0
    image = pai.read_image("a.h5")
    assert image.coordinates["band"] == ("2 MHz to 15 MHz", "15 MHz to 80 MHz")
    for band, ball in zip(np.asarray(image), (rasters.LARGE_BALL, rasters.SMALL_BALL), strict=True):
        peak = np.unravel_index(band.argmax(), band.shape)
        place = image.grid.origin + np.multiply(peak, image.grid.spacing)
        assert place == pytest.approx(ball, abs=21e-6)
    found = pai.read("a.npy", setup="a.toml").detector
    assert found.focal_length == pytest.approx(image.settings["detector"].focal_length)
    assert (found.focal_length, found.aperture) == pytest.approx((3 * MM, 3 * MM), abs=0.06 * MM)


def test_depths_count_from_the_skin_or_the_detectors(run):
    pai.write(scan := rasters.layer_scan(0, (21, 25)), "a.zarr")
    line = "reconstruct a.zarr --no-preprocess --display envelope"
    assert run(f"{line} -o flat.h5 --flatten --depth-range=-1mm,2mm")[0] == 0
    whole = pai.flatten_surface(pai.for_display(pai.reconstruct(scan), "envelope"))
    expected, flat = pai.crop(whole, (-MM, -1, -1), (2 * MM, 1, 1)), pai.read_image("flat.h5")
    np.testing.assert_allclose(flat, expected, atol=1e-3 * expected.data.max())
    assert np.median(np.abs(pai.depth_map(flat))) < 0.08 * MM
    pai.write(scan.replace(geometry=pai.Plane(rasters.PITCH, center=(0, 0, MM), facing=-1)), "b.h5")
    assert run("reconstruct b.h5 -o up.h5 --depth-range 4mm,6mm")[0] == 0
    assert pai.read_image("up.h5").grid.bounds[0] == pytest.approx((-5 * MM, -3 * MM), abs=4e-5)
    assert "No depth from 40 mm to 50 mm" in run(f"{line} -o c.h5 --depth-range 4cm,5cm")[2]


def test_what_cannot_be_done_is_said(run):
    line = "reconstruct sample:two-cylinders -o a.h5"
    for flags, cure in [
        ("--bands 1,0.5", "that ascend"),
        ("--bands low", "that ascend"),
        ("--bands 10,40,120", "that the record holds"),
        ("--flatten", "Leave out --flatten"),
        ("--depth-range 1mm,2mm", "Leave out --depth-range"),
        ("--depth-range 2mm", "0.1mm,0.5mm"),
    ]:
        status, _, said = run(f"{line} {flags}")
        assert (bool(status), cure in said) == (True, True), said
    pai.write(pai.Scan(np.ones((16, 64)), pai.Line(MM), 4e6), "line.zarr")
    assert "needs a volume" in run("reconstruct line.zarr -o a.h5 --flatten")[2]
    assert "4 bands cannot be told apart" in "".join(run(f"{line} --bands 0,.2,.4,.8,2")[1:])


def test_a_figure_adds_up_bands_at_their_own_contrast(tmp_path):
    data = np.zeros((2, 3, 20, 30))
    data[0, 0, :, :20], data[1, 2, :, 10:] = 100, 0.01
    image = pai.Image(data, pai.Grid((3, 20, 30), MM, 0.0), axes=("band", *"zyx"))
    pai.write_figure(pai.project(image), path := tmp_path / "a.png")
    red, yellow, green = (pixels_of(path, *one) for one in ((1, 0, 0), (1, 1, 0), (0, 1, 0)))
    assert (red > 10_000, red / yellow, green / yellow) == pytest.approx((True, 1, 1), abs=0.1)
    pai.write_figure(image, path, contrast_limits=[(0, 100), (0, 0.02)])
    assert (pixels_of(path, 1, 0.5, 0) > 10_000, pixels_of(path, 1, 1, 0)) == (True, 0)
    with pytest.raises(pai.InputError, match="contrast_limits"):
        pai.write_figure(image, path, contrast_limits=[(0, 1)] * 3)


def test_a_record_that_ends_in_slow_sound_leaves_the_high_band_empty():
    slow = np.broadcast_to(np.cos(np.linspace(0, 3, 200)), (4, 200))
    low, high = pai.split_bands(pai.Scan(slow, pai.Line(MM), 100e6), 20e6).signals
    assert np.abs(high).max() < 0.01
    np.testing.assert_allclose(low + high, slow, atol=1e-5)
