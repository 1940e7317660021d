"""Build the wheel from the sdist, and check that it works alone, outside the checkout.

Given a requirement, such as a git URL, it checks that instead. If NAPARI_PAI_DATA holds the
measured mouse, that is reconstructed too.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHECK = """
import importlib.util, pathlib, napari_pai
assert "site-packages" in napari_pai.__file__
assert (pathlib.Path(napari_pai.__file__).parent / "py.typed").exists()
assert not any(map(importlib.util.find_spec, ["PyQt5", "PyQt6", "PySide6"])), "a Qt binding came"
from npe2 import PluginManifest
assert PluginManifest.from_distribution("napari-pai").contributions.widgets
"""
WRITE = """
import napari_pai as pai
pai.write(pai.sample("two-cylinders")[0], "scan.hdf5")
"""
COMPARE = """
import numpy as np, napari_pai as pai
scan, truth = pai.sample("two-cylinders")
image = pai.read_image("image.ome.tif")
np.testing.assert_allclose(image.grid.bounds, truth.grid.bounds, atol=1e-9)
assert np.linalg.norm(image.data - truth.data) < 0.2 * np.linalg.norm(truth.data)
"""
MOUSE = """
import numpy as np, napari_pai as pai
direct, fitted = (np.asarray(pai.read_image(f"{name}.ome.tif")) for name in ("auto", "iterative"))
assert direct.shape[-2:] == (333, 333)
assert np.corrcoef(direct.ravel(), fitted.ravel())[0, 1] > 0.9
"""


def main(requirements: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*words: object) -> None:
            subprocess.run(list(map(str, words)), cwd=folder, check=True)

        if not requirements:
            run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT)
        venv.create(folder / "clean", with_pip=True)
        python = folder / "clean" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        pip = ["install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        run(python, "-m", "pip", *pip, *(requirements or folder.glob("*.whl")))
        run(python, "-c", CHECK)
        run(python, "-c", WRITE)
        run(python.with_name("napari-pai"), "reconstruct", "scan.hdf5", "-o", "image.ome.tif")
        run(python, "-c", COMPARE)
        mouse = Path(os.environ.get("NAPARI_PAI_DATA", folder), "mouse-patato", "test_data.hdf5")
        if mouse.exists():
            for method in ("auto", "iterative"):
                words = mouse.resolve(), "--method", method, "-o", f"{method}.ome.tif"
                run(python.with_name("napari-pai"), "reconstruct", *words)
            run(python, "-c", MOUSE)
        run(python, "-m", "napari_pai", "demo")
        assert (folder / "napari-pai-demo.png").exists()


if __name__ == "__main__":
    main(sys.argv[1:])
