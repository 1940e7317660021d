"""iThera MSOT scans: an XML .msot file, with the samples in a .bin and the response in an .irf."""

import base64
import binascii
import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_pai.io.contents import MOST_TEXT_BYTES, Contents, Overrides, check_limit
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.binary import Mapped
from napari_pai.io.formats.msot import first_whole, in_slices, scanner_facts
from napari_pai.io.formats.xml import parse_xml
from napari_pai.io.listing import is_clutter
from napari_pai.model.axes import FRAME
from napari_pai.model.errors import InputError

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with `suffix`, in either case."""
    return next((p for s in (suffix, suffix.upper()) if (p := path.with_suffix(s)).is_file()), None)


def _beside(path: Path, suffix: str) -> Path | None:
    """Renaming a scan often misses its other files, so a folder's only one of its kind counts."""
    files = [one for one in path.parent.iterdir() if not is_clutter(one)]
    scans, alike = (
        [one for one in files if one.suffix.lower() == end] for end in (".msot", suffix)
    )
    return companion(path, suffix) or (alike[0] if len(scans) == len(alike) == 1 else None)


def open_msot(path: Path, overrides: Overrides) -> Contents:
    check_limit(f"The size of {path.name} in bytes", path.stat().st_size, MOST_TEXT_BYTES)
    root = parse_xml(path.read_bytes())
    positions = [
        [_number(value.text) for value in projection.findall(".//{*}VALUE")]
        for projection in _first(root, "FRAME-DESC").findall(".//{*}PROJECTION")
    ]
    if len(set(map(len, positions))) > 1:
        raise Damaged("its detectors' positions differ in length")
    length = _quantities(root, ".//{*}RECORDED-LENGTH")
    if not positions or not length or length[0] < 1:
        raise InputError(f"{path.name} lists no detectors or record length. Give a scan's .msot.")
    if (samples := _beside(path, ".bin")) is None:
        raise InputError(
            f"{path.stem}.bin, with the samples, is missing. Put it beside {path.name}."
        )
    # Some versions leave the prefix of a unit out.
    listed = _quantities(_first(root, "WAVELENGTHS"), ".//{*}WAVELENGTH")
    wavelengths = [value * (1e-9 if value > 1 else 1) for value in listed]
    rates = [
        rate * (1e6 if rate < 1e4 else 1) for rate in _quantities(root, ".//{*}SAMPLING-FREQUENCY")
    ]
    shots = _first(root, "ScanFrames").findall(".//{*}DataModelScanFrame")
    n_wavelengths = max(len(wavelengths), 1)
    frames, spare = divmod(len(shots), n_wavelengths)
    if not frames:
        raise InputError(f"{path.name} lists no whole sweep of its wavelengths. Give a full scan.")
    source = Mapped(samples, (frames, n_wavelengths, len(positions), int(length[0])), "<u2")
    response, shots = _beside(path, ".irf"), shots[: frames * n_wavelengths]
    energies = (_of_each(shots, tag) for tag in ("POWER", "OverallCorrectionFactor"))
    facts = {
        **scanner_facts(np.array(positions), _field_width(root)),
        "sampling_rate": next(iter(rates), None),
        "wavelengths": wavelengths,
        "impulse_response": _response(response, root, int(length[0])),
        "pulse_energies": first_whole(*energies),
        "coordinates": {FRAME: _times(shots[::n_wavelengths])},
    }
    contents = Contents("iThera", {"data": source}, "data", (0, 1, 2, 3), facts=facts)
    if spare:
        text = f"The last {spare} shots are an unfinished sweep, and are left out."
        contents.note(text, "unused")
    if response and facts["impulse_response"] is None:
        text = f"{response.name} is not as long as a trace, and is not used."
        contents.note(text, "unused")
    contents.files = [samples, *filter(None, [response])]
    return in_slices(contents, _of_each(shots[::n_wavelengths], "Z-POS"))


def _first(root: Element, tag: str) -> Element:
    """The scan's own. Presets further down have elements of the same names."""
    found = root.find(f".//{{*}}{tag}")
    return Element(tag) if found is None else found


def _of_each(shots: list[Element], tag: str) -> np.ndarray | None:
    """None unless every shot has it."""
    values = [_quantities(shot, f".//{{*}}{tag}", gaps=True)[:1] for shot in shots]
    return np.ravel(values) if all(values) else None


def _response(file: Path | None, root: Element, length: int) -> np.ndarray | None:
    """From the .irf, or from the XML, where version 2.4 has it."""
    if file is not None:
        return np.fromfile(file, "<f8") if file.stat().st_size == 8 * length else None
    try:
        stored = base64.b64decode(_first(root, "ImpulseResponse").text or "")
    except (binascii.Error, ValueError):
        return None
    return np.frombuffer(stored, "<f8") if len(stored) == 8 * length else None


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


def _quantities(root: Element, path: str, gaps: bool = False) -> list[float]:
    """With `gaps`, those that are empty or NaN are left out."""
    return [
        _number(element.text) * _PREFIXES.get(element.get("unit-modifier", ""), 1.0)
        for element in root.findall(path)
        if not gaps or (element.text or "NaN").strip() != "NaN"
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
