"""Whole jobs with default settings, each beside its peer or its floor"""

import compileall
import statistics
import sys
import tempfile
from pathlib import Path

import napari_pai as pai
from benchmarks import peers, works
from benchmarks.harness import (
    ABSENT,
    MOUSE,
    ROOT,
    duration,
    heading,
    megabytes,
    row,
    timer,
    watched,
    write_facts,
)
from benchmarks.series import COMMAND, mouse_frame, reconstruct_series, write_series

FRAMES = 400
ROUNDS = 3
FLOOR = [sys.executable, "-c", "import numpy, scipy.fft, h5py, tifffile"]


def faster(job, ours, peer, theirs):
    row(job, duration(ours), peer, duration(theirs), f"{theirs / ours:.1f} times faster")


def over(job, ours, floor, least):
    row(job, duration(ours), floor, duration(least), f"{ours / least:.1f} times as long")


def by_turns(ours, theirs, rounds=ROUNDS):
    """The median seconds of each. They take turns, so that a busy spell slows them both."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    return map(statistics.median, zip(*pairs, strict=True))


def against(job, work, programs, peer, speed_step=0.0):
    with timer(*work[:2]) as measure:
        ours, theirs = by_turns(
            lambda: measure(programs[0], speed_step=speed_step)["warm"],
            lambda: measure(programs[1], peers.PYTHON, speed_step)["warm"],
        )
    (faster if ours < theirs else over)(job, ours, peer, theirs)


def frame():
    scan = mouse_frame()
    work = scan, scan.metadata.grid
    against("mouse frame, cleaned and reconstructed", work, ("our_job", "patato_job"), "PATATO")
    against("the same through `Plan.apply`", work, ("our_plan", "patato_job"), "PATATO")
    against("the same by `iterative`", work, ("our_iterative_job", "patato_job"), "PATATO")


def model_based():
    """On the mouse's own field of view, in as many pixels as PATATO's matrix has room for."""
    scan = mouse_frame()
    own = scan.metadata.grid
    grid = pai.Grid.centered((100, 100), own.spacing[0] * (own.shape[0] - 1) / 99, own.center)
    with timer(scan, grid) as measure:
        # PATATO takes long to build its matrix, so it runs once, between ours.
        ours, theirs = [measure("our_iterative_job")], measure("patato_model", peers.PYTHON)
        ours += [measure("our_iterative_job") for _ in range(2)]
    seconds, memory = (statistics.median(one[key] for one in ours) for key in ("warm", "memory"))
    peer = "PATATO's model-based, matrix built"
    faster("mouse frame, cleaned, `iterative` to 100²", seconds, peer, theirs["warm"])
    ratio = f"{theirs['memory'] / memory:.1f} times less"
    row("its memory", megabytes(memory), peer, megabytes(theirs["memory"]), ratio)


def series():
    scan = mouse_frame()
    with tempfile.TemporaryDirectory() as name:
        write_series(Path(name, "in.hdf5"), FRAMES)
        write_facts(scan, scan.metadata.grid, name)
        words = [peers.PYTHON, ROOT / "benchmarks" / "patato_series.py", "in.hdf5", "peer.ome.tif"]
        # PATATO takes minutes, so it runs once, between ours.
        ours = [reconstruct_series(name)[0] for _ in range(2)]
        theirs = watched(words, name)[0]
        ours += [reconstruct_series(name)[0] for _ in range(2)]
    faster(f"{FRAMES} frames, IPASC to OME-TIFF", statistics.median(ours), "PATATO", theirs)


def probe():
    job = "probe 128 x 2048 to 512², cleaned, new sound speed"
    against(job, works.probe(), ("our_job", "patato_job"), "PATATO", speed_step=0.07)


def command():
    words = [*COMMAND, MOUSE, "-o", "out.ome.tif", "--overwrite"]
    with tempfile.TemporaryDirectory() as name:
        ours, floor = by_turns(lambda: watched(words, name)[0], lambda: watched(FLOOR, name)[0], 9)
    over("the command on the mouse", ours, "importing numpy, scipy.fft, h5py, tifffile", floor)


def bowl():
    with timer(*works.bowl()[:2]) as measure:
        ours, floor = by_turns(
            lambda: measure("ours")["warm"], lambda: measure("volume_fft")["warm"]
        )
    over("bowl 1024 x 2048 to 128³", ours, "FFT of the volume and back, two threads", floor)


def flat():
    against("line 512 x 512", works.line(), ("ours", "kwave"), "k-wave-python")
    against("plane 128 x 128 x 256", works.plane(), ("ours", "kwave"), "k-wave-python")


def main():
    if not MOUSE.exists():
        return print(ABSENT)
    peers.install()
    # pip leaves bytecode, as it has for the floor's libraries. An editable install may have none.
    compileall.compile_dir(Path(pai.__file__).parent, quiet=1)
    heading("job", "time", "compared with", "its time", "ratio")
    for job in (frame, model_based, series, probe, command, bowl, flat):
        job()
