"""When the frames of a series were taken, where the file's format does not say."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from napari_pai.io.contents import ArraySource
from napari_pai.io.infer.draft import Draft
from napari_pai.io.infer.finder import Finder
from napari_pai.model.axes import FRAME, usual_names
from napari_pai.model.notes import no_effect


def assign_frame_times(
    found: Draft, interval: float | None, variables: Mapping[str, ArraySource]
) -> None:
    """From the `interval` that the user gives, or else from one of the file's `variables`."""
    assert found.geometry is not None
    shape = found.signals.shape[: -1 - len(found.geometry.detector_axes)]
    names = found.metadata.leading_axes
    names = names if len(names) == len(shape) else usual_names(shape, 0)
    # Frames that follow the wavelengths are "axis 1". Programs may use that name, so the axis is
    # renamed only if it gets times.
    axis = FRAME if FRAME in names else next((n for n in names if n.startswith("axis ")), None)
    if axis is None:
        found.add_notes([no_effect("frame_interval", "on a single frame")] if interval else [])
        return
    if FRAME in found.coordinates and not interval:
        return
    count, finder = shape[names.index(axis)], Finder(variables)
    times = interval * np.arange(count) if interval else finder.frame_times(count)
    found.add_notes(finder.notes)
    if times is not None:
        found.coordinates = {**found.coordinates, FRAME: times}
        if axis != FRAME:
            names = tuple(FRAME if name == axis else name for name in names)
            found.metadata = dataclasses.replace(found.metadata, leading_axes=names)
