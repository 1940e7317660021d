"""Through a tissue: straight rays against plain backprojection, time reversal against k-Wave"""

import itertools
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy
from exact import MM, error
from scans import directions

import napari_pai as pai
from benchmarks import peers
from benchmarks.harness import ROOT, duration, heading, row
from napari_pai.simulation import phantoms

WATER, BODY, RING = 1490.0, 1570.0, pai.Ring(18 * MM)


def best_of(works, repeats):
    """Each one's result and least time. They take turns, so a busy spell hits them alike."""
    results, seconds = {}, dict.fromkeys(works, np.inf)
    for _, (name, work) in itertools.product(range(repeats), works.items()):
        started = time.perf_counter()
        results[name] = work()
        seconds[name] = min(seconds[name], time.perf_counter() - started)
    return results, seconds


def by_kwave(truth, tissue):
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "given.npz"), Path(folder, "made.npz")
        speeds = scipy.ndimage.gaussian_filter(np.where(tissue.mask, BODY, WATER), 0.5)
        facts = {"pixel": tissue.grid.spacing[0], "radius": RING.radius, "detectors": 384}
        np.savez(given, truth=truth, speeds=speeds, duration=30e-6, **facts)
        script = ROOT / "benchmarks" / "kwave_reversal.py"
        subprocess.run([peers.PYTHON, "-W", "ignore", script, given, made], check=True)
        return dict(np.load(made))


def straight_rays(title, scan, tissue, repeats, judge=lambda image: ""):
    numbers = itertools.count(1)

    def repainted():
        mask = tissue.mask.copy()
        mask.flat[np.flatnonzero(mask)[next(numbers)]] = False
        return tissue.replace(mask=mask)

    tissues = {
        "plain backprojection": lambda: None,
        "straight rays, a new speed": lambda: tissue.replace(
            sound_speed=BODY + next(numbers) / 1e3
        ),
        "straight rays, a new outline": repainted,
        "straight rays, attenuated": lambda: tissue.replace(attenuation=1e-3),
    }

    def work(make):
        return lambda: pai.reconstruct(scan.replace(tissue=make()), "backprojection", tissue.grid)

    images, seconds = best_of({name: work(make) for name, make in tissues.items()}, repeats)
    for name, image in images.items():
        ratio = seconds[name] / seconds["plain backprojection"]
        row(title, name, duration(seconds[name]), f"{ratio:.1f} x", judge(image.data))
        title = ""


def main():
    peers.install()
    grid = pai.Grid.centered((301, 301), 0.1 * MM)
    truth, inside = phantoms.body(grid, (1 * MM, -1 * MM), 9.5 * MM, seed=1)
    tissue, near = (
        pai.Tissue(grid, inside, BODY),
        scipy.ndimage.distance_transform_edt(~inside) <= 5,
    )
    theirs = by_kwave(truth, tissue)
    traces = scipy.signal.resample_poly(theirs["signals"], 2, 5, axis=1).astype(np.float32)
    scan = pai.Scan(traces, RING, 0.4 * theirs["rate"].item(), WATER)

    def judge(image):
        return f"{error(image[near], truth[near]):.3f}"

    heading("work", "program", "time", "ratio", "error")
    straight_rays("ring 384 x 630 to 301²", scan, tissue, 15, judge)
    cube = pai.Grid.centered((96, 96, 96), 0.2 * MM)
    ball = pai.Tissue(cube, sum(axis**2 for axis in np.ix_(*cube.coords)) < (8 * MM) ** 2, BODY)
    noise = np.random.default_rng(0).standard_normal((512, 800), np.float32)
    bowl = pai.Scan(noise, pai.Sphere(30 * MM * directions(1024)[512:]), 20e6, WATER)
    straight_rays("bowl 512 x 800 to 96³", bowl, ball, 3)
    works = {
        "reversal": lambda: pai.reconstruct(scan.replace(tissue=tissue), "time-reversal", grid),
        "finding": lambda: pai.find_tissue(scan),
    }
    results, seconds = best_of(works, 3)
    peer = theirs["seconds"].item()
    row("time reversal of the ring", "k-wave-python", duration(peer), "", judge(theirs["image"]))
    faster = f"{peer / seconds['reversal']:.0f} times faster"
    row(
        "",
        "`time-reversal`",
        duration(seconds["reversal"]),
        faster,
        judge(results["reversal"].data),
    )
    found = pai.reconstruct(scan.replace(tissue=results["finding"]), grid=grid)
    row("its tissue, unaided", "`find_tissue`", duration(seconds["finding"]), "", judge(found.data))
