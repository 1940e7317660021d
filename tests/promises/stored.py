"""What the stored files hold. `SCANS` and `IMAGES` are in version-1, and `labelled` in version-2.

``python tests/promises/stored.py FOLDER`` writes the files of the present version.
"""

import sys
from pathlib import Path

import numpy as np

import napari_pai as pai

SCAN_FORMATS = (".hdf5", ".zarr")
IMAGE_FORMATS = (".ome.tif", ".zarr", ".h5", ".mat")
_OCTAHEDRON = 0.01 * np.concatenate([np.eye(3), -np.eye(3)])
_GEOMETRIES = {
    "line": (pai.Line(3e-4, center=(1e-3, 0.0), rotation=[[0, -1], [1, 0]], facing=-1), (3,)),
    "plane": (pai.Plane((2e-4, 3e-4), facing=0), (2, 2)),
    "ring": (pai.Ring(0.02, angles=(0.1, 0.7, 2.0)), (3,)),
    "cylinder": (pai.Cylinder(0.01, 1e-3, 0.5, -0.25), (2, 2)),
    "sphere": (pai.Sphere(_OCTAHEDRON), (6,)),
    "points": (pai.Points(_OCTAHEDRON[:2, :2]), (2,)),
}


def counted(*shape, dtype=np.float32):
    return np.arange(np.prod(shape), dtype=dtype).reshape(shape)


def _scans():
    for name, (geometry, detectors) in _GEOMETRIES.items():
        metadata = pai.Metadata(name, notes=("A note from <the file>.",))
        yield name, pai.Scan(counted(*detectors, 4), geometry, 2e7, waves="3d", metadata=metadata)
    series = pai.Metadata(
        "series",
        ("frame", "wavelength"),
        ("z", "x"),
        (7e-7, 8.5e-7),
        pulse_energies=(1.0, 2.0, 3.0, 4.0, 5.0, 6.0),
    )
    yield "series", pai.Scan(counted(3, 2, 2, 4), pai.Line(3e-4), 2e7, metadata=series)


SCANS = dict(_scans())
IMAGES = {
    "series": pai.Image(
        counted(3, 2, 4, 5, dtype=np.float64),
        pai.Grid((4, 5), (2e-4, 1e-4), (0.0, -1e-3)),
        {
            "method": "iterative",
            "iterations": None,
            "geometry": _GEOMETRIES["ring"][0],
            "waves": "3d",
            "preprocessing": ("removed offset", "inverted"),
        },
        axes=("frame", "wavelength", "z", "x"),
        name="series",
    ),
    "bare": pai.Image(counted(2, 3), pai.Grid((2, 3), 1e-4, 0.0)),
}


def labelled():
    values = {"frame": (0.0, 0.5), "wavelength": (7e-7, 8.5e-7, 9e-7), "probe": ("left",)}
    guess = pai.Note("Give \ue000waves\ue001 to change that.", "convention", "waves")
    step = pai.Note("removed offset", "automatic", "baseline")
    metadata = pai.Metadata("scan-labelled", notes=(guess,), steps=(step,), unit="V")
    scan = pai.Scan(
        counted(2, 3, 1, 2, 4), pai.Line(3e-4), 2e7, metadata=metadata, coordinates=values
    )
    settings = {"notes": (guess,), "preprocessing": (step,), "iterations": (3, 9)}
    grid, axes = pai.Grid((2, 4), 1e-4, 0.0), (*values, "y", "x")
    return scan, pai.Image(scan.signals, grid, settings, axes=axes, coordinates=values, unit="V m")


DETECTORS = {
    "band": pai.Detector(center_frequency=5e6, bandwidth=0.6, width=2e-4),
    "responses": pai.Detector([[0.5, -1.0, 0.25], [0.0, 2.0, -0.1]], -1e-8, 8e7),
}


def with_detector(name):
    scan = pai.Scan(counted(2, 4), pai.Line(3e-4), 2e7, detector=DETECTORS[name])
    return scan, pai.Image(scan.signals, pai.Grid((2, 4), 1e-4, 0.0), {"detector": scan.detector})


def write_all(folder):
    for name, suffix in zip(DETECTORS, SCAN_FORMATS, strict=True):
        pai.write(with_detector(name)[0], folder / f"scan-{name}{suffix}")
    pai.write(with_detector("responses")[1], folder / "image-responses.ome.tif")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))


def tissue():
    grid = pai.Grid((5, 7), (1e-3, 2e-3), (-2e-3, -6e-3))
    note = pai.Note("It is a guess.", "likely", "tissue")
    speeds = 1540 + counted(5, 7) / 3
    return pai.Tissue(grid, speeds % 2 > 0.5, speeds, 0.7, 1.3, confidence=0.8, notes=(note,))
