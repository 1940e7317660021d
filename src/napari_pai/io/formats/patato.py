"""PATATO's HDF5."""

from napari_pai.io.contents import Contents
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.msot import first_whole, in_slices, scanner_facts
from napari_pai.model.axes import FRAME

# No clock in seconds has reached this, and the scanner's ticks of 100 ns are far past it.
_TICKS = 1e15


def from_tree(tree: Tree) -> Contents | None:
    signals = tree.variables.get("raw_data")
    if signals is None or len(signals.shape) != 4 or "GEOMETRY" not in tree.variables:
        return None
    widths = [name for name in tree.variables if name.endswith("@RECONSTRUCTION_FIELD_OF_VIEW_X")]
    wavelengths = tree.array("wavelengths")
    facts = {
        **scanner_facts(tree.array("GEOMETRY"), tree.number(*widths)),
        "sampling_rate": tree.number("@fs", "raw_data@fs"),
        "sound_speed": tree.number("@speedofsound", "raw_data@speedofsound"),
        "wavelengths": () if wavelengths is None else (wavelengths.ravel() * 1e-9).tolist(),
        "impulse_response": tree.array("irf"),
        "pulse_energies": first_whole(tree.array("OverallCorrectionFactor"), tree.array("POWER")),
    }
    times, heights = (
        values[:, 0]
        if values is not None and values.size and values.shape == signals.shape[:2]
        else None
        for values in (tree.array("timestamp"), tree.array("Z-POS"))
    )
    if times is not None:
        facts["coordinates"] = {FRAME: times / (1e7 if times.max() > _TICKS else 1)}
    order = 0, 1, 2, 3
    contents = Contents("PATATO", tree.variables, "raw_data", order, facts=facts, searchable=False)
    return in_slices(contents, heights)
