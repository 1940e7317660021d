"""Dragging the mouse's sound speed in a real viewer, one wavelength at 333²"""

import itertools
import time

from benchmarks.harness import heading, row
from benchmarks.searches import DATA
from napari_pai.commands.demo import why_no_window

SECONDS = 5


def wait(seconds):
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def drag(name, layer, step):
    """Call `step` as often as a mouse reports, and count the images that reach `layer`."""
    from qtpy.QtCore import QTimer

    arrivals, moves = [], []
    count = layer.events.data.connect(lambda _: arrivals.append(None))
    hand = QTimer(interval=10)
    hand.timeout.connect(lambda: (moves.append(time.perf_counter()), step()))
    hand.start()
    wait(SECONDS)
    hand.stop()
    layer.events.data.disconnect(count)
    pause = max(later - earlier for earlier, later in itertools.pairwise(moves))
    row(name, f"{len(arrivals) / SECONDS:.0f}", f"{pause * 1e3:.0f} ms")


def main():
    if obstacle := why_no_window() or (not DATA.is_dir() and "The public scans are absent"):
        return print(f"Left out. {obstacle}.")
    import napari

    from napari_pai.plugin import view

    viewer = napari.Viewer()
    viewer.open(next((DATA / "mouse-ithera").rglob("*.msot")), plugin="napari-pai")
    widget = view.dock(viewer, "Reconstruct")
    widget.reconstruct()
    while widget.status.runner.is_busy:
        wait(0.1)
    widget.live.value = True
    wait(1)
    layer, slider = viewer.layers[-1], widget.focus.dials["sound_speed"].slider
    ticks = itertools.cycle([*range(700, 1300), *range(1300, 700, -1)])

    def move():
        slider.value = next(ticks)

    heading("what changes the layer", "images a second", "longest pause of the window")
    drag("live reconstruction", layer, move)
    drag("a finished image: napari's own limit", layer, lambda: setattr(layer, "data", layer.data))
    # Without a graphics card, drawing takes as long as reconstructing, and on the same cores.
    widget.native.window().setUpdatesEnabled(False)
    drag("live reconstruction, not drawn", layer, move)
    viewer.close()
