"""A layer whose values give the hue, while the one below it gives the brightness."""

from typing import Any

import numpy as np

from napari_pai.io.formats.figure.colouring import colormap_named
from napari_pai.model.errors import InputError

# The key, in such a layer's metadata, of the layer that gives the brightness.
BRIGHTNESS = "brightness_from"
_ON_GREY = " on grey"


def hue_looks(colours: str, anatomy: Any) -> dict[str, Any]:
    """napari's options. `colours` is as for `write_figure`. Without an `anatomy` it is opaque."""
    from napari.utils import Colormap

    table = colormap_named(colours)(np.linspace(0, 1, 256))
    if anatomy is None:
        return {"colormap": Colormap(table, name=colours), "metadata": {}}
    # White multiplies to nothing, so a pixel without a value keeps the anatomy's grey.
    colormap = Colormap(table, name=colours + _ON_GREY, nan_color="white")
    return {"colormap": colormap, "blending": "multiplicative", "metadata": {BRIGHTNESS: anatomy}}


def colours_of(layer: Any) -> str | None:
    """The name of any layer's colours, if a figure knows them by it."""
    name: str = layer.colormap.name.removesuffix(_ON_GREY)
    try:
        colormap_named(name)
    except InputError:
        return None
    return name


def show_colour_bar(layer: Any) -> None:
    """napari's has no label, so the layer's name stands beside it."""
    layer.name_overlay.update({"position": "top_center", "color": "white", "visible": True})
    layer.colorbar.update({"position": "top_left", "visible": True})
