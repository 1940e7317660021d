"""Telling a damaged file from a bug of ours, and from a file that only cannot be read now.

Parsers raise nearly every kind of error on a damaged file, so the kind tells nothing. Where the
error was raised does: only what comes out of a parser, or is raised as `Damaged`, is the file's.
"""

import contextlib
import csv
import os
import re
import struct
import traceback
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType

from napari_pai.model.errors import Cancelled, InputError

_PARSERS = re.compile(
    r"(h5py|tifffile|zarr|scipy\.(io|sparse)|numpy\.lib\._?(format|npyio)(_impl)?|zipfile|json"
    r"|defusedxml|PIL|nptdms|matio|nibabel|gzip)(\..*)?"
)
# These parsers are compiled, and leave no frame in a traceback.
_PARSER_ERRORS = (struct.error, zlib.error, csv.Error)
_HDF5_LOCK = re.compile(r"unable to lock file|already open for write|file locking flag")
_OCTAVE = "is in Octave's own format. In Octave, save it again with -v7."
# How files begin that are sound, but not what their names say.
_IMPOSTORS = {
    rb"# Created by Octave|# name: \w+\s+# type: |Octave-1-[LB]": _OCTAVE,
    rb"\0\x05\x16\x07": "is macOS's note on another file. Open the one without ._ in its name.",
    rb"version https://git-lfs": "is a Git LFS pointer to the data. Run: git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, as a failed download leaves. Fetch it again.",
    rb"\xd0\xcf\x11\xe0": "has a password, or is an old .xls workbook. Save it as a plain .xlsx.",
    rb"\x1f\x8b\x08": "is compressed with gzip. Unpack it first.",
}
_KINDS = {
    b"MATLAB ": ("a MATLAB file", ".mat"),
    b"\x89HDF\r\n": ("an HDF5 file", ".h5", ".hdf5", ".hdf", ".mat"),
    b"\x93NUMPY": ("a NumPy array", ".npy"),
    b"TDSm": ("a TDMS file", ".tdms"),
    b"II*\0": ("a TIFF", ".tif", ".tiff"),
    b"MM\0*": ("a TIFF", ".tif", ".tiff"),
    b"PK\x03\x04": ("a workbook or a NumPy archive", ".xlsx", ".npz", ".xlsm"),
}


class Damaged(Exception):
    """What is wrong with the file being read, in a few words."""


class DamagedFile(InputError):
    """`Damaged`, as the user gets it."""


class Locked(InputError):
    """Another program is writing the file."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the errors that are the fault of the file at `path` into an `InputError`."""
    try:
        yield
    except (InputError, Cancelled, Warning):
        raise
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {path.name}. Close other programs, or save it as "
            ".npy or HDF5, which are read in pieces."
        ) from None
    except Exception as error:
        is_parsers = _came_from_a_parser(error.__traceback__)
        if isinstance(error, OSError):
            _blame_the_system(error, path, is_parsers)
        if not is_parsers and not isinstance(error, (Damaged, *_PARSER_ERRORS)):
            raise
        refuse_impostor(path)
        _refuse_headless(path)
        detail = " ".join(str(error).split())[:150] or type(error).__name__
        raise DamagedFile(
            f"{path.name} is damaged, cut off or not what its extension says ({detail}). "
            "Copy or export it again."
        ) from error


def _blame_the_system(error: OSError, path: Path, is_parsers: bool) -> None:
    if _HDF5_LOCK.search(str(error)):
        raise Locked(
            f"{path.name} is open for writing in another program, such as a notebook. Close it "
            "there, or read a copy."
        ) from None
    if getattr(error, "winerror", None) in (32, 33):
        raise Locked(f"{path.name} is open in another program. Close it there.") from None
    is_refusal = isinstance(error, FileNotFoundError | PermissionError)
    if error.errno and (error.filename or is_refusal or not is_parsers):
        # Windows says the same of a file that a spreadsheet has open.
        rights = "its rights, and that no other program has it open"
        raise InputError(
            f"Cannot open {error.filename or path}: {os.strerror(error.errno)}. Check "
            f"{rights if isinstance(error, PermissionError) else 'the path'}."
        ) from None


def _start_of(path: Path) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(256)
    return b""


def _refuse_headless(path: Path) -> None:
    """A binary format's name may be on a table of text, or on samples without their header."""
    start, suffix = _start_of(path), path.suffix.lower()
    if not any(suffix in suffixes for _, *suffixes in _KINDS.values()) or len(start) < 256:
        return
    if not re.search(rb"[^\t\r\n -~]", start) and re.search(rb"\d[\s,;]+-?\d", start):
        raise InputError(f"{path.name} is really a table of text. End its name in .txt.") from None
    if suffix == ".npy" and b"NUMPY" not in start and b"descr" not in start:
        raise InputError(
            f"{path.name} has no NumPy header. If it is raw binary, as from tofile, end its name "
            "in .bin."
        ) from None


def refuse_impostor(path: Path) -> None:
    """Say what the file at `path` really is, if its first bytes tell."""
    start = _start_of(path)
    for pattern, text in _IMPOSTORS.items():
        if re.match(pattern, start) and not (path.suffix == ".gz" and start[0] == 0x1F):
            raise InputError(f"{path.name} {text}") from None
    for mark, (kind, *suffixes) in _KINDS.items():
        if start.startswith(mark) and path.suffix.lower() not in suffixes:
            ends = " or ".join(suffixes[:2])
            raise InputError(f"{path.name} is really {kind}. End its name in {ends}.") from None


def _came_from_a_parser(trace: TracebackType | None) -> bool:
    """Whether the last call that our code made, on the way to an error, led into a parser."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(trace)]
    ours = [number for number, name in enumerate(modules) if name.startswith("napari_pai.")]
    return any(map(_PARSERS.fullmatch, modules[max(ours, default=-1) + 1 :]))
