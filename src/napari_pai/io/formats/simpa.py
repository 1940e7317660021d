"""SIMPA's simulation output."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.io.contents import Contents, Stacked
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.model.geometry.regular import centered
from napari_pai.model.scan import assumed_waves

_SERIES = "simulations/time_series_data"
_IN_3D = r"acoustic_model_settings/.*acoustic_simulation_3d$"


def from_tree(tree: Tree) -> Contents | None:
    series = {
        float(found[1]): source
        for name, source in tree.variables.items()
        if (found := re.fullmatch(rf"{_SERIES}/(\d+\.?\d*)", name))
    }
    if not series or len({source.shape for source in series.values()}) > 1:
        return None
    wavelengths = sorted(series)
    signals = Stacked([series[wavelength] for wavelength in wavelengths])

    def named(ending: str, within: str = "") -> list[str]:
        return [name for name in tree.variables if name.endswith(ending) and within in name]

    def device(name: str) -> float | None:
        return tree.number(*named(f"Geometry/{name}", "digital_device"))

    step, nominal = tree.number(*named("/dt_acoustic_sim")), device("sampling_frequency_MHz")
    field = tree.array(*named("DetectionGeometry/field_of_view_extent_mm"))
    field = field.reshape(3, 2) * 1e-3 if field is not None and field.size == 6 else None
    # SIMPA simulates in 2D only if it is not told otherwise and the field of view is flat.
    is_told = any(on for name, on in tree.flags.items() if re.search(_IN_3D, name))
    is_volume = is_told or (field is not None and bool(np.ptp(field[:2], axis=1).min() > 1e-8))
    facts: dict[str, Any] = {
        "sampling_rate": 1 / step if step else nominal and nominal * 1e6,
        "sound_speed": tree.number(*named("/sos", "reconstruction_model_settings")),
        "waves": "3d" if is_volume else "2d",
        "leading_axes": ("wavelength",),
        "wavelengths": [wavelength * 1e-9 for wavelength in wavelengths],
        "depth_axis": 2,
    }
    if len(signals.shape) < 3:
        raise Damaged("its time series have no detectors")
    kinds = {
        kind
        for kind in ("Linear", "Curved", "Planar")
        if named("/pitch_mm", f"/{kind}ArrayDetectionGeometry/")
    }
    if len(kinds) == 1:
        offset = tree.array(*named("Geometry/angular_origin_offset", "digital_device"))
        turn = math.pi if offset is None or offset.size != 1 else offset.item()
        facts["positions"] = _positions(kinds.pop(), signals.shape[1], device, turn)
    if field is not None:
        facts["field_of_view"] = field
    facts["voxel"] = 1e-3 * (tree.number(*named("Settings/voxel_spacing_mm")) or 0)
    place = tree.array(*named("DetectionGeometry/device_position_mm"))
    if place is not None and place.size == 3:
        facts["volume_start"] = -1e-3 * place.ravel()
    order = tuple(range(len(signals.shape)))
    variables = {**tree.variables, _SERIES: signals}
    notes = [assumed_waves("2d")] if field is None and not is_told else []
    return Contents("SIMPA", variables, _SERIES, order, facts=facts, notes=notes, searchable=False)


def _positions(
    kind: str, count: int, device: Callable[[str], float | None], turn: float
) -> np.ndarray | None:
    """Relative to the device's position, as its field of view is. For an arc that is the focus."""
    pitch, radius = ((device(name) or 0) * 1e-3 for name in ("pitch_mm", "radius_mm"))
    along, zeros = centered(count, pitch), np.zeros(count)
    if kind == "Linear" and pitch:
        return np.column_stack([along, zeros, zeros])
    if kind == "Curved" and pitch and radius:
        angles = along / radius - turn
        return radius * np.column_stack([np.sin(angles), zeros, np.cos(angles)])
    across, down = (int(device(f"number_detector_elements_{axis}") or 0) for axis in "xy")
    if kind == "Planar" and pitch and across * down == count:
        x, y = np.meshgrid(centered(across, pitch), centered(down, pitch))
        return np.column_stack([x.ravel(), y.ravel(), zeros])
    return None
