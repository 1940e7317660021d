"""A focused raster of 270 x 135 x 1000 samples, beside delay-and-sum through the focus"""

import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numba
import numpy as np
import scipy
from caps import gaussian, noisy, raster_scan, spot

import napari_pai as pai
from benchmarks.harness import ROOT, duration, heading, megabytes, row, watched

PLACES = (2.5e-3, -0.3e-3, 0.15e-3), (3e-3, 0.06e-3, -0.3e-3), (3.6e-3, 0.45e-3, 0.3e-3)
JOB = """
import sys; sys.path.insert(0, {root!r})
import numpy as np, napari_pai as pai
detector = pai.Detector(focal_length=3e-3, aperture=3e-3) if {is_focused} else None
scan = pai.Scan(np.load("raster.npy"), pai.Plane(15e-6), 500e6, 1500, 1e-6, detector=detector)
pai.reconstruct(scan, "planar-fourier")
"""


@numba.njit(parallel=True, fastmath=True)
def _summed(signals, offsets, samples, above, below, out):
    """Each offset's delays are tabulated, and only the depths within its cone are summed."""
    lines, columns, _ = signals.shape
    for y in numba.prange(lines):
        for number, (dy, dx) in enumerate(offsets):
            if 0 <= y + dy < lines:
                delays = samples[number]
                for x in range(max(0, -dx), min(columns, columns - dx)):
                    trace, column = signals[y + dy, x + dx], out[y, x]
                    for z in range(np.uint64(above[number])):
                        column[z] += trace[delays[z]]
                    for z in range(np.uint64(below[number]), np.uint64(len(column))):
                        column[z] += trace[delays[z]]


def delay_and_sum(scan, grid):
    """The synthetic aperture focusing technique with a virtual detector, by nearest samples."""
    focus, pitch = scan.detector.focal_length, scan.geometry.pitches[0]
    slope = np.tan(np.arcsin(scan.detector.aperture / (2 * focus)))
    depths = grid.coords[0] - focus
    reach = int(np.abs(depths).max() * slope / pitch)
    offsets = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    offsets = offsets[np.hypot(*offsets.T) <= reach]
    aside = pitch * np.hypot(*offsets.T)
    times = (focus + np.sign(depths) * np.hypot(aside[:, None], depths)) / scan.sound_speed
    samples = np.rint((times - scan.t0) * scan.sampling_rate)
    samples = samples.clip(0, scan.signals.shape[-1] - 1).astype(np.uint16)
    above, below = (np.searchsorted(depths, sign * aside / slope) for sign in (-1, 1))
    out = np.zeros((*scan.signals.shape[:2], len(depths)), np.float32)
    # The cap integrates over time, which a derivative undoes.
    slopes = scipy.ndimage.gaussian_filter1d(scan.signals, 2, order=1)
    _summed(slopes, offsets, samples, above, below, out)
    return pai.Image(out.transpose(2, 0, 1), grid)


def timed(work, runs):
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def peak_memory(scan, is_focused):
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "raster.npy"), scan.signals)
        job = JOB.format(root=str(ROOT / "src"), is_focused=is_focused)
        return megabytes(watched([sys.executable, "-W", "ignore", "-c", job], folder)[1])


def widest(image):
    image = pai.for_display(image, "envelope")
    return f"{max(spot(image, place)[2] for place in PLACES) * 1e6:.0f} µm"


def main():
    warnings.simplefilter("ignore", pai.InputWarning)
    balls = [(gaussian(12e-6), place) for place in PLACES]
    scan = noisy(raster_scan(balls, (270, 135), rate=500e6, first=1.5e-3, samples=1000), 0.02)
    flat, grid = scan.replace(detector=None), pai.make_plan(scan).grid
    delay_and_sum(scan.replace(signals=scan.signals[:2, :2].copy()), pai.Grid(
        (grid.shape[0], 2, 2), grid.spacing, grid.origin
    ))  # fmt: skip
    ours, image = timed(lambda: pai.reconstruct(scan), 5)
    plain, _ = timed(lambda: pai.reconstruct(flat, "planar-fourier"), 5)
    theirs, summed = timed(lambda: delay_and_sum(scan, grid), 1)
    print(f"Signals of {megabytes(scan.signals.nbytes)}, to {grid}\n")
    heading("method", "time", "over the first", "peak memory", "widest ball's FWHM")
    row("`planar-fourier`", duration(ours), 1, peak_memory(scan, True), widest(image))
    unfocused = duration(plain), f"{plain / ours:.2f}", peak_memory(scan, False), ""
    row("The same, taken as unfocused", *unfocused)
    row("Delay-and-sum", duration(theirs), f"{theirs / ours:.0f}", "", widest(summed))
