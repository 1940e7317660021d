"""PATATO's HDF5, and what it shares with the iThera scanners that its data comes from."""

from typing import Any

import numpy as np

from napari_pai.io.contents import Contents
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.model.axes import FRAME

# The pixel that these scanners' own software uses; it suits their band of about 7 MHz.
_PIXEL = 75e-6


def scanner_facts(positions: np.ndarray | None, width: float | None) -> dict[str, Any]:
    """The facts of a scanner whose images are `width` across, around the origin."""
    facts = {"positions": positions, "waves": "3d", "leading_axes": ("frame", "wavelength")}
    if width is None or not 1e-3 <= width <= 0.2:
        return facts
    half = (int(round(width, 4) / _PIXEL) - 1) * _PIXEL / 2
    return {**facts, "field_of_view": np.array([[-half, half]] * 3), "pixel": _PIXEL}


def from_tree(tree: Tree) -> Contents | None:
    signals = tree.variables.get("raw_data")
    if signals is None or len(signals.shape) != 4 or "GEOMETRY" not in tree.variables:
        return None
    widths = [name for name in tree.variables if name.endswith("@RECONSTRUCTION_FIELD_OF_VIEW_X")]
    wavelengths, energies = tree.array("wavelengths"), tree.array("OverallCorrectionFactor")
    facts = {
        **scanner_facts(tree.array("GEOMETRY"), tree.number(*widths)),
        "sampling_rate": tree.number("@fs", "raw_data@fs"),
        "sound_speed": tree.number("@speedofsound", "raw_data@speedofsound"),
        "wavelengths": () if wavelengths is None else (wavelengths.ravel() * 1e-9).tolist(),
        "impulse_response": tree.array("irf"),
        "pulse_energies": () if energies is None else energies,
    }
    if (
        (times := tree.array("timestamp")) is not None
        and times.shape == signals.shape[:2]
        and times.size
    ):
        facts["coordinates"] = {FRAME: times[:, 0]}
    return Contents(
        "PATATO", tree.variables, "raw_data", (0, 1, 2, 3), facts=facts, searchable=False
    )
