"""How an image's axes map onto those of OME: time, channel, z, y, x."""

import math

from napari_pai.model.image import Image


def ome_axes(image: Image) -> dict[str, int]:
    """The OME axes and their sizes. Leading axes other than a last "wavelength" merge into t."""
    leading = list(image.data.shape[: -image.grid.ndim])
    has_channels = image.axes[: len(leading)][-1:] == ("wavelength",)
    channels = {"c": leading.pop()} if has_channels else {}
    times = {"t": math.prod(leading)} if leading else {}
    return {
        **times,
        **channels,
        **dict(zip("zyx"[-image.grid.ndim :], image.grid.shape, strict=True)),
    }
