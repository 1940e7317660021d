"""The wavelengths that a user gives for a file that lacks them."""

import dataclasses
from typing import Any

from napari_pai.io.infer.draft import Draft
from napari_pai.model.axes import WAVELENGTH, usual_names
from napari_pai.model.errors import InputError
from napari_pai.model.spectra import as_wavelengths, wavelengths_in
from napari_pai.model.wording import keyword


def at_wavelengths(found: Draft, given: Any) -> Draft:
    """They go to the axis of that name, or else to the last one that is as long."""
    if given is None or found.geometry is None:
        return found
    values = wavelengths_in(given) if isinstance(given, str) else as_wavelengths(given, "The scan")
    shape = found.signals.shape[: -1 - len(found.geometry.detector_axes)]
    names = found.metadata.leading_axes
    names = names if len(names) == len(shape) else usual_names(shape, 0)
    fitting = [name for name, size in zip(names, shape, strict=True) if size == len(values)]
    if not fitting and (len(values) != 1 or WAVELENGTH in names):
        raise InputError(
            f"{len(values)} {keyword('wavelengths')} are given, and the scan's leading axes have "
            f"the shape {shape}. Give one for each index of one of them."
        )
    axis = WAVELENGTH if WAVELENGTH in fitting or not fitting else fitting[-1]
    # A file may have had an axis for its one wavelength, beside the one that is meant.
    renamed = {WAVELENGTH: "axis"} | {axis: WAVELENGTH}
    metadata = dataclasses.replace(
        found.metadata,
        leading_axes=tuple(renamed.get(name, name) for name in names),
        wavelengths=tuple(map(float, values)),
    )
    coordinates = {k: v for k, v in found.coordinates.items() if k not in (axis, WAVELENGTH)}
    return dataclasses.replace(found, metadata=metadata, coordinates=coordinates)
