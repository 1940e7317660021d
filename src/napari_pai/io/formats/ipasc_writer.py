"""Writing a scan as IPASC."""

import json
import math
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.stream import pieces
from napari_pai.io import record
from napari_pai.io.formats.ipasc import SIGNALS
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.axes import FRAME
from napari_pai.model.deferred import Progress
from napari_pai.model.scan import Scan, leading_names


def write_scan(scan: Scan, path: Path, progress: Progress | None) -> None:
    import h5py

    positions, samples = acquisition_of(scan).positions, scan.signals.shape[-1]
    has_colours = leading_names(scan)[-1:] == ("wavelength",)
    colours = scan.leading_shape[-1] if has_colours else 1
    shape = (len(positions), samples, colours, math.prod(scan.leading_shape) // colours)
    with h5py.File(path, "w") as file:
        chunks = (min(shape[0], max(1, 2**18 // samples)), samples, 1, 1)
        dataset = file.create_dataset(SIGNALS, shape, scan.signals.dtype, chunks=chunks)
        written = 0
        for piece in pieces(scan.signals, progress):
            for plane in piece:
                frame, first = divmod(written, shape[0])
                dataset[first : first + len(plane), :, frame % colours, frame // colours] = plane
                written += len(plane)
        device = str(uuid.uuid4())
        for name, value in _acquisition(scan, shape, device).items():
            file[f"meta_data/{name}"] = value
        file.create_group("meta_data/regions_of_interest")
        file.create_group("meta_data_device/illuminators")
        for name, value in _device(scan, positions, device).items():
            file[f"meta_data_device/{name}"] = value
        # IPASC has no place for t0, the kind of waves or circular detectors.
        file.attrs[record.KEY] = json.dumps(record.scan_record(scan))


def _acquisition(scan: Scan, shape: tuple[int, ...], device: str) -> dict[str, Any]:
    """Every field that the standard lists. What a scan does not know is left empty."""
    unknown, times = np.empty(0), np.array(scan.coordinates.get(FRAME, ()))
    has_times = len(times) == shape[3] and times.dtype.kind == "f" and times.min() >= 0
    return {
        "uuid": str(uuid.uuid4()),
        "encoding": "raw",
        "compression": "none",
        "data_type": str(scan.signals.dtype),
        "dimensionality": "time",
        "sizes": np.array(shape),
        "ad_sampling_rate": scan.sampling_rate,
        "speed_of_sound": scan.sound_speed,
        "acquisition_wavelengths": np.array(scan.metadata.wavelengths, float),
        "photoacoustic_imaging_device_reference": device,
        "pulse_energy": unknown,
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
    names = scan.metadata.image_axes[::-1]
    columns = [
        "xyz".index(name) for name in (names if set(names) < set("xyz") and names else "xyz")
    ]
    columns = columns[: geometry.ndim]
    in_space, field = np.zeros((len(positions), 3)), np.zeros((3, 2))
    in_space[:, columns] = positions
    facing = np.zeros_like(in_space)
    facing[:, columns] = geometry.viewing_directions(acquisition_of(scan).detector_shape)
    facing /= np.maximum(np.linalg.norm(facing, axis=1, keepdims=True), 1e-300)
    if grid is not None and grid.ndim == geometry.ndim:
        field[columns] = grid.bounds[::-1]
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
