"""The window of ``napari-pai demo``."""

import napari

from napari_pai.plugin import PLUGIN, view


def open_demo(name: str) -> napari.Viewer:
    """Open the sample `name`, and start its reconstruction."""
    viewer = napari.Viewer(title="napari-pai")
    viewer.open_sample(PLUGIN, name)
    widget = view.dock(viewer, "Reconstruct")
    widget.reconstruct(whole=viewer.dims.ndim == 3)
    return viewer


def show_demo(name: str) -> None:
    open_demo(name)
    napari.run()
