"""Dragging the mouse's sound speed in a real viewer"""

import itertools
import time

from benchmarks.searches import MOUSE
from napari_pai.commands.demo import why_no_window

SECONDS = 5


def main():
    if obstacle := why_no_window() or (not MOUSE.exists() and "The public scans are absent"):
        return print(f"Left out. {obstacle}.")
    import napari
    from qtpy.QtCore import QEventLoop, QTimer

    from napari_pai.plugin import view

    def wait(seconds):
        loop = QEventLoop()
        QTimer.singleShot(int(1000 * seconds), loop.quit)
        loop.exec()

    viewer = napari.Viewer()
    viewer.open(MOUSE, plugin="napari-pai")
    widget = view.dock(viewer, "Reconstruct")
    widget.reconstruct()
    while widget.status.runner.is_busy:
        wait(0.1)
    arrivals, ticks, moves = [], itertools.count(700), []
    viewer.layers[-1].events.data.connect(lambda _: arrivals.append(time.perf_counter()))
    widget.live.value = True
    wait(1)
    arrivals.clear()

    def move():
        moves.append(time.perf_counter())
        widget.focus.dials["sound_speed"].slider.value = next(ticks)

    hand = QTimer(interval=10, timeout=move)
    hand.start()
    wait(SECONDS)
    hand.stop()
    pause = max(later - earlier for earlier, later in itertools.pairwise(moves))
    rate = len(arrivals) / SECONDS
    print(f"{rate:.0f} images a second; the window's longest pause was {pause * 1e3:.0f} ms.")
    viewer.close()
