import dataclasses

import numpy as np
import pytest
from exact import MM
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai
from napari_pai.model.units import SHOWN, exact, parse


def test_a_centred_grid():
    grid = pai.Grid.centered((3, 4), (2.0, 1.0))
    assert grid.origin == (-2.0, -1.5)
    assert [axis.tolist() for axis in grid.coords] == [[-2, 0, 2], [-1.5, -0.5, 0.5, 1.5]]


def test_detector_positions():
    np.testing.assert_allclose(
        pai.Ring(2, np.pi / 2, -np.pi / 2).locate((2,)), [[0, 2], [2, 0]], atol=1e-12
    )
    assert pai.Line(2).locate((3,)).tolist() == [[-2, 0], [0, 0], [2, 0]]
    assert pai.Plane((2, 1)).locate((2, 3))[0, 2].tolist() == [1, -1, 0]
    assert pai.Cylinder(1, 2).locate((2, 4))[1, 0].tolist() == [1, 0, 1]


def test_a_scan_is_immutable_and_leaves_the_callers_array_writeable():
    signals = np.zeros((4, 8))
    scan = pai.Scan(signals, pai.Line(MM), 1e6)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scan.t0 = 1
    assert signals.flags.writeable
    assert not scan.signals.flags.writeable


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pai.Scan(np.full((4, 8), np.nan), pai.Line(MM), 1e6), "NaN"),
        (lambda: pai.Scan(np.zeros((4, 8), complex), pai.Line(MM), 1e6), "real pressure"),
        (lambda: pai.Scan(np.zeros((4, 8)), pai.Plane(MM), 1e6), r"\(y, x, time\)"),
        (lambda: pai.Scan(np.zeros((4, 8)), pai.Points(np.eye(3)), 1e6), "3 positions"),
        (lambda: pai.Scan(np.zeros((4, 8)), "ring", 1e6), "Ring"),
        (lambda: pai.Scan(np.zeros((4, 8)), pai.Line(MM), 0), "above zero"),
        (lambda: pai.Scan(np.zeros((4, 8)), pai.Line(MM), 1e6, waves="1d"), "2d or 3d"),
        (lambda: pai.Scan(np.zeros((360, 8)), pai.Ring(MM, 0, 1), 1e6), "radians"),
        (lambda: pai.Ring("40mm"), "SI units"),
        (lambda: pai.Grid((4.5, 4), MM, 0), "whole numbers"),
        (lambda: pai.Sphere(np.random.default_rng(0).random((20, 3))), "Use Points"),
        (lambda: pai.Image(np.zeros((3, 3)), pai.Grid((4, 4), MM, 0)), "grid's shape"),
    ],
)
def test_bad_values(make, message):
    with pytest.raises(pai.InputError, match=message):
        make()


@given(st.floats(1e-9, 1e9), st.sampled_from(sorted(SHOWN)))
def test_written_quantities_read_back(value, unit):
    assert parse(exact(value, unit), unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("text", ["40.5", "40MHz", "2*20mm", "mm", "1e3 parsnips"])
def test_text_that_is_no_length(text):
    with pytest.raises(pai.InputError, match=r"40\.5mm"):
        parse(text, "m")
