"""The front door for reading."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.atomic import is_zarr
from napari_pai.io.contents import Contents
from napari_pai.io.damage import reading
from napari_pai.io.formats.ithera import companion
from napari_pai.io.infer.draft import Draft, draft
from napari_pai.io.infer.placement import positions_in
from napari_pai.io.setup_file import load_setup
from napari_pai.io.table import RAW, format_of, suffixes
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import GEOMETRY_SETTINGS
from napari_pai.model.image import Image
from napari_pai.model.notes import no_effect, warn_of
from napari_pai.model.scan import Scan, Waves
from napari_pai.model.settings import either, whole_numbers
from napari_pai.model.wording import keyword


def read(
    path: str | Path,
    *,
    geometry: Geometry | None = None,
    sampling_rate: float | None = None,
    sound_speed: float | None = None,
    t0: float | None = None,
    waves: Waves | None = None,
    variable: str | None = None,
    time_axis: int | None = None,
    detector_axis: int | None = None,
    positions: np.ndarray | str | Path | None = None,
    dtype: Any = None,
    shape: Sequence[int] | None = None,
    offset: int | None = None,
    setup: str | Path | None = None,
) -> Scan:
    """Read a scan. Every keyword is optional, and overrides the file.

    `.npy`, HDF5, Zarr and raw signals stay on disk, as a dask array. What was decided in reading
    is listed in ``scan.metadata.notes``; a guess is also an `InputWarning`.

    Parameters
    ----------
    path : path
    geometry, sampling_rate, sound_speed, t0, waves
        As for `Scan`, in SI units.
    variable : str
        Which of the file's variables holds the signals.
    time_axis, detector_axis : int
        Which of that variable's axes is time and, in a series of frames, which has the detectors.
    positions : array or path
        A row of x, y[, z] in metres for each detector, or a file with them. They are recognised
        as the most specific geometry that they fit.
    dtype, shape, offset
        How to read raw binary: the sample type, the shape with its slowest axis first, and the
        bytes before the first sample.
    setup : path
        A TOML file with any of these answers. Keywords override it.

    Returns
    -------
    Scan

    Raises
    ------
    InputError
        Naming what is missing, unclear or damaged.

    Examples
    --------
    >>> np.save("lab.npy", pai.sample("two-cylinders")[0].signals)
    >>> scan = pai.read("lab.npy", geometry=pai.Ring(0.03), sampling_rate=4e6, sound_speed=1500)
    >>> [note.setting for note in scan.metadata.notes if note.is_guess]
    ['waves', 't0']
    """
    keywords = {
        "geometry": geometry,
        "sampling_rate": sampling_rate,
        "sound_speed": sound_speed,
        "t0": t0,
        "waves": waves,
        "variable": variable,
        "time_axis": time_axis,
        "detector_axis": detector_axis,
        "positions": positions,
        "dtype": dtype,
        "raw_shape": shape,
        "offset": offset,
    }
    if geometry is not None and not isinstance(geometry, Geometry):
        raise InputError(f"geometry is {geometry!r}. Give one such as Ring(radius) or Line(pitch).")
    found = read_draft(Path(path), with_setup(keywords, setup))
    scan = found.to_scan()
    warn_of(found.new_notes, f"{Path(path).name}: ")
    return scan


def with_setup(answers: Mapping[str, Any], setup: str | Path | None) -> dict[str, Any]:
    """The set-up file's answers, overridden by those of `answers` that are set."""
    given = {name: value for name, value in answers.items() if value is not None}
    stored = {} if setup is None else load_setup(setup)
    if "positions" in given or given.get("geometry", stored.get("geometry")) != stored.get(
        "geometry"
    ):
        for name in ("geometry", "positions", *(setting.name for setting in GEOMETRY_SETTINGS)):
            stored.pop(name, None)
    return stored | given


def read_draft(path: Path, answers: Mapping[str, Any], contents: Contents | None = None) -> Draft:
    """Read as much of a scan as the file and `answers` tell."""
    answers = dict(answers)
    positions = answers.get("positions")
    if positions is not None and answers.get("geometry") is not None:
        raise InputError("Both a geometry and positions are given. Give one of them.")
    if isinstance(positions, str | Path):
        with reading(Path(positions)):
            answers["positions"] = positions_in(open_contents(Path(positions), {}))
    elif positions is not None:
        answers["positions"] = np.asarray(positions, float), True
    contents = contents or open_contents(path, answers)
    with reading(path):
        return draft(contents, scan_name(path), answers)


def scan_name(path: Path) -> str:
    return path.absolute().name.split(".ome.")[0].removesuffix(path.suffix)


def open_contents(path: Path, answers: Mapping[str, Any]) -> Contents:
    shape = answers.get("raw_shape")
    is_raw = shape is not None or answers.get("dtype") is not None
    with reading(path):
        path = _main_file(path) if not is_raw else path
        if path.is_file() and not path.stat().st_size:
            raise InputError(f"{path.name} is empty. Copy or export it again.")
        entry = format_of(path.with_suffix(".zarr") if is_zarr(path) else path)
        if is_raw and entry and path.suffix.lower() not in (*RAW.suffixes, ".dat"):
            raise InputError(f"{path.name} says its own type and shape. Leave those two out.")
        entry = RAW if is_raw else entry
        if entry is None or entry.open is None:
            raise InputError(
                f"{path.name} is not a kind of file that holds signals. Give "
                f"{either(suffixes('open'))}, or the {keyword('dtype')} and {keyword('raw_shape')} "
                "of raw binary."
            )
        shape = whole_numbers("raw_shape", shape) if isinstance(shape, str) else shape
        contents = entry.open(path, {**answers, "shape": shape})
    if answers.get("offset") and not is_raw:
        reason = f"on a {contents.format} file, which says where its samples start"
        contents.notes.append(no_effect("offset", reason))
    return contents


def _main_file(path: Path) -> Path:
    """An iThera scan is also opened by its folder or its .bin."""
    path.stat()
    if path.is_dir():
        scans = list(path.glob("*.msot"))
        return scans[0] if len(scans) == 1 else path
    return (path.suffix.lower() == ".bin" and companion(path, ".msot")) or path


def read_image(path: str | Path) -> Image:
    """Read an image that `write` saved as OME-TIFF, OME-Zarr, HDF5 or MATLAB.

    It comes back with its grid and settings. All but MATLAB files stay on disk, as a dask array.

    Parameters
    ----------
    path : path

    Returns
    -------
    Image
        With its axes, coordinates, unit and notes.

    Examples
    --------
    >>> pai.write(pai.Image(np.ones((2, 3)), pai.Grid((2, 3), 1e-3, 0.0), unit="Pa"), "ones.h5")
    >>> pai.read_image("ones.h5").unit
    'Pa'
    """
    levels = image_levels(Path(path))
    if not levels:
        raise InputError(
            f"{Path(path).name} is not an image saved by napari-pai with its grid. For signals, "
            "use read."
        )
    return levels[0]


def image_levels(path: Path) -> list[Image]:
    """Our image in `path` at each stored resolution; nothing if it holds none."""
    entry = format_of(path)
    with reading(path):
        path.stat()
        return entry.read_image(path) if entry and entry.read_image else []
