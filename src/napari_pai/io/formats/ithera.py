"""iThera MSOT scans: an XML .msot file, with the samples in a .bin and the response in an .irf."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_pai.io.contents import MOST_TEXT_BYTES, Contents, too_large
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.binary import Mapped
from napari_pai.io.formats.patato import scanner_facts
from napari_pai.io.formats.xml import parse_xml
from napari_pai.model.axes import FRAME
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with `suffix`, in either case."""
    return next((p for s in (suffix, suffix.upper()) if (p := path.with_suffix(s)).is_file()), None)


def open_msot(path: Path, answers: Mapping[str, Any]) -> Contents:
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise too_large(f"The size of {path.name} in bytes", MOST_TEXT_BYTES)
    root = parse_xml(path.read_bytes())
    positions = [
        [_number(value.text) for value in projection.findall("{*}VALUE")]
        for projection in root.findall(".//{*}FRAME-DESC/{*}PROJECTION")
    ]
    if len(set(map(len, positions))) > 1:
        raise Damaged("its detectors' positions differ in length")
    length = _quantities(root, ".//{*}RECORDED-LENGTH")
    if not positions or not length or length[0] < 1:
        raise InputError(f"{path.name} lists no detectors or record length. Give a scan's .msot.")
    if (samples := companion(path, ".bin")) is None:
        raise InputError(
            f"{path.stem}.bin, with the samples, is missing. Put it beside {path.name}."
        )
    wavelengths = _quantities(root, ".//{*}WAVELENGTHS/{*}WAVELENGTH")
    shots = root.findall(".//{*}ScanFrames/{*}DataModelScanFrame")
    colours = max(len(wavelengths), 1)
    frames, spare = divmod(len(shots), colours)
    if not frames:
        raise InputError(f"{path.name} lists no whole sweep of its wavelengths. Give a full scan.")
    source = Mapped(samples, (frames, colours, len(positions), int(length[0])), "<u2")
    response = companion(path, ".irf")
    has_response = response is not None and response.stat().st_size == 8 * int(length[0])
    energies = _quantities(root, ".//{*}ScanFrames//{*}Frame/{*}POWER")
    facts = {
        **scanner_facts(np.array(positions), _field_width(root)),
        "sampling_rate": next(iter(_quantities(root, ".//{*}SAMPLING-FREQUENCY")), None),
        "wavelengths": wavelengths,
        "impulse_response": np.fromfile(str(response), "<f8") if has_response else None,
        "pulse_energies": energies[: frames * colours],
        "coordinates": {FRAME: _times(shots[: frames * colours : colours])},
    }
    contents = Contents("iThera", {"data": source}, "data", (0, 1, 2, 3), facts=facts)
    if spare:
        text = f"The last {spare} shots are an unfinished sweep, and are left out."
        contents.notes.append(Note(text, "unused"))
    return contents


def _number(text: str | None) -> float:
    try:
        number = float(text or "")
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise Damaged(f"{text!r} stands where a number should")
    return number


def _times(shots: list[Element]) -> list[float]:
    """In seconds. The scanner counts in ticks of 100 ns."""
    ticks = [frame.get("timestamp") for shot in shots for frame in shot.findall("{*}Frame")]
    return [_number(tick) / 1e7 for tick in ticks if tick]


def _quantities(root: Element, path: str) -> list[float]:
    return [
        _number(element.text) * _PREFIXES.get(element.get("unit-modifier", ""), 1.0)
        for element in root.findall(path)
    ]


def _field_width(root: Element) -> float | None:
    """The width of the reconstruction preset that the operator had chosen."""
    for group in root.findall(".//{*}DataModelReconPreset"):
        presets = group.findall(".//{*}ReconstructionPreset")
        for index in _quantities(group, "{*}SelectedPresetIndex"):
            if 0 <= index < len(presets):
                ends = [
                    _quantities(presets[int(index)], f"{{*}}Roi{end}") for end in ("High", "Low")
                ]
                return ends[0][0] - ends[1][0] if all(ends) else None
    return None
