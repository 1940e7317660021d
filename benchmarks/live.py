"""Dragging the mouse's sound speed in a real viewer, one wavelength at 333²"""

import itertools
import time
from statistics import median

from benchmarks.harness import DATA, heading, row
from napari_pai.commands.demo import why_no_window

SECONDS = 3
ROUNDS = 5


def wait(seconds):
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def drag(layer, step):
    """Call `step` as often as a mouse reports. It returns the sound speed that it asks for.

    Return the images a second that reach `layer`, their lag and the window's longest pause.
    """
    from qtpy.QtCore import QTimer

    arrivals, moves, asked = [], [], {}

    def move():
        moves.append(time.perf_counter())
        asked.setdefault(round(step(), 2), []).append(moves[-1])

    def arrive(_):
        arrivals.append((time.perf_counter(), layer.metadata["image"].settings["sound_speed"]))

    layer.events.data.connect(arrive)
    hand = QTimer(interval=10)
    hand.timeout.connect(move)
    hand.start()
    started = time.perf_counter()
    wait(SECONDS)
    hand.stop()
    rate = len(arrivals) / (time.perf_counter() - started)
    layer.events.data.disconnect(arrive)
    wait(0.5)  # The last images must not count for the next drag.
    lag = median(
        min(arrival - moment for moment in asked[round(speed, 2)] if moment < arrival)
        for arrival, speed in arrivals
    )
    return rate, lag, max(later - earlier for earlier, later in itertools.pairwise(moves))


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

    def slide():
        slider.value = next(ticks)
        return widget.sound_speed.value

    def assign():
        layer.data = layer.data
        return widget.sound_speed.value

    steps = {"live reconstruction": slide, "`layer.data = image`, with nothing to compute": assign}
    # The two take turns, so that a busy machine slows both.
    rounds = [[drag(layer, step) for step in steps.values()] for _ in range(ROUNDS)]
    heading("what changes the layer", "images a second", "lag", "longest pause of the window")
    for name, drags in zip(steps, zip(*rounds, strict=True), strict=True):
        rates, lags, pauses = zip(*drags, strict=True)
        rate = f"{median(rates):.1f} ({min(rates):.0f} to {max(rates):.0f})"
        row(name, rate, f"{median(lags) * 1e3:.0f} ms", f"{max(pauses) * 1e3:.0f} ms")
    viewer.close()
