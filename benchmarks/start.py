"""Starting up, in a new process"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import MOUSE, duration, heading, row
from napari_pai.commands.demo import why_no_window

DISCOVER = """
import time, npe2
started = time.perf_counter()
npe2.PluginManifest.from_distribution("napari-pai")
print(time.perf_counter() - started)
"""
SCRIPT = """
import sys, napari_pai as pai
pai.reconstruct(pai.preprocess(pai.read(sys.argv[1]))).data.sum()
"""
PRESS = """
import sys, time, napari
from benchmarks.live import wait
from napari_pai.numerics.compiling import is_compiling
from napari_pai.plugin import view
viewer = napari.Viewer()
viewer.open(sys.argv[1], plugin="napari-pai")
widget = view.dock(viewer, "Reconstruct")
started = time.perf_counter()
widget.run_button.native.click()
while len(viewer.layers) < 2:
    wait(0.01)
print(time.perf_counter() - started)
while is_compiling():
    wait(0.1)
"""


def seconds(*words, **environment):
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, *words],
        check=True,
        stdout=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    return time.perf_counter() - started


def main():
    heading("what", "time")
    for name, words in {
        "`import numpy`, for scale": ("-c", "import numpy"),
        "`napari-pai --help`": ("-m", "napari_pai", "--help"),
    }.items():
        row(name, duration(statistics.median(seconds(*words) for _ in range(5))))
    row("napari reads our manifest", duration(printed("-c", DISCOVER)))
    if MOUSE.exists():
        first_runs()


def printed(*words, **environment):
    return float(subprocess.check_output([sys.executable, *words], env=os.environ | environment))


def first_runs():
    """With an empty cache of kernels, as after installing, and then with that cache."""
    print()
    heading("on the mouse", "first run", "later runs", "ratio")
    with tempfile.TemporaryDirectory() as name:
        out = "-o", Path(name, "out.ome.tif"), "--overwrite"
        command = "-m", "napari_pai", "reconstruct", MOUSE, *out
        jobs = {
            "the command": (seconds, command),
            "the command, by `iterative`": (seconds, (*command, "--method", "iterative")),
            "a script, from start to end": (seconds, ("-c", SCRIPT, MOUSE)),
        }
        if not why_no_window():
            jobs["a press of Reconstruct in the viewer"] = printed, ("-c", PRESS, MOUSE)
        for number, (job, (measure, words)) in enumerate(jobs.items()):
            cache = str(Path(name, str(number)))
            first, *later = (measure(*words, NUMBA_CACHE_DIR=cache) for _ in range(6))
            usual = statistics.median(later)
            row(job, duration(first), duration(usual), f"{first / usual:.1f}")
