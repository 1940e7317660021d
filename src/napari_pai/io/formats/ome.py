"""How an image's axes map onto those of OME: time, channel, z, y, x."""

import math

import numpy as np

from napari_pai.model.axes import CHROMOPHORE, FRAME, WAVELENGTH
from napari_pai.model.image import Image
from napari_pai.model.notes import Note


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


def frame_times(image: Image) -> np.ndarray:
    """Along the axis t, in seconds from the first frame. It is empty unless t is only frames."""
    times = np.array(image.coordinates.get(FRAME, ()))
    is_known = times.dtype.kind == "f" and len(times) == ome_axes(image).get("t", 0) > 1
    return times - times[0] if is_known else np.empty(0)


def frame_step(image: Image) -> float | None:
    """The mean, so that the last frame is at its own time."""
    times = frame_times(image)
    return float(times[-1] / (len(times) - 1)) if len(times) and times[-1] > 0 else None


def uneven_notes(image: Image) -> list[Note]:
    """For a format that has one step between its frames."""
    times, step = frame_times(image), frame_step(image)
    if not step or (most := np.abs(times - step * np.arange(len(times))).max()) < step / 10:
        return []
    text = (
        f"The frames are unevenly spaced, so other programs will place some up to {most:.3g} s "
        "wrongly. napari-pai keeps their times, and so does .ome.tif."
    )
    return [Note(text, "limit")]
