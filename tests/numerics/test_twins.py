"""The kernels that have no simple truth, against their twins. And when the twins take over."""

import os
import subprocess
import sys

import numpy as np
import pytest

from napari_pai.numerics.delayed_sums import DelayedSums, padded
from napari_pai.numerics.dispatch import use_kernels
from napari_pai.numerics.polar import PolarSynthesis
from napari_pai.numerics.rays import Paths, Terrain
from napari_pai.numerics.wave_solver import Stencils, WaveSolver


def assert_alike(work, bound):
    fast = np.asarray(work())
    with use_kernels(False):
        plain = np.asarray(work())
    assert (plain.shape, plain.dtype) == (fast.shape, fast.dtype)
    assert np.abs(plain - fast).max() < bound * np.abs(fast).max()


@pytest.mark.parametrize("in_tissue", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (7, 19), (1, 1, 2), (3, 6, 9)])
def test_delayed_sums(shape, in_tissue):
    rng, ndim, paths = np.random.default_rng(0), len(shape), None
    coords = tuple(rng.uniform(-9, 0) + 1.3 * np.arange(n) for n in shape)
    positions, normals = rng.uniform(-20, 20, (2, 5, ndim))
    if in_tissue:
        nodes = rng.uniform(0, 3, (2, 5, *[n // 4 + 3 for n in shape])).astype("f4")
        paths = Paths(*nodes, (4,) * ndim, 2)
    sums = DelayedSums(4.2, 0.5, positions, coords, np.dtype("f4"), paths)
    tables, image = rng.normal(size=(5, 3, 61)).astype("f4"), rng.random(shape, "f4")
    assert_alike(lambda: sums.plain(tables[:, 0]), 3e-5)
    assert_alike(lambda: sums.spread(image, 61), 3e-5)
    if in_tissue:
        assert_alike(lambda: sums.plain(tables, 1.2), 3e-5)
        assert_alike(lambda: sums.spread(image, 61, 3, 1.2), 3e-5)
    levels = (padded(tables), 1.2) if in_tissue else (padded(tables[:, 0]), None)
    for lean in (None, rng.normal(size=ndim)):
        for part in (0, 1):
            options = levels[0], normals, lean, levels[1], 0.5
            assert_alike(lambda o=options, n=part: sums.weighted(*o)[n], 3e-5)
    # With every weight 1, a beamformer's first sum is the plain one.
    first = sums.beamformed(tables[:, 0], normals, np.ones(5), (0.0, 1.0), takes_roots=False)[0]
    np.testing.assert_allclose(first, sums.plain(tables[:, 0]), atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (21, 34), (9, 14, 11)])
def test_rays(shape):
    rng = np.random.default_rng(0)
    values = np.zeros(shape)
    values[tuple(slice(n // 3, n - n // 4) for n in shape)] = 1
    values[..., -1] = 0.3  # This goes on past the map.
    terrain = Terrain(values, (0.7, 1.1, 0.9)[: len(shape)])
    sources, targets = (
        rng.uniform(-20, 50, (7, len(shape))),
        rng.uniform(0, shape, (33, len(shape))),
    )
    sources[0], sources[1, 0] = targets[0], targets[1, 0]
    assert_alike(lambda: terrain.integrals(sources, targets, 0.5), 1e-4)


@pytest.mark.parametrize("shape", [(57, 75), (29, 27, 31)])
def test_waves_through_the_pml(shape):
    rng = np.random.default_rng(0)
    speeds = rng.uniform(0.5, 0.6, shape)
    points = Stencils(shape, rng.uniform(0, 1, (3, len(shape))) + (8 if len(shape) == 2 else 4))

    def field():
        solver = WaveSolver(speeds)
        for step in range(70):
            solver.step(points, np.float32([1, -2, 0.5]) * np.float32(np.sin(step)))
        return np.r_[solver.now.ravel(), solver.sample(points)]

    assert_alike(field, 1e-4)


@pytest.mark.parametrize("highest", [0, 1, 12])
def test_circles_of_plane_waves(highest):
    terms = np.random.default_rng(0).normal(size=(5, 2 * highest + 1, 2)) @ [1, 1j]
    coords, wavenumbers = (np.arange(7.0) - 2, np.arange(4.0)), np.linspace(0.1, 3, 5)
    synthesis = PolarSynthesis(wavenumbers, highest, coords, 9, np.dtype("f8"), gains=np.cos)
    assert_alike(lambda: synthesis(terms), 1e-7)


JOB = """
import numpy as np
from napari_pai.numerics import compiling
from napari_pai.numerics.wave_solver import _leapfrog
compiling._PATIENCE_SECONDS = 600  # A busy machine must not add a word on the wait.
arrays = np.float32([[1], [2], [3], [4], [5]])
_leapfrog(*arrays)
assert arrays[2] == 2 * 2 - 3 + 4 * (1 + 5)
"""


def run(cache, prelude="", **variables):
    """What the job warns of."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"} | variables
    words = [sys.executable, "-B", "-c", prelude + JOB]
    done = subprocess.run(words, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_twins_run_without_numba(tmp_path):
    assert not run(tmp_path, NUMBA_DISABLE_JIT="1")
    assert "cannot be used" in run(tmp_path, "import sys; sys.modules['numba'] = None")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="It limits the size of files.")
def test_twins_run_if_the_cache_is_unwritable(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    assert "cannot be used" in run(tmp_path, full)
    no_folder = "import numba, os; os.makedirs = lambda *_, **__: os.mkdir('')"
    assert "cannot be used" in run(tmp_path, no_folder)


def test_a_damaged_cache_is_replaced(tmp_path):
    for pattern, damage in [("*.nbc", lambda data: data[:100]), ("*.nbi", lambda data: data[::-1])]:
        assert not run(tmp_path)
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert "cannot be used" in run(tmp_path)
        assert not file.exists()
