"""IPASC, the exchange format of the International Photoacoustic Standardisation Consortium."""

import json
import math
import re
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.stream import pieces
from napari_pai.io import record
from napari_pai.io.contents import Contents, Source, load
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import CircleStack, Flat
from napari_pai.model.image import Progress
from napari_pai.model.scan import Scan, acquisition_of, leading_names

SIGNALS = "binary_time_series_data"
_POSITION = re.compile(r"meta_data_device/detectors/([^/]+)/detector_position")


def from_tree(tree: Tree) -> Contents | None:
    if SIGNALS not in tree.variables:
        return None
    if stored := tree.texts.get(f"@{record.KEY}"):
        return _own(tree, record.parse_record(stored))
    keys = [found[1] for name in tree.variables if (found := _POSITION.fullmatch(name))]
    # detection_element_10 comes after detection_element_9.
    keys.sort(key=lambda key: ([int(digits) for digits in re.findall(r"\d+", key)], key))
    rows = [load(tree.variables[_POSITION.pattern.replace("([^/]+)", key)]).ravel() for key in keys]
    contents = describe(
        tree.variables,
        SIGNALS,
        np.array(rows) if rows else None,
        tree.array(
            "meta_data/acquisition_wavelengths", "meta_data/acquisition_optical_wavelengths"
        ),
        tree.array("meta_data_device/general/field_of_view"),
    )
    speeds = ("meta_data/speed_of_sound", "meta_data/assumed_global_speed_of_sound")
    contents.facts["sampling_rate"] = tree.number("meta_data/ad_sampling_rate")
    contents.facts["sound_speed"] = tree.number(*speeds)
    speed_map = tree.array(*speeds)
    if contents.facts["sound_speed"] is None and speed_map is not None and speed_map.size > 1:
        contents.facts["sound_speed"] = mean = float(speed_map.mean())
        contents.doubts.append(f"The sound speed is a map; its mean, {mean:.5g} m/s, is used.")
    if (energies := tree.array("meta_data/pulse_energy")) is not None and energies.all():
        contents.facts["pulse_energies"] = energies
    return contents


def describe(
    variables: dict[str, Source],
    name: str,
    positions: np.ndarray | None,
    wavelengths: np.ndarray | None,
    field: np.ndarray | None,
) -> Contents:
    """The contents of IPASC data in any container. `sizes` is often wrong, so it is not read."""
    shape = variables[name].shape
    if not 2 <= len(shape) <= 4:
        raise InputError(
            f"{name} has the shape {shape}. IPASC has detector, time and up to 2 more."
        )
    # The standard order is (detector, time, wavelength, measurement); MATLAB leaves it reversed.
    order, notes = (3, 2, 0, 1)[4 - len(shape) :], []
    if positions is not None and shape[0] != len(positions) and shape[-1] == len(positions):
        order = tuple(len(shape) - 1 - axis for axis in order)
        notes.append("The axes are reversed, as MATLAB writes them.")
    facts: dict[str, Any] = {
        "positions": positions,
        "waves": "3d",
        "depth_axis": 2,
        "leading_axes": ("frame", "wavelength")[4 - len(shape) :],
    }
    if wavelengths is not None and wavelengths.size:
        in_metres = wavelengths.ravel() * (1e-9 if wavelengths.max() > 1e-3 else 1)
        facts["wavelengths"] = in_metres.tolist()
    if field is not None and field.size == 6:
        facts["field_of_view"] = bounds = field.reshape(3, 2)
        if np.ptp(bounds[2]) == 0 and np.ptp(bounds[1]) > 0:
            facts["depth_axis"] = 1
    square = len(shape) == 2 and positions is not None and shape[0] == shape[1]
    notes += ["Time is axis 1, as the standard has it."] if square else []
    return Contents("IPASC", variables, name, order, facts=facts, notes=notes, searchable=False)


def _own(tree: Tree, stored: dict[str, Any]) -> Contents:
    facts = record.scan_facts(stored)
    order = (3, 2, 0, 1)
    return Contents("IPASC", tree.variables, SIGNALS, order, facts=facts, searchable=False)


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
    unknown = np.empty(0)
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
        "measurement_timestamps": unknown,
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
    facing = in_space.mean(axis=0) - in_space
    if isinstance(geometry, Flat):
        facing[:, columns] = geometry.normal * (geometry.facing or 1)
    facing /= np.maximum(np.linalg.norm(facing, axis=1, keepdims=True), 1e-300)
    if grid is not None and grid.ndim == geometry.ndim:
        field[columns] = grid.bounds[::-1]
    fields: dict[str, Any] = {
        "general/unique_identifier": device,
        "general/field_of_view": field.ravel(),
        "general/num_detectors": len(positions),
        "general/num_illuminators": 0,
    }
    size = geometry.detector_radius if isinstance(geometry, CircleStack) else 0.0
    for index, (position, direction) in enumerate(zip(in_space, facing, strict=True)):
        detector = {
            "detector_position": position,
            "detector_orientation": direction,
            "detector_geometry": size,
            "detector_geometry_type": "CIRCULAR",
            "frequency_response": np.empty((2, 0)),
            "angular_response": np.empty((2, 0)),
        }
        fields |= {f"detectors/{index:010d}/{name}": value for name, value in detector.items()}
    return fields
