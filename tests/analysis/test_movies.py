import dataclasses
import sys
import tracemalloc

import dask.array as da
import imageio_ffmpeg
import numpy as np
import pytest
from exact import MM
from matplotlib.text import Text
from PIL import Image as Picture
from PIL import ImageSequence

import napari_pai as pai
from napari_pai.io.formats.figure import planes

GRID = pai.Grid.centered((20, 20), MM)
LEVELS = np.array([1.0, 2.0, 4.0, 3.0])
SERIES = pai.Image(
    np.ones((2, 4, 20, 20)) * LEVELS[:, None, None],
    GRID,
    axes=("wavelength", "frame", "y", "x"),
    coordinates={"wavelength": (7e-7, 8e-7), "frame": 6e10 + np.array([0, 0.5, 1, 2.5])},
)


def played(path):
    """The frames as RGB, and the seconds that they last."""
    if path.suffix == ".gif":
        with Picture.open(path) as gif:
            each = [
                (np.array(f.convert("RGB")), f.info["duration"])
                for f in ImageSequence.Iterator(gif)
            ]
        return np.array([one[0] for one in each]), sum(one[1] for one in each) / 1e3
    about, *frames = imageio_ffmpeg.read_frames(str(path))
    shape = -1, *about["size"][::-1], 3
    return np.frombuffer(b"".join(frames), np.uint8).reshape(shape), about["duration"]


def middles(frames):
    return frames[:, frames.shape[1] // 2, frames.shape[2] * 2 // 5].astype(float)


@pytest.fixture
def texts(monkeypatch):
    seen, draw = [], Text.draw
    monkeypatch.setattr(Text, "draw", lambda text, r: seen.append(text.get_text()) or draw(text, r))
    return seen


@pytest.mark.parametrize("name", ["a.gif", "-a:b.mp4"])
def test_frames_share_one_contrast_and_have_their_times(name, texts, tmp_path):
    steps = []
    pai.write_movie(SERIES, tmp_path / name)
    texts.clear()
    pai.write_movie(SERIES, tmp_path / name, frame_rate=3, progress=lambda *now: steps.append(now))
    frames, seconds = played(tmp_path / name)
    np.testing.assert_allclose(middles(frames)[:, 0], LEVELS / 4 * 255, atol=4)
    assert seconds == pytest.approx(4 / 3, abs=0.01)
    stamps = [text for text in texts if text.startswith("t = ")]
    assert stamps == ["t = 0.0 s", "t = 0.5 s", "t = 1.0 s", "t = 2.5 s"]
    assert {"image, wavelength 700 nm", "5 mm"} <= set(texts)
    assert steps == sorted(steps)
    assert steps[-1] == ("Drawing", 8, 8)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_series_underneath_and_moving_regions_follow(tmp_path):
    empty = dataclasses.replace(SERIES, data=np.full((2, 4, 20, 20), np.nan))
    under = pai.Image(
        np.ones((4, 9, 9)) * LEVELS[::-1, None, None],
        pai.Grid.centered((9, 9), 3 * MM),
        axes=("frame", "y", "x"),
    )
    labels = np.zeros((1, 4, 20, 20), int)
    for frame in range(4):
        labels[0, frame, 14:17, 2 + 3 * frame : 5 + 3 * frame] = 7
    pai.write_movie(empty, tmp_path / "a.gif", under=under, regions=labels)
    frames, _ = played(tmp_path / "a.gif")
    np.testing.assert_allclose(middles(frames)[:, 0], LEVELS[::-1] / 4 * 255, atol=4)
    is_green = (np.abs(frames - np.array([31, 209, 95])).max(axis=-1) < 40)[:, :, :450]
    places = [np.nonzero(one)[1].min() for one in is_green]
    np.testing.assert_allclose(np.diff(places), 3 / 20 * 3.6 * 130, rtol=0.1)


def test_volumes_and_bands_play(texts, tmp_path):
    data = np.ones((3, 6, 8, 8)) * LEVELS[:3, None, None, None]
    pai.write_movie(pai.Image(data, pai.Grid((6, 8, 8), MM, 0)), tmp_path / "a.gif", depth="z")
    assert {"maximum along z", "axis 0 2"} <= set(texts)
    bands = dataclasses.replace(SERIES, axes=("band", "frame", "y", "x"), coordinates={})
    pai.write_movie(bands, tmp_path / "a.gif", contrast_limits=[(0, 4), (0, 8)])
    expected = np.outer(LEVELS, [1 / 4, 1 / 8, 0]) * 255
    np.testing.assert_allclose(middles(played(tmp_path / "a.gif")[0]), expected, atol=4)


def test_a_lazy_series_is_computed_once_in_flat_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(planes, "_BATCH_BYTES", 2**20)
    made, peaks = [], []

    def volume(block_id=None):
        made.append(block_id[0])
        return np.full((1, 64, 64, 64), block_id[0] + 1.0)

    for count in (2, 2, 12):  # The first one imports.
        made.clear()
        chunks = (1,) * count, 64, 64, 64
        data = da.map_blocks(volume, chunks=chunks, meta=np.empty((0,) * 4))
        series = pai.Image(data, pai.Grid((64, 64, 64), MM, 0))
        tracemalloc.start()
        pai.write_movie(series, tmp_path / "a.gif", under=series, depth="z")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert made == list(range(count))
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_a_stopped_movie_leaves_the_earlier_one(name, tmp_path):
    pai.write_movie(SERIES, path := tmp_path / name)
    before = path.read_bytes()

    def stop(_, done, total):
        if done == total - 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pai.write_movie(SERIES, path, colormap="hot", progress=stop)
    with pytest.raises(pai.InputError, match="is an input"):
        pai.write_movie(SERIES, path, under=dataclasses.replace(SERIES, sources=(str(path),)))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    path.write_bytes(before.replace(b"napari-pai", b"some-other"))
    with pytest.raises(pai.InputError, match="not something that napari-pai wrote"):
        pai.write_movie(SERIES, path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, ".gif or .mp4"),
        ("a.mp4", {}, "pip install imageio-ffmpeg"),
        ("a.gif", {"frame_rate": 0}, "frame_rate"),
        ("a.gif", {"frame_rate": 60}, "0.01 to 50"),
        ("a.gif", {"image": SERIES.select(frame=0, wavelength=0)}, "single image"),
        ("a.gif", {"under": SERIES.select(frame=[0, 1])}, "2 entries along frame"),
        ("a.gif", {"under": np.ones((20, 20))}, "no Image"),
        ("a.gif", {"under": pai.Image(np.ones((2, 2)), pai.Grid((2, 2), MM, 1))}, "outside"),
        ("a.gif", {"regions": np.ones((3, 3))}, "labels have the shape"),
    ],
)
def test_bad_input(name, options, message, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(pai.InputError, match=message):
        pai.write_movie(**{"image": SERIES, "path": tmp_path / name, **options})
    assert not list(tmp_path.iterdir())
