"""``napari-pai demo``."""

import argparse
import importlib.util
import itertools
import os
import subprocess
import sys
from pathlib import Path

from napari_pai.commands.printing import say
from napari_pai.io.write import write
from napari_pai.simulation.samples import SAMPLES, sample
from napari_pai.workflow.reconstruction import reconstruct

_PROBE = """
from qtpy import QtGui
application = QtGui.QGuiApplication([])
assert QtGui.QOpenGLContext().create()
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--volume", action="store_true", help="Show five spheres in 3D.")
    which.add_argument("--sample", choices=tuple(SAMPLES), help="Show this sample.")


def run(arguments: argparse.Namespace) -> int:
    name = arguments.sample or ("five-spheres" if arguments.volume else "ring-vessels")
    if (obstacle := why_no_window()) is None:
        from napari_pai.plugin.demo import show_demo

        show_demo(name)
        return 0
    names = (f"napari-pai-demo{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    path = next(path for path in map(Path, names) if not path.exists()).absolute()
    write(reconstruct(sample(name)[0]), path)
    say(f"{obstacle}, so the picture is in {path}")
    return 0


def why_no_window() -> str | None:
    """Why napari cannot open a window here, or None if it can."""
    is_linux = sys.platform.startswith("linux")
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal") or (
        is_linux and not has_display
    ):
        return "There is no screen"
    if not any(map(importlib.util.find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        return "No Qt binding is installed (the extra 'all' has one)"
    # Qt aborts the whole process when it lacks a system library, so another one tries first.
    if is_linux and subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode:
        return "Qt cannot open an OpenGL window (docs/install.md lists the libraries that it needs)"
    return None
