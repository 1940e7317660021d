"""Set-up files: the overrides for one file, kept as TOML for the next."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from napari_pai.io.atomic import check_text_target, replacing
from napari_pai.io.contents import Overrides, check_limit
from napari_pai.io.damage import reading
from napari_pai.io.formats.decoding import decode
from napari_pai.io.record import require_version
from napari_pai.model.detector import DETECTOR_SETTINGS, RESPONSE_SETTINGS
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.table import GEOMETRY, GEOMETRY_SETTINGS
from napari_pai.model.light_settings import BEAM, BODY, LIGHT_KEYS
from napari_pai.model.scan import SCAN_SETTINGS
from napari_pai.model.settings import Setting, either
from napari_pai.model.tissue import FROM_MAP, NO_TISSUE, TISSUE_SETTINGS
from napari_pai.model.units import exact

FILE_SETTINGS = (
    Setting("variable", str, "Which of the file's variables holds the signals.", title="signals"),
    Setting("time_axis", int, "Which axis is time, counting from 0.", minimum=-32, maximum=32),
    Setting(
        "detector_axis",
        int,
        "Which axis counts the detectors, if the file also has frames. Of two axes of detectors, "
        "name a plane's x, a cylinder's angle, or a circle stack's z.",
        minimum=-32,
        maximum=32,
    ),
    Setting("positions", str, "A file with a row of x, y[, z], or an angle, for each detector."),
    Setting(
        "positions_unit",
        str,
        "The unit of positions whose file does not name one.",
        choices=("m", "cm", "mm", "um"),
    ),
    Setting(
        "mask_order",
        str,
        "The order of a k-Wave mask's sensors: MATLAB's (fortran), k-wave-python's (c), or by "
        "angle.",
        choices=("fortran", "c", "angle"),
    ),
    Setting(
        "dtype",
        str,
        "A raw file's sample type, such as int16, float32 or >u2.",
        title="sample type",
    ),
    Setting(
        "raw_shape",
        str,
        "A raw file's shape, slowest axis first, such as 256,2030.",
        title="samples per axis",
    ),
    Setting(
        "offset",
        int,
        "The number of bytes before a raw file's first sample.",
        minimum=0,
        title="header bytes",
    ),
)
WAVELENGTHS = Setting(
    "wavelengths",
    str,
    "The laser's wavelengths, in the order in which they were recorded, such as 700nm,850nm. They "
    "are assigned to the scan's axis of the same length.",
)
FRAME_INTERVAL = Setting(
    "frame_interval",
    float,
    "The time from one frame of a series to the next, each with all its wavelengths. Default: "
    "the times in the file, if it has any.",
    unit="second",
    minimum=1e-9,
    maximum=1e7,
)
OVERRIDES = {
    s.name: s
    for s in (
        GEOMETRY,
        *GEOMETRY_SETTINGS,
        *SCAN_SETTINGS,
        *DETECTOR_SETTINGS,
        *RESPONSE_SETTINGS,
        WAVELENGTHS,
        FRAME_INTERVAL,
        *FILE_SETTINGS,
        *TISSUE_SETTINGS,
    )
}
_KEYS = OVERRIDES | LIGHT_KEYS
_FILES = ("positions", "tissue", "impulse_response", BODY.name)
_MOST_BYTES = 2**20
# Earlier releases read all set-ups but those with a setting that they lack, which they refuse.
_VERSION = 1
_AS_SAVED = re.compile(rb'format_version = \d+\r?\n(\w+ = (".*"|[-+.\w]+)\r?\n)*\Z')


def load_setup(path: str | Path) -> dict[str, Any]:
    """Read a set-up file's overrides, in SI units."""
    return {name: value for name, value in _load(Path(path)).items() if name in OVERRIDES}


def load_light(path: str | Path) -> dict[str, Any]:
    """Read what a set-up file says of the light, which is no part of a scan."""
    return {name: value for name, value in _load(Path(path)).items() if name in LIGHT_KEYS}


def _load(path: Path) -> dict[str, Any]:
    with reading(path):
        check_limit(f"The size of {path.name} in bytes", path.stat().st_size, _MOST_BYTES)
        try:
            text = decode(path.read_bytes())
            stored = tomllib.loads(re.sub(r"\r\n?", "\n", text))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f'{path.name} is not TOML: {error}. Write lines like radius = "40.5mm".'
            ) from None
    require_version(stored.pop("format_version", _VERSION))
    overrides = {}
    for name, value in stored.items():
        if name not in _KEYS:
            raise InputError(f"{path.name} has the unknown key {name!r}. Use {either(_KEYS)}.")
        try:
            setting, joint = _KEYS[name], ";" if name == BEAM.name else ","
            text = joint.join(map(str, value)) if isinstance(value, list) else str(value)
            overrides[name] = setting.check(value) if setting.kind is bool else setting.parse(text)
        except InputError as error:
            raise InputError(f"{name} in {path.name}: {error}") from None
        if named_file(name, overrides):
            overrides[name] = str(path.parent / overrides[name])
    return overrides


def named_file(name: str, overrides: Overrides) -> str | None:
    """The override `name`, if it is the name of another file."""
    value = overrides.get(name)
    if name not in _FILES or not isinstance(value, str | Path):
        return None
    return None if name == "tissue" and value in (FROM_MAP, NO_TISSUE) else str(value)


def named_files(overrides: Overrides) -> list[Path]:
    """The files that `overrides` read beside the scan's own."""
    return [response_path(file)[0] for name in _FILES if (file := named_file(name, overrides))]


def response_path(given: str | Path) -> tuple[Path, str | None]:
    """The two parts of FILE:VARIABLE. A drive's letter is no file."""
    file, _, variable = str(given).rpartition(":")
    if file and not Path(given).exists() and Path(file).exists() and Path(file).suffix:
        return Path(file), variable.replace("\\", "/")
    return Path(given), None


def save_setup(overrides: Overrides, path: str | Path) -> None:
    """Write the overrides that are set. Other files are named from the set-up's own folder."""
    path = Path(path)
    lines = [f"format_version = {_VERSION}"]
    for name, setting in _KEYS.items():
        if (value := overrides.get(name)) is None:
            continue
        if named_file(name, overrides):
            value, folder = Path(value).absolute(), path.absolute().parent
            value = (
                value.relative_to(folder) if value.is_relative_to(folder) else value
            ).as_posix()
        text = exact(float(value), setting.unit) if setting.unit else value
        lines.append(f"{name} = {_as_toml(text)}")
    check_setup_target(path)
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _as_toml(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    if re.search("[\ud800-\udfff]", text):
        raise InputError(f"The name {text} is not valid text, and cannot be saved. Rename it.")
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)


def check_setup_target(path: Path) -> None:
    """Refuse to replace anything but a set-up as `save_setup` wrote it, with no comment to lose."""
    check_text_target(path, "set-up", _AS_SAVED, _MOST_BYTES)
