"""The front door for reading."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_pai.io.contents import Contents, Overrides
from napari_pai.io.damage import reading
from napari_pai.io.formats.pictures import is_calibrated, read_picture
from napari_pai.io.gathering import PathOrPaths, as_paths, gather, scan_name
from napari_pai.io.infer.draft import Draft, draft
from napari_pai.io.infer.frame_times import assign_frame_times
from napari_pai.io.infer.series import are_bare_and_alike, as_series
from napari_pai.io.infer.several import as_detectors, as_traces, require_alike
from napari_pai.io.infer.wavelengths import assign_wavelengths
from napari_pai.io.opening import has_layout, image_levels, open_file
from napari_pai.io.response_file import with_response
from napari_pai.io.setup_file import OVERRIDES, load_setup, named_files
from napari_pai.io.side_files import places_from
from napari_pai.io.sources import remember
from napari_pai.io.tissue_file import overridden_tissue
from napari_pai.model.detector import superseded
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import GEOMETRY_SETTINGS
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan, Waves
from napari_pai.model.tissue import TISSUE_SETTINGS, Tissue

_LARGEST_TRACE_FILE = 2**23


def read(
    path: PathOrPaths,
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
    positions_unit: Literal["m", "cm", "mm", "um"] | None = None,
    mask_order: Literal["fortran", "c", "angle"] | None = None,
    dtype: Any = None,
    shape: Sequence[int] | None = None,
    offset: int | None = None,
    setup: str | Path | None = None,
    tissue: Tissue | str | Path | None = None,
    wavelengths: Sequence[float] | None = None,
    frame_interval: float | None = None,
    element_width: float | None = None,
    center_frequency: float | None = None,
    bandwidth: float | None = None,
    impulse_response: np.ndarray | Sequence[float] | str | Path | None = None,
    response_t0: float | None = None,
    response_rate: float | None = None,
    focal_length: float | None = None,
    aperture: float | None = None,
) -> Scan:
    """Read a scan. Every keyword is optional, and overrides the file.

    `.npy`, HDF5, Zarr and raw signals stay on disk, as a dask array. What was decided in reading
    is listed in ``scan.metadata.notes``; a guess is also an `InputWarning`.

    Parameters
    ----------
    path : path, or list of paths
        A file; or a folder, wildcard or list of files that are one scan. Files of one trace each
        become detectors, and whole scans become frames, in natural order (2 before 10).
    geometry, sampling_rate, sound_speed, t0, waves
        As for `Scan`, in SI units.
    variable : str
        Which of the file's variables holds the signals.
    time_axis, detector_axis : int
        Which of that variable's axes is time and, in a series of frames, which has the detectors.
        Of two axes of detectors, name a plane's x, a cylinder's angle, or a circle stack's z.
    positions : array or path
        A row of x, y[, z] in metres for each detector, or a file with them. They are recognised
        as the most specific geometry that they fit. A file with only angles goes with a `Ring`.
    positions_unit : {"m", "cm", "mm", "um"}
        The unit of positions whose file does not name one.
    mask_order : {"fortran", "c", "angle"}
        How the traces of a binary k-Wave mask are listed: as by MATLAB, by k-wave-python's
        kspaceFirstOrder, or by reorderSensorData.
    dtype, shape, offset
        How to read raw binary: the sample type, the shape with its slowest axis first, and the
        bytes before the first sample.
    setup : path
        A TOML file with any of these keywords. Keywords override it.
    tissue : Tissue, path, "map" or "none"
        A tissue, or a file for `read_tissue`. "map" takes the file's own map of sound speeds, and
        "none" leaves out a tissue that is stored with the scan.
    wavelengths : sequence of float
        The laser's, in metres, for the leading axis that is as long, which may be that of files.
    frame_interval : float
        The seconds from one frame to the next. It replaces any times that the file has.
    element_width, center_frequency, bandwidth : float
        The `width` and the band of the scan's `Detector`. Each replaces that part of a stored one,
        and a width or centre frequency of 0 removes it.
    impulse_response : array or path
        In place of that band, or of a stored response: (time,) or (detector, time), which keeps its
        gain. A file's is scaled to a peak gain of 1, unless napari-pai saved it. "FILE:VARIABLE"
        chooses among a file's variables.
    response_t0, response_rate : float
        As for `Detector`. They override the times in the response's file.
    focal_length, aperture : float
        Those of a focused, scanned `Detector`. A focal length of 0 removes a stored focus.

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
    keywords = dict(locals())  # Before any other local is bound: the arguments, by name.
    del keywords["path"], keywords["setup"]
    keywords["raw_shape"] = keywords.pop("shape")
    OVERRIDES["positions_unit"].check(positions_unit)
    OVERRIDES["mask_order"].check(mask_order)
    if geometry is not None and not isinstance(geometry, Geometry):
        raise InputError(f"geometry is {geometry!r}. Give one such as Ring(radius) or Line(pitch).")
    paths = as_paths(path)
    found = read_draft(paths, with_setup(keywords, setup))
    scan = found.to_scan()
    warn_of(found.new_notes, f"{paths[0].name if len(paths) == 1 else scan.metadata.name}: ")
    return scan


def with_setup(overrides: Overrides, setup: str | Path | None) -> dict[str, Any]:
    """The set-up file's values, overridden by those of `overrides` that are set."""
    given = {name: value for name, value in overrides.items() if value is not None}
    stored = {} if setup is None else load_setup(setup)
    for name in superseded(given):
        stored.pop(name, None)
    if "tissue" in given:
        for setting in TISSUE_SETTINGS:
            stored.pop(setting.name, None)
    if "positions" in given:
        stored.pop("positions_unit", None)
    is_other_kind = "geometry" in given and given["geometry"] != stored.get("geometry")
    if "positions" in given or is_other_kind:
        for name in ("geometry", "positions", *(setting.name for setting in GEOMETRY_SETTINGS)):
            stored.pop(name, None)
    return stored | given


@dataclass(frozen=True)
class Opened:
    """A scan's `files`, with their contents: one for each, or one for all if they are traces."""

    files: list[Path]
    contents: list[Contents]
    notes: list[Note]


def open_scan(given: PathOrPaths, overrides: Overrides) -> Opened:
    files, notes = gather(as_paths(given), has_layout(overrides), named_files(overrides))
    if len(files) == 1:
        return Opened(files, [open_file(files[0], overrides)], notes)
    opened, traces = [], []
    for path in files:
        with _naming(path):
            opened.append(open_file(path, overrides))
            traces.append(as_traces(opened[-1], len(files)))
    kinds = ["a trace" if one else "a whole scan" for one in traces]
    require_alike(files, kinds, "kind", "Leave those out.")
    if traces[0]:
        opened = [as_detectors(files, [one for one in traces if one], overrides)]
    return Opened(files, opened, notes)


def is_few_traces(paths: Sequence[Path]) -> bool:
    """Whether this is one file with as few channels as an oscilloscope: a part of a scan."""
    if len(paths) > 1 or not paths[0].is_file() or paths[0].stat().st_size > _LARGEST_TRACE_FILE:
        return False
    try:
        with reading(paths[0]):
            return as_traces(open_file(paths[0], {}), math.inf) is not None
    except InputError:
        return False


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Among several files, say which one a message is about."""
    try:
        with reading(path):
            yield
    except InputError as error:
        if path.name in str(error):
            raise
        raise type(error)(f"{path.name}: {error.message.marked}") from None


def read_draft(
    given: PathOrPaths,
    overrides: Overrides,
    opened: Opened | None = None,
    *,
    loads_small: bool = False,
) -> Draft:
    """Read as much of a scan as its files and `overrides` tell. `loads_small` is as in `draft`."""
    positions, name = overrides.get("positions"), scan_name(as_paths(given))
    opened, beside = opened or open_scan(given, overrides), named_files(overrides)
    overrides = {**overrides, "positions": None if positions is None else places_from(positions)}
    if len(opened.contents) == 1:
        with reading(as_paths(given)[0]):
            found = draft(opened.contents[0], name, overrides, loads_small=loads_small)
    else:
        found = as_series(
            opened.files, opened.contents, _drafts(opened, name, overrides), overrides
        )
    if not found.missing:
        found.facts["tissue"] = overridden_tissue(found.facts.get("tissue"), overrides)
        _take_response(found, overrides)
        assign_wavelengths(found, overrides.get("wavelengths"))
        only, *others = opened.contents
        variables = only.variables if only.searchable and not others else {}
        interval = OVERRIDES["frame_interval"].check(overrides.get("frame_interval"))
        with reading(as_paths(given)[0]):
            assign_frame_times(found, interval, variables)
    sources = [*opened.files, *(path for contents in opened.contents for path in contents.files)]
    found.add_notes(opened.notes)
    names = tuple(str(path.absolute()) for path in (*sources, *beside))
    found.metadata = dataclasses.replace(found.metadata, sources=names)
    remember(found.signals, names)
    return found


def _take_response(found: Draft, overrides: Overrides) -> None:
    assert found.geometry is not None
    count = math.prod(found.signals.shape[-1 - len(found.geometry.detector_axes) : -1])
    own, rate = found.facts.get("detector"), found.facts["sampling_rate"]
    detector, notes = with_response(own, overrides, found.layout or count, rate)
    found.facts["detector"] = detector or own
    found.add_notes(notes)


def _drafts(opened: Opened, name: str, overrides: Overrides) -> list[Draft]:
    """The first file settles which axis is time, so that a faint frame cannot differ."""
    drafts: list[Draft] = []
    for path, contents in zip(opened.files, opened.contents, strict=True):
        settled = {}
        if drafts and not contents.order and contents.time_axis is None:
            first = opened.contents[0].variables[drafts[0].variable]
            shapes = {source.shape for source in contents.variables.values()}
            settled = {"time_axis": drafts[0].time_axis} if first.shape in shapes else {}
        with _naming(path):
            drafts.append(draft(contents, name, {**overrides, **settled}))
        if len(drafts) == 1 and are_bare_and_alike(drafts[0], opened.contents):
            break
    return drafts


def read_image(path: str | Path) -> Image:
    """Read an image that `write` saved, any NIfTI, or a TIFF that states its pixel size.

    Ours come back from OME-TIFF, OME-Zarr, HDF5 or MATLAB with their grid and settings. All but
    MATLAB and packed NIfTI files stay on disk, as a dask array. Another program's TIFF is read
    into memory in grey, with its first pixel at zero.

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
    if levels := image_levels(path := Path(path)):
        return levels[0]
    if not is_calibrated(path):
        raise InputError(
            f"{path.name} is not an image saved by napari-pai with its grid, and states no pixel "
            "size. Give its pixels and a Grid to Image. For signals, use read."
        )
    return read_picture(path).as_image()
