"""Rows whose order does not match their positions."""

import numpy as np
import pytest
import scans
from exact import MM, Blob, line_positions, record, ring_positions

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore:.*too far apart")
BALLS = [Blob((x * MM, y * MM, 0), 0.3 * MM) for x, y in [(4, 1), (-2, 3), (1, 6)]]
TRAVEL, TIMING = record(350, 0.075 * MM)


def ring(count):
    return ring_positions(12 * MM, np.arange(count) * 2 * np.pi / count)


def order_notes(places, geometry, noise=0.0):
    signals = sum(ball.waves_3d(np.pad(places, [(0, 0), (0, 1)]), TRAVEL) for ball in BALLS)
    image = pai.reconstruct(scans.noisy(pai.Scan(signals, geometry, waves="3d", **TIMING), noise))
    return [note for note in image.notes if note.setting == "positions" and note.is_warning]


ORDERS = {
    "by columns": lambda places: np.lexsort(np.rint(places / 1e-4).T),
    "at random": lambda places: np.random.default_rng(0).permutation(len(places)),
    "even then odd": lambda places: np.r_[: len(places) : 2, 1 : len(places) : 2],
    "two quarters swapped": lambda places: (
        np.arange(len(places)).reshape(4, -1)[[0, 2, 1, 3]].ravel()
    ),
}


@pytest.mark.filterwarnings("ignore:.*order of their detectors")
@pytest.mark.parametrize("order", ["by columns", "at random", "two quarters swapped"])
@pytest.mark.parametrize("count", [64, 256])
def test_a_wrong_order_round_a_ring_is_named(count, order):
    places = ring(count)
    (note,) = order_notes(places[ORDERS[order](places)], pai.Ring(12 * MM), 0.01)
    assert "Give each row's place as positions" in note


@pytest.mark.filterwarnings("ignore:.*order of their detectors")
@pytest.mark.parametrize("order", ["at random", "even then odd", "two quarters swapped"])
def test_and_along_a_line(order):
    places = line_positions(128, 0.2 * MM) - (0, 3 * MM)
    assert order_notes(places[ORDERS[order](places)], pai.Line(0.2 * MM))


@pytest.mark.parametrize("count", [16, 32, 64, 256])
@pytest.mark.parametrize("noise", [0, 0.05, 3])
def test_the_right_order_is_not(count, noise):
    places = ring(count)
    assert not order_notes(places, pai.Ring(12 * MM), noise)
    shuffled = places[ORDERS["at random"](places)]
    assert not order_notes(shuffled, pai.Points(shuffled), noise)
