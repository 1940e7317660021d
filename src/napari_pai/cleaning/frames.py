"""The cleaning steps that work across frames."""

import dataclasses
import math
from typing import Any

import numpy as np

from napari_pai.model.arrays import working_dtype
from napari_pai.model.axes import SLICE, WAVELENGTH
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, leading_names
from napari_pai.model.wording import in_python, keyword


def at_mean_energy(scan: Scan, given: np.ndarray | None) -> Scan:
    """Scale each frame as if its pulse had had the mean energy."""
    energies = np.asarray(scan.metadata.pulse_energies if given is None else given, float)
    frames = math.prod(scan.leading_shape)
    if energies.size != frames or not (np.isfinite(energies) & (energies > 0)).all():
        raise InputError(
            f"The scan has {frames} frames and {np.count_nonzero(energies > 0)} usable pulse "
            f"energies. Leave {keyword('correct_energy')} off"
            f"{in_python(', or give pulse_energies, one above zero for each frame')}."
        )
    spread = (1,) * (scan.signals.ndim - len(scan.leading_shape))
    factors = (energies.mean() / energies).reshape((*scan.leading_shape, *spread))
    step = Note("corrected for pulse energy", "requested", "correct_energy")
    return scan.replace(
        signals=scan.signals * factors.astype(working_dtype(scan.signals)),
        metadata=dataclasses.replace(
            scan.metadata, pulse_energies=(), steps=(*scan.metadata.steps, step)
        ),
    )


def frame_axes(scan: Scan) -> tuple[int, ...]:
    """The leading axes along which the same thing is measured again."""
    return tuple(
        axis
        for axis, name in enumerate(leading_names(scan))
        if name not in (WAVELENGTH, SLICE)
        and not isinstance(scan.coordinates.get(name, [0])[0], str)
    )


def frame_count(scan: Scan) -> int:
    return math.prod(scan.leading_shape[axis] for axis in frame_axes(scan))


def averaged(scan: Scan) -> Scan:
    """The mean of the frames, and of their pulse energies."""
    axes, metadata = frame_axes(scan), scan.metadata
    if not scan.leading_shape:
        raise InputError(f"The scan has no frames to average. Leave {keyword('average')} off.")
    if not axes:
        return scan
    energies: Any = ()
    if len(metadata.pulse_energies) == math.prod(scan.leading_shape):
        energies = np.reshape(metadata.pulse_energies, scan.leading_shape).mean(axis=axes)
    step = Note(f"averaged {frame_count(scan)} frames", "requested", "average")
    metadata = dataclasses.replace(
        metadata,
        leading_axes=tuple(
            name for axis, name in enumerate(leading_names(scan)) if axis not in axes
        ),
        pulse_energies=tuple(np.ravel(energies).tolist()),
        steps=(*metadata.steps, step),
    )
    signals = scan.signals.mean(axis=axes, dtype=working_dtype(scan.signals))
    return scan.replace(signals=signals, metadata=metadata)
