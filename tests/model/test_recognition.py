import numpy as np
import pytest
import scans
from exact import MM
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import napari_pai as pai
from napari_pai.model.geometry.recognition import recognise

LAYOUTS = {
    "line": pai.Line(0.3 * MM).locate((33,)),
    "ring": pai.Ring(20 * MM, 0.2).locate((48,)),
    "arc": pai.Ring(40 * MM, 2.0, -0.03).locate((90,)),
    "plane": pai.Plane((0.5 * MM, 0.3 * MM)).locate((7, 9)).reshape(-1, 3),
    "cylinder": pai.Cylinder(9 * MM, 1.1 * MM).locate((6, 30)).reshape(-1, 3),
    "sphere": 10 * MM * scans.directions(200),
}


@pytest.mark.parametrize("name", LAYOUTS)
@given(seed=st.integers(0, 10**6), turn=st.booleans(), gaps=st.booleans(), repeat=st.booleans())
def test_any_order_offset_and_orientation(name, seed, turn, gaps, repeat):
    random, positions = np.random.default_rng(seed), LAYOUTS[name]
    ndim = positions.shape[1]
    if turn:
        vector = random.normal(size=3) * ([0, 0, 1] if ndim == 2 else 1)
        positions = positions @ Rotation.from_rotvec(vector).as_matrix()[:ndim, :ndim]
    positions = random.permutation(positions)[2 * gaps :] + random.uniform(-0.05, 0.05, ndim)
    given_rows = np.concatenate([positions, positions[:repeat]])
    layout = recognise(given_rows)
    assert layout.geometry.kind == name.replace("arc", "ring")
    assert len(set(layout.places)) == len(positions)
    located = layout.geometry.rows(layout.shape)
    np.testing.assert_allclose(located[layout.places], given_rows, atol=1e-8)


def test_a_ring_in_3d_keeps_the_files_axes():
    x, z = LAYOUTS["ring"].T
    layout = recognise(np.column_stack([x, np.full(48, 5 * MM), z]))
    assert (layout.geometry.kind, layout.axes) == ("ring", ("x", "z"))


@pytest.mark.parametrize("ndim", [2, 3])
def test_anything_else_is_points(ndim):
    assert recognise(np.random.default_rng(0).random((50, ndim))).geometry.kind == "points"
