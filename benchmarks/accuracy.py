"""The relative L2 error against analytic truth, with no rescaling"""

import h5py
import numpy as np
import scans
from exact import MM, error

import napari_pai as pai
from benchmarks.harness import ABSENT, DATA, MOUSE, heading, row
from benchmarks.searches import ring_truth
from napari_pai.methods.table import fitting


def main():
    arcs()
    unseen_edges()
    heading("detectors", "method", "error")
    for make in (scans.line, scans.plane, scans.ring, scans.cylinder, scans.sphere):
        scan, grid, truth = make()
        for method in fitting(scan):
            if method.name not in ("delay-and-sum", "iterative"):
                found = error(pai.reconstruct(scan, method.name, grid), truth)
                row(scan.geometry.kind, f"`{method.name}`", f"{found:.0e}")
    for formula, circles in (("hankel", 12 * MM), ("lhospital", 12 * MM), ("series", 0.12 * MM)):
        scan, grid, truth = scans.stack(circles)
        found = error(pai.reconstruct(scan, grid=grid, formula=formula), truth)
        row("circle-stack", f"`two-stage`, `{formula}`", f"{found:.0e}")
    if not DATA.is_dir():
        return print(ABSENT)
    scan, grid, truth, inside = ring_truth("accurate_full_data", "micro_two_257")
    found = error(pai.reconstruct(scan, grid=grid).data[inside], truth[inside])
    row("Kunyansky's ring", "`fourier-hankel`", f"{found:.0e}")
    ours = pai.reconstruct(pai.preprocess(pai.read(MOUSE))).data[0, 0]
    with h5py.File(MOUSE) as file:
        theirs = file["recons/Reference Backprojection/0"][0, 0]
    correlation = np.corrcoef(np.asarray(ours).ravel(), theirs.ravel())[0, 1]
    print(f"\nThe measured mouse correlates {correlation:.3f} with its authors' image.")


def arcs():
    heading("arc", "`fourier-hankel`", "`backprojection`")
    for degrees in (230, 265, 300, 350):
        scan, grid, truth = scans.arc(degrees)
        found = (pai.reconstruct(scan, name, grid) for name in ("fourier-hankel", "backprojection"))
        row(f"{degrees}°", *(f"{error(image, truth):.3f}" for image in found))
    print()


def unseen_edges():
    heading("sample", "detectors", "method", "error")
    for name in ("disc", "shepp-logan", "half-ring", "plane-vessels", "five-spheres"):
        scan, truth = pai.sample(name)
        image = pai.reconstruct(scan)
        found = error(np.asarray(image), truth.data)
        row(f"`{name}`", scan.geometry.kind, f"`{image.settings['method']}`", f"{found:.2f}")
    print()
