"""Running `timed` on a scan, and printing tables."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NAPARI_PAI_DATA", ROOT.parent / "shared" / "data"))
MOUSE = DATA / "mouse-patato" / "test_data.hdf5"
ABSENT = "The public scans are absent; set NAPARI_PAI_DATA."


def write_facts(scan, grid, folder):
    """What `timed` needs, in types that the peers' environment can load."""
    positions = scan.geometry.locate(scan.signals.shape[len(scan.leading_shape) : -1])
    response = scan.metadata.impulse_response
    fields = {"sampling_rate": scan.sampling_rate, "waves": scan.waves, "metadata": scan.metadata}
    facts = {
        "objects": pickle.dumps((scan.geometry, fields, grid)),
        "rate": scan.sampling_rate,
        "speed": scan.sound_speed,
        "pixel": grid.spacing[-1],
        "shape": grid.shape,
        "positions": (positions - grid.center[::-1]).tolist(),
        "response": None if response is None or not len(response) else list(map(float, response)),
    }
    Path(folder, "facts.pickle").write_bytes(pickle.dumps(facts))


@contextmanager
def timer(scan, grid, truth=None):
    """Yield a function that times a program of `timed` on this scan."""
    with tempfile.TemporaryDirectory() as name:
        np.save(Path(name, "signals.npy"), scan.signals)
        if truth is not None:
            np.save(Path(name, "truth.npy"), truth)
        write_facts(scan, grid, name)

        def measure(program, python=sys.executable, speed_step=0.0, cores=None):
            words = [python, ROOT / "benchmarks" / "timed.py", program, name, str(speed_step)]
            environment = os.environ | {"TQDM_DISABLE": "1"}
            environment |= {"OMP_NUM_THREADS": str(cores)} if cores else {}
            printed = subprocess.run(words, env=environment, stdout=subprocess.PIPE, check=True)
            return json.loads(printed.stdout.splitlines()[-1])

        yield measure


def watched(words, folder):
    """Run a program. Return its seconds, and its peak memory without mapped files."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory = process.memory_info()
            peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return time.perf_counter() - started, peak


def heading(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def megabytes(count):
    return f"{count / 1e6:.0f} MB"
