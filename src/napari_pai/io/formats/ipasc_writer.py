"""Writing a scan as IPASC."""

import itertools
import json
import math
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.stream import pieces
from napari_pai.io import record
from napari_pai.io.formats.hdf5_writing import new_file
from napari_pai.io.formats.ipasc import SIGNALS
from napari_pai.io.formats.ipasc_edits import file_columns
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.axes import FRAME, WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, leading_names
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

_FIELDS = (
    "uuid encoding compression data_type dimensionality sizes ad_sampling_rate speed_of_sound "
    "acquisition_wavelengths photoacoustic_imaging_device_reference pulse_energy "
    "measurement_timestamps measurement_spatial_poses time_gain_compensation overall_gain "
    "element_dependent_gain temperature_control frequency_domain_filter measurements_per_image "
    "acoustic_coupling_agent scanning_method regions_of_interest"
)
# Every group, dataset and attribute that we write.
PARTS = (
    rf"@{record.KEY}|{SIGNALS}|meta_data(/({_FIELDS.replace(' ', '|')}))?|meta_data_device"
    r"(/illuminators|/general(/\w+)?|/detectors(/\d+(/detector_\w+|/\w+_response)?)?)?"
)


def write_scan(scan: Scan, path: Path, progress: Progress | None) -> None:
    positions, samples = acquisition_of(scan).positions, scan.signals.shape[-1]
    signals, energies = scan.signals, np.array(scan.metadata.pulse_energies, float)
    is_whole = energies.size == math.prod(scan.leading_shape) and (energies >= 0).all()
    energies = energies.reshape(scan.leading_shape) if is_whole else np.empty(0)
    n_wavelengths, inner = 1, len(scan.leading_shape) - 1
    if WAVELENGTH in (names := leading_names(scan)):
        axis = names.index(WAVELENGTH)
        signals, n_wavelengths = np.moveaxis(signals, axis, inner), scan.leading_shape[axis]
        energies = np.moveaxis(energies, axis, inner) if is_whole else energies
    shape = (len(positions), samples, n_wavelengths, math.prod(scan.leading_shape) // n_wavelengths)
    with new_file(path) as (file, watch), pieces(signals, progress) as stream:
        chunks = (min(shape[0], max(1, 2**18 // samples)), samples, 1, 1)
        dataset = file.create_dataset(SIGNALS, shape, scan.signals.dtype, chunks=chunks)
        written = 0
        for piece in watch(stream):
            for plane in piece:
                frame, first = divmod(written, shape[0])
                dataset[
                    first : first + len(plane), :, frame % n_wavelengths, frame // n_wavelengths
                ] = plane
                written += len(plane)
        device = str(uuid.uuid4())
        for name, value in _acquisition(
            scan, shape, energies.reshape(-1, n_wavelengths), device
        ).items():
            file[f"meta_data/{name}"] = value
        file.create_group("meta_data/regions_of_interest")
        file.create_group("meta_data_device/illuminators")
        for name, value in (fields := _device(scan, positions, device)).items():
            file[f"meta_data_device/{name}"] = value
        # IPASC has no place for t0, the kind of waves or circular detectors.
        file.attrs[record.KEY] = json.dumps(
            record.scan_record(scan) | {"field_of_view": fields["general/field_of_view"].tolist()}
        )


def lost_on_others(scan: Scan) -> list[Note]:
    """What programs that read only the standard fields will get wrong."""
    notes = []
    if acquisition_of(scan).medium:
        text = "napari-pai keeps the tissue, but other programs will use only the coupling's speed."
        notes.append(Note(text, "remark", "tissue"))
    if abs(scan.t0 * scan.sampling_rate) <= 0.5:
        return notes
    text = (
        f"IPASC has no field for {keyword('t0')}. napari-pai keeps it, but other programs will "
        f"place every echo {show(abs(scan.t0), 's')} too {'early' if scan.t0 > 0 else 'late'}."
    )
    return [*notes, Note(text, "limit", "t0")]


def _acquisition(
    scan: Scan, shape: tuple[int, ...], energies: np.ndarray, device: str
) -> dict[str, Any]:
    """Every field that the standard lists. What a scan does not know is left empty."""
    unknown, times = np.empty(0), np.array(scan.coordinates.get(FRAME, ()))
    has_times = len(times) == shape[3] and times.dtype.kind == "f" and times.min() >= 0
    # PATATO needs one for each index, so zero stands for a wavelength that is not known.
    wavelengths = np.array(scan.metadata.wavelengths, float)
    return {
        "uuid": str(uuid.uuid4()),
        "encoding": "raw",
        "compression": "none",
        "data_type": str(scan.signals.dtype),
        "dimensionality": "time",
        "sizes": np.array(shape),
        "ad_sampling_rate": scan.sampling_rate,
        "speed_of_sound": scan.sound_speed,
        "acquisition_wavelengths": wavelengths
        if len(wavelengths) == shape[2]
        else np.zeros(shape[2]),
        "photoacoustic_imaging_device_reference": device,
        "pulse_energy": energies,
        "measurement_timestamps": times if has_times else unknown,
        "measurement_spatial_poses": np.empty((0, 6)),
        "time_gain_compensation": unknown,
        "element_dependent_gain": unknown,
        "temperature_control": unknown,
        "frequency_domain_filter": unknown,
        "overall_gain": 1.0,
        "measurements_per_image": 1,
        "acoustic_coupling_agent": "unknown",
        "scanning_method": "unknown",
    }


def _device(scan: Scan, positions: np.ndarray, device: str) -> dict[str, Any]:
    geometry, grid = scan.geometry, scan.metadata.grid
    columns = file_columns(scan.metadata.image_axes, geometry.ndim)
    in_space, field = np.zeros((len(positions), 3)), np.zeros((3, 2))
    in_space[:, columns] = positions
    facing = np.zeros_like(in_space)
    facing[:, columns] = geometry.viewing_directions(acquisition_of(scan).detector_shape)
    facing /= np.maximum(np.linalg.norm(facing, axis=1, keepdims=True), 1e-300)
    is_named = grid is not None and grid.ndim == geometry.ndim
    field[columns] = grid.bounds[::-1] if grid and is_named else _covered(scan)
    fields: dict[str, Any] = {
        "general/unique_identifier": device,
        "general/field_of_view": field.ravel(),
        "general/num_detectors": len(positions),
        "general/num_illuminators": 0,
    }
    for index, (position, direction) in enumerate(zip(in_space, facing, strict=True)):
        detector = {
            "detector_position": position,
            "detector_orientation": direction,
            "detector_geometry": geometry.detector_radius,
            "detector_geometry_type": "CIRCULAR",
            "frequency_response": np.empty((2, 0)),
            "angular_response": np.empty((2, 0)),
        }
        fields |= {f"detectors/{index:010d}/{name}": value for name, value in detector.items()}
    return fields


def _covered(scan: Scan) -> np.ndarray:
    """The start and end, along each of x, y[, z], of what the detectors cover."""
    acquisition = acquisition_of(scan)
    upright, rotation = scan.geometry.upright(acquisition.detector_shape)
    bounds = upright.default_field(acquisition.detector_shape, acquisition.record).bounds[::-1]
    corners = np.array(list(itertools.product(*bounds)))
    corners = corners if rotation is None else corners @ np.transpose(rotation)
    return np.column_stack([corners.min(axis=0), corners.max(axis=0)])
