"""How an image's axes map onto those of OME: time, channel, z, y, x."""

import math

from napari_pai.model.axes import CHROMOPHORE, WAVELENGTH
from napari_pai.model.image import Image


def ome_axes(image: Image) -> dict[str, int]:
    """The OME axes and their sizes. Leading axes merge into t, but for a last one of channels."""
    leading = list(image.data.shape[: -image.grid.ndim])
    has_channels = image.axes[: len(leading)][-1:] in ((WAVELENGTH,), (CHROMOPHORE,))
    channels = {"c": leading.pop()} if has_channels else {}
    times = {"t": math.prod(leading)} if leading else {}
    return {
        **times,
        **channels,
        **dict(zip("zyx"[-image.grid.ndim :], image.grid.shape, strict=True)),
    }


def channel_names(image: Image) -> list[str]:
    """Of the OME axis c, if there is one and it has values."""
    name = image.axes[: -image.grid.ndim][-1] if "c" in ome_axes(image) else ""
    values = image.coordinates.get(name, ())
    return [f"{value * 1e9:.5g} nm" if name == WAVELENGTH else str(value) for value in values]
