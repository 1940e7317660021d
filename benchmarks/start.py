"""Starting up, in a new process with the kernels cached on disk"""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import duration, heading, row

DISCOVER = """
import time, npe2
started = time.perf_counter()
npe2.PluginManifest.from_distribution("napari-pai")
print(time.perf_counter() - started)
"""


def seconds(*words):
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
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
