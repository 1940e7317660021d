"""What a format's reader finds in a file, before anything is decided."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.damage import reading
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, NoteKind
from napari_pai.model.wording import keyword

# Limits far above any real scan. Past them a file is refused before anything is allocated.
MOST_SAMPLES = 2**40
MOST_VARIABLES = 500_000
MOST_NESTING = 32
MOST_TEXT_BYTES = 2**30

# What the user says of a scan, by the names of the settings, and what its file says.
Overrides = Mapping[str, Any]
Facts = Mapping[str, Any]


class NeedsOverride(InputError):
    """The file is sound, but its signals cannot be shown until the user has chosen something."""


class TooDeep(InputError):
    """A variable's members go on too far, or for ever."""


class ArraySource(Protocol):
    """An array in memory or on disk. It is indexed with one slice for each axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray: ...


class OneTrace(InputError):
    """The file is one part of a scan."""


@dataclass(frozen=True)
class Clock:
    """Even values that may be the samples' times, in a unit that is still to be settled.

    `uncertainty` is the share by which `step` may be off, and `unit` is as the file writes it.
    """

    name: str
    length: int
    start: float
    step: float
    uncertainty: float = 0.0
    is_named_time: bool = False
    unit: str = ""


@dataclass
class Contents:
    """A file's numeric variables, and whatever its format says about them.

    Attributes
    ----------
    signals : str or None
        The variable that the format defines as the signals.
    order : tuple of int or None
        The axes of that variable in a Scan's order, where the format fixes them.
    time_axis : int or None
        The time axis, where the file marks it but not the other axes.
    facts : dict
        Arguments of `Scan` and `Metadata`, `positions`, `depth_axis`, `field_of_view`, `pixel`,
        `first_sample` where the record starts that many samples late, `raster` for the rows and
        columns that the traces may form, `named_angles` that files' names suggest, `voxel` and
        `volume_start` of a simulation's maps, and `may_be_2d` if the signals are to say whether
        their waves are.
    notes : list of Note
        What the reader decided, and what it had to assume.
    searchable : bool
        Whether other facts may be looked for under their usual names.
    channels : list of str
        A table's names for its traces, if it has any.
    parts : dict
        For variables that have facts of their own, as a workbook's sheets do: their contents.
    files : list of Path
        What was read, beside the file that was asked for.
    """

    format: str
    variables: dict[str, ArraySource]
    signals: str | None = None
    order: tuple[int, ...] | None = None
    time_axis: int | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    searchable: bool = True
    clocks: list[Clock] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    parts: dict[str, "Contents"] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def note(self, text: str, kind: NoteKind = "remark", setting: str | None = None) -> None:
        self.notes.append(Note(text, kind, setting))

    def add_parts(self, parts: dict[str, "Contents"]) -> None:
        """Each part gets the variables so far, and its signals join them."""
        for part in parts.values():
            part.variables = self.variables | part.variables
        self.variables |= {name: part.variables[name] for name, part in parts.items()}
        self.parts = parts


def assumption(text: str, setting: str, kind: NoteKind = "guess") -> Note:
    """A note that ends by naming the setting which overrides it."""
    return Note(f"{text} Give {keyword(setting)} to change that.", kind, setting)


@dataclass(frozen=True)
class Written:
    """A file of ours: a "scan" or an "image", and the names of what others have added to it.

    It `is_uncertain` if it has no mark, and only could be one that version 1 wrote.
    """

    kind: str
    additions: Sequence[str] = ()
    is_uncertain: bool = False


def outermost(paths: Iterable[str]) -> list[str]:
    """Those that lie within none of the others."""
    listed = set(paths)
    return sorted(path for path in listed if path.rpartition("/")[0] not in listed)


def load(source: ArraySource, name: str = "A variable") -> np.ndarray:
    """Read all of `source`, if it fits."""
    nbytes = math.prod(source.shape) * source.dtype.itemsize
    require_memory(2 * nbytes, name, "Save it as .npy, HDF5 or Zarr, which are read in pieces.")
    return np.asarray(source[(slice(None),) * len(source.shape)])


def is_vector(source: ArraySource) -> bool:
    return math.prod(source.shape) == max(source.shape, default=1)


def is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "fiuc"


class OnDisk:
    """An `ArraySource` that opens its file for each read, so that it can be pickled."""

    chunks: tuple[int, ...] | None = None
    # Where the samples lie in one stretch: the axes, from the outermost in the file.
    storage_order: tuple[int, ...] = ()

    def __init__(self, path: Path, shape: Sequence[int], dtype: Any) -> None:
        self.path = path.absolute()
        self.shape = tuple(int(size) for size in shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self._stamp = self._current_stamp()

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        with reading(self.path):
            if self._current_stamp() != self._stamp:
                raise InputError(
                    f"{self.path.name} has changed since it was opened. Open it again."
                )
            return np.asarray(self._read(region), self.dtype)

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        raise NotImplementedError


class Reversed:
    """`source` with its axes in the opposite order, as MATLAB means them."""

    def __init__(self, source: ArraySource) -> None:
        self.source, self.shape, self.dtype = source, source.shape[::-1], source.dtype
        chunks = getattr(source, "chunks", None)
        self.chunks = chunks and chunks[::-1]
        last = len(self.shape) - 1
        self.storage_order = tuple(last - axis for axis in getattr(source, "storage_order", ()))

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        return self.source[region[::-1]].T


class Stacked:
    """Sources of one shape along a new first axis."""

    def __init__(self, parts: Sequence[ArraySource]) -> None:
        self.parts = parts
        self.shape = (len(parts), *parts[0].shape)
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        parts = [np.asarray(part[region[1:]]) for part in self.parts[region[0]]]
        return np.stack(parts, dtype=self.dtype)


def check_limit(what: str, value: int, limit: int) -> None:
    if value > limit:
        cure = "Save the signals in a plainer file."
        raise InputError(f"{what} is past the limit of {limit:,}. {cure}")


def check_nesting(depth: int) -> None:
    if depth > MOST_NESTING:
        raise TooDeep(
            f"The nesting is past the limit of {MOST_NESTING} levels, as when something refers "
            "to itself."
        )


def without_flag(response: Any) -> tuple[float, ...]:
    """iThera marks a response by adding 1000 to its first sample, and copies of it keep that."""
    values = np.ravel(response).tolist()
    if len(values) > 1 and abs(values[0] - 1000) <= max(map(abs, values[1:])) < 100:
        values[0] -= 1000
    return tuple(values)


def as_rows(values: np.ndarray, counts: tuple[int, ...] | None) -> np.ndarray | None:
    """A table of positions with one row a detector, whichever way round it was saved."""
    for rows in (values, values.T) if values.ndim == 2 else ():
        if rows.shape[1] in (2, 3) and (len(rows) in counts if counts else len(rows) > 3):
            return rows
    # pandas heads nameless columns 0,1, which only the number of rows tells from a position.
    if counts and values.ndim == 2 and values.shape[1] in (2, 3) and len(values) - 1 in counts:
        return values[1:] if values[0, 0] in (0, 1) and (np.diff(values[0]) == 1).all() else None
    return None
