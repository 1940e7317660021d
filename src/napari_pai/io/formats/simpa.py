"""SIMPA's simulation output."""

import re
from typing import Any

import numpy as np

from napari_pai.io.contents import Contents, Stacked
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.model.geometry.regular import centered
from napari_pai.model.scan import assumed_waves

_SERIES = "simulations/time_series_data"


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
    is_volume = tree.flags.get(
        "settings/Settings/acoustic_model_settings/Settings/acoustic_simulation_3d"
    )
    facts: dict[str, Any] = {
        "sampling_rate": 1 / step if step else nominal and nominal * 1e6,
        "sound_speed": tree.number(
            *named("/sos", "reconstruction_model_settings"), "simulations/simulation_properties/sos"
        ),
        "waves": "3d" if is_volume else "2d",
        "leading_axes": ("wavelength",),
        "wavelengths": [wavelength * 1e-9 for wavelength in wavelengths],
        "depth_axis": 2,
    }
    if len(signals.shape) < 3:
        raise Damaged("its time series have no detectors")
    pitch, count = device("pitch_mm"), signals.shape[1]
    if pitch and named("/pitch_mm", "/LinearArrayDetectionGeometry/"):
        facts["positions"] = np.outer(centered(count, pitch * 1e-3), [1, 0, 0])
    field = tree.array(*named("DetectionGeometry/field_of_view_extent_mm"))
    if field is not None and field.size == 6:
        facts["field_of_view"] = field.reshape(3, 2) * 1e-3
    order = tuple(range(len(signals.shape)))
    variables = {**tree.variables, _SERIES: signals}
    notes = [assumed_waves("2d")] if is_volume is None else []
    return Contents("SIMPA", variables, _SERIES, order, facts=facts, notes=notes, searchable=False)
