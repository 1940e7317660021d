"""Build the wheel from the sdist, and check that it works alone, outside the checkout."""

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


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*words: object) -> None:
            subprocess.run(list(map(str, words)), cwd=folder, check=True)

        run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT)
        venv.create(folder / "clean", with_pip=True)
        python = folder / "clean" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        pip = ["install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        run(python, "-m", "pip", *pip, *folder.glob("*.whl"))
        run(python, "-c", CHECK)
        run(python, "-m", "napari_pai", "demo")
        assert (folder / "napari-pai-demo.png").exists()


if __name__ == "__main__":
    main()
