"""A layer whose values give the hue, while the one below it gives the brightness."""

from typing import Any

import numpy as np

# The key, in such a layer's metadata, of the layer that gives the brightness.
BRIGHTNESS = "brightness_from"


def hue_looks(colours: str, anatomy: Any) -> dict[str, Any]:
    """napari's options. `colours` is a name from matplotlib. Without an `anatomy` it is opaque."""
    import matplotlib
    from napari.utils import Colormap

    table = matplotlib.colormaps[colours](np.linspace(0, 1, 256))
    if anatomy is None:
        return {"colormap": Colormap(table, name=colours), "metadata": {}}
    # White multiplies to nothing, so a pixel without a value keeps the anatomy's grey.
    colormap = Colormap(table, name=f"{colours} on grey", nan_color="white")
    return {"colormap": colormap, "blending": "multiplicative", "metadata": {BRIGHTNESS: anatomy}}


def show_colour_bar(layer: Any) -> None:
    """napari's has no label, so the layer's name stands above it."""
    layer.name_overlay.update({"position": "top_right", "color": "white", "visible": True})
    layer.colorbar.visible = True
