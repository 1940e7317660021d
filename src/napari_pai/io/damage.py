"""Telling a damaged file from a bug of ours.

Parsers answer a damaged file with nearly every kind of error, so the kind tells nothing. Where the
error was raised does: only what comes out of a parser, or is raised as `Damaged`, is the file's.
"""

import csv
import re
import struct
import traceback
import zlib
from pathlib import Path
from types import TracebackType
from typing import Any

from napari_pai.model.errors import Cancelled, InputError

_PARSERS = re.compile(
    r"(h5py|tifffile|zarr|scipy\.io|numpy\.lib\._?(format|npyio)(_impl)?|zipfile|json"
    r"|defusedxml|PIL)(\..*)?"
)
# These parsers are compiled, and leave no frame in a traceback.
_PARSER_ERRORS = (struct.error, zlib.error, csv.Error)


class Damaged(Exception):
    """What is wrong with the file being read, in a few words."""


class reading:
    """Turn the errors that are the fault of the file at `path` into an `InputError`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        if not isinstance(error, Exception) or isinstance(error, InputError | Cancelled | Warning):
            return
        path, is_parsers = self._path, _came_from_a_parser(trace)
        if (
            isinstance(error, OSError)
            and error.errno
            and (error.filename or not is_parsers or _is_refusal(error))
        ):
            cure = "its rights" if isinstance(error, PermissionError) else "the path"
            raise InputError(
                f"Cannot open {error.filename or path}: {error.strerror}. Check {cure}."
            ) from None
        if isinstance(error, MemoryError) and is_parsers:
            raise InputError(
                f"{path.name} asks for more memory than is free. Save it in smaller parts."
            ) from error
        if is_parsers or isinstance(error, (Damaged, *_PARSER_ERRORS)):
            detail = " ".join(str(error).split())[:150] or type(error).__name__
            raise InputError(
                f"{path.name} is damaged, cut off or not what its extension says ({detail}). "
                "Copy or export it again."
            ) from error


def _is_refusal(error: OSError) -> bool:
    return isinstance(error, FileNotFoundError | PermissionError)


def _came_from_a_parser(trace: TracebackType | None) -> bool:
    """Whether the last call that our code made, on the way to an error, led into a parser."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(trace)]
    ours = [number for number, name in enumerate(modules) if name.startswith("napari_pai.")]
    return any(map(_PARSERS.fullmatch, modules[max(ours, default=-1) + 1 :]))
