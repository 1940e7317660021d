"""When the frames of a series were taken, where the file's format does not say."""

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
    if FRAME not in names:
        found.add_notes([no_effect("frame_interval", "on a single frame")] if interval else [])
        return
    count, finder = shape[names.index(FRAME)], Finder(variables)
    if interval:
        found.coordinates = {**found.coordinates, FRAME: interval * np.arange(count)}
    elif FRAME not in found.coordinates and (times := finder.frame_times(count)) is not None:
        found.coordinates = {**found.coordinates, FRAME: times}
    found.add_notes(finder.notes)
