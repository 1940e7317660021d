"""Starting up, in a new process"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import MOUSE, duration, heading, row

DISCOVER = """
import time, npe2
started = time.perf_counter()
npe2.PluginManifest.from_distribution("napari-pai")
print(time.perf_counter() - started)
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
    row(
        "napari reads our manifest",
        duration(float(subprocess.check_output([sys.executable, "-c", DISCOVER]))),
    )
    if MOUSE.exists():
        with tempfile.TemporaryDirectory() as name:
            words = "-m", "napari_pai", "reconstruct", MOUSE, "-o", Path(name, "out.ome.tif")
            first = seconds(*words, NUMBA_CACHE_DIR=name)
        row("the command on the mouse, with no kernel compiled yet", duration(first))
