"""Motion: a vein's course on a population of series, and the cost of correcting them"""

import dataclasses
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from breathing import breathing_series, measured_body

import napari_pai as pai
from benchmarks.harness import ABSENT, MOUSE, duration, heading, megabytes, row, watched
from benchmarks.series import COMMAND, mouse_frame, write_series

SEEDS = range(200, 212)


def population(anatomy):
    heading("series", "frames kept", "breaths missed", "vein's error, raw", "corrected")
    for name, facts in {
        "Skin and a few vessels": {},
        "The same at three wavelengths": {"wavelengths": (700e-9, 760e-9, 850e-9)},
        "The same with a bolus": {"bolus": 8},
        "The measured mouse": {"body": anatomy},
        "The mouse, of which only one side breathes": {"body": anatomy, "bulge": True},
        "The mouse, still": {"body": anatomy, "size": 0},
    }.items():
        found = []
        for seed in SEEDS:
            series = breathing_series(seed, **facts)
            corrected = pai.correct_motion(series.image)
            kept = list(corrected.settings["kept_frames"])
            errors = (np.nanmax(abs(series.vein_errors(one))) for one in (series.image, corrected))
            found.append((-len(kept) / len(series.course), series.is_breath[kept].sum(), *errors))
        kept, missed, raw, left = np.max(found, axis=0)
        row(name, f"{-kept:.0%}", f"{missed:.0f}", f"{raw:.2f}", f"{left:.3f}")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def cost(image, count=200):
    frame = mouse_frame()
    scan = frame.replace(signals=np.stack([frame.signals] * count))
    cleaned = pai.preprocess(scan)
    moving = [np.roll(image.data, (number // 20, number // 30), (0, 1)) for number in range(count)]
    series = dataclasses.replace(image, data=np.stack(moving), axes=("frame", *image.axes))
    works = {
        "Cleaning and reconstructing": lambda: pai.reconstruct(
            pai.preprocess(scan), grid=image.grid
        ),
        "Reconstructing alone": lambda: pai.reconstruct(cleaned, grid=image.grid),
        "`correct_motion`": lambda: pai.correct_motion(series),
    }
    times = np.array([[seconds(work) for work in works.values()] for _ in range(5)])
    heading(f"{count} frames of 333²", "time a frame", "correcting, over that")
    for name, own in zip(works, times.T, strict=True):
        ratio = statistics.median(times[:, -1] / own)
        row(name, duration(statistics.median(own) / count), f"{ratio:.2f}")


def memory():
    heading("frames, by the command with `--correct-motion`", "time", "memory without mapped files")
    for count in (200, 2000):
        with tempfile.TemporaryDirectory() as name:
            write_series(Path(name, "in.hdf5"), count, in_chunks=True)
            taken, peak = watched(
                [*COMMAND, "in.hdf5", "-o", "o.ome.tif", "--correct-motion"], name
            )
        row(count, duration(taken), megabytes(peak))


def main():
    if not MOUSE.exists():
        return print(ABSENT)
    warnings.simplefilter("ignore", pai.InputWarning)
    image = pai.reconstruct(pai.preprocess(mouse_frame()))
    population(measured_body(image))
    print()
    cost(image)
    print()
    memory()
