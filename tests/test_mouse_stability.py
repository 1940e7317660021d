"""The measured mouse, with small changes made to its signals."""

import os
import subprocess
import sys

import numpy as np
import pytest
from exact import error

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")


def default_image(scan):
    return np.asarray(pai.reconstruct(pai.preprocess(scan)))


def with_noise(counts, seed):
    return lambda raw: raw + np.random.default_rng(seed).normal(0, counts, raw.shape).astype("f4")


def padded(zeros):
    return lambda raw: np.pad(raw, [(0, 0)] * (raw.ndim - 1) + [(0, zeros)])


def cut(samples):
    return lambda raw: raw[..., :-samples]


CHANGES = {
    "none": lambda raw: raw,
    **{f"noise {counts}": with_noise(counts, counts) for counts in (5, 20, 39, 40)},
    **{f"{zeros} zeros": padded(zeros) for zeros in (1, 18, 200, 2066)},
    **{f"{samples} cut": cut(samples) for samples in (1, 30, 65, 100, 130)},
}


@pytest.fixture(scope="module")
def mouse(mouse_file):
    """The scan, its image at both wavelengths, and the brightest quarter of that."""
    scan = pai.read(mouse_file).select(frame=0)
    scan = scan.replace(signals=np.asarray(scan.signals))
    pair = default_image(scan)
    return scan, pair, pair.sum(axis=0) > np.quantile(pair.sum(axis=0), 0.75)


@pytest.mark.parametrize("name", CHANGES)
def test_the_bodys_level_stays_alone_or_paired(mouse, name):
    scan, pair, body = mouse
    changed = scan.replace(signals=CHANGES[name](scan.signals))
    alone = np.stack([default_image(changed.select(wavelength=one)) for one in (0, 1)])
    for images in (default_image(changed), alone):
        levels = images[:, body].mean(axis=1) / pair[:, body].mean(axis=1)
        np.testing.assert_allclose(levels, 1, atol=0.05)


def test_it_is_the_same_without_compiled_kernels(mouse, mouse_file, tmp_path):
    job = (
        "import sys, numpy, napari_pai as pai\n"
        "numpy.save(sys.argv[2], pai.reconstruct(pai.preprocess(pai.read(sys.argv[1]))).data[0])"
    )
    words = [sys.executable, "-c", job, mouse_file, tmp_path / "image.npy"]
    subprocess.run(words, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    assert error(np.load(tmp_path / "image.npy"), mouse[1]) < 2e-3
