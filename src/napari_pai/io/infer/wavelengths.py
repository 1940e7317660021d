"""Which axis has the wavelengths, where the user gives them or the lengths leave it open."""

import dataclasses
from typing import Any

import numpy as np

from napari_pai.io.infer.draft import Draft
from napari_pai.model.arrays import Array
from napari_pai.model.axes import FRAME, WAVELENGTH, usual_names
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.spectra import as_wavelengths, wavelengths_in
from napari_pai.model.wording import keyword


def assign_wavelengths(found: Draft, given: Any) -> None:
    """They go to the axis of that name, or else to one that is as long."""
    if found.geometry is None:
        return
    shape = found.signals.shape[: -1 - len(found.geometry.detector_axes)]
    names, own = found.metadata.leading_axes, found.metadata.wavelengths
    if given is None and (WAVELENGTH in names or len(own) < 2 or shape.count(len(own)) < 2):
        return
    given = own if given is None else given
    values = wavelengths_in(given) if isinstance(given, str) else as_wavelengths(given, "The scan")
    names = names if len(names) == len(shape) else usual_names(shape, 0)
    fitting = [name for name, size in zip(names, shape, strict=True) if size == len(values)]
    if not fitting and (len(values) != 1 or WAVELENGTH in names):
        raise InputError(
            f"{len(values)} {keyword('wavelengths')} are given, but no axis of the scan before its "
            f"detectors is that long: those have the shape {shape}. If the wavelengths take turns "
            "along one axis, reshape the signals to (frame, wavelength, ...) and save them again."
        )
    axis = WAVELENGTH if WAVELENGTH in fitting or not fitting else fitting[-1]
    if WAVELENGTH not in fitting and len(fitting) > 1 and len(values) > 1:
        spreads = [_amplitude_spread(found.signals, len(shape), names.index(n)) for n in fitting]
        axis = fitting[len(fitting) - 1 - int(np.argmax(spreads[::-1]))]
        text = (
            f"{len(fitting)} of the axes {shape} before the detectors are as long as the "
            f"wavelengths. Number {names.index(axis)}, from 0, is taken, since the signals' size "
            "changes most along it. To be sure, save another number of frames."
        )
        found.add_notes([Note(text, "guess", "leading_axes")])
        others = [name for name in names if name != axis]
        if axis == FRAME and all(name.startswith("axis ") for name in others):
            names = tuple({FRAME: WAVELENGTH, others[0]: FRAME}.get(n, n) for n in names)
            axis = WAVELENGTH
    # A file may have had an axis for its one wavelength, beside the one that is meant.
    renamed = {WAVELENGTH: "axis"} | {axis: WAVELENGTH}
    found.metadata = dataclasses.replace(
        found.metadata,
        leading_axes=tuple(renamed.get(name, name) for name in names),
        wavelengths=tuple(map(float, values)),
    )
    found.coordinates = {k: v for k, v in found.coordinates.items() if k not in (axis, WAVELENGTH)}


def _amplitude_spread(signals: Array, leading: int, axis: int) -> float:
    """Frames differ by the laser's jitter, and wavelengths by the absorbers' spectra too."""
    picks = tuple(slice(None) if number == axis else 0 for number in range(leading))
    some = signals[picks][..., :: max(1, signals.shape[-2] // 16), :]
    traces = np.asarray(some, float).reshape(len(some), -1, some.shape[-1])
    # A high quantile follows the sound, and neither an offset nor a brief spike.
    swings = traces - np.median(traces, axis=-1, keepdims=True)
    return float(np.std(np.quantile(np.abs(swings), 0.95, axis=-1).mean(axis=-1)))
