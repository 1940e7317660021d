"""Zarr: signals in any store, and our scans."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.stream import fill, pieces
from napari_pai.execution.zarr_writes import settling
from napari_pai.io import record
from napari_pai.io.atomic import is_zarr
from napari_pai.io.contents import (
    MOST_NESTING,
    MOST_VARIABLES,
    ArraySource,
    Contents,
    OnDisk,
    Overrides,
    Written,
    check_limit,
    is_numeric,
    outermost,
)
from napari_pai.io.damage import Damaged
from napari_pai.io.listing import is_clutter
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan

# Our own arrays store every chunk, so that one which is lost cannot pass for zeros.
WRITE_ALL = {"write_empty_chunks": True}
_OUR_NAMES = re.compile(r"\d+|c|signals|zarr\.json|\.z(array|attrs|group|metadata)")


class ZarrArray(OnDisk):
    def __init__(self, folder: Path, array: Any) -> None:
        # The folder's own time changes with any stray file, so its metadata stands for it.
        marker = folder / ("zarr.json" if array.metadata.zarr_format == 3 else ".zarray")
        super().__init__(marker, array.shape, array.dtype)
        self.chunks = array.chunks
        codecs = [*array.filters, *array.compressors]
        if any("pickle" in repr(codec).lower() for codec in codecs):
            raise InputError(
                f"{folder.name} is pickled, which is never loaded. Save plain numbers."
            )

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        return open_store(self.path.parent)[region]


class _WholeArray(ZarrArray):
    """An array that had every chunk. Zarr itself would give zeros for one that has gone since."""

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        array, folder = open_store(self.path.parent), self.path.parent
        values, touched = array[region], []
        for part, size, step in zip(region, self.shape, array.chunks, strict=True):
            first, end, _ = part.indices(size)
            touched.append(range(first // step, -(-end // step)))
        keys = map(array.metadata.encode_chunk_key, itertools.product(*touched))
        if not all((folder / key).is_file() for key in keys):
            raise _lost_chunks(folder)
        return values


def _lost_chunks(folder: Path) -> InputError:
    return InputError(f"{folder.parent.name} has lost some of its chunks. Copy or write it again.")


def open_store(path: Path) -> Any:
    import zarr

    if not is_zarr(path):
        raise InputError(f"{path.name} is not a Zarr store, or not a finished one. Write it again.")
    return zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")


def complete_array(folder: Path) -> ZarrArray:
    array = open_store(folder)
    if not hasattr(array, "shape"):
        raise Damaged(f"{folder.name} is no array")
    stored = sum(1 for file in folder.rglob("[0-9]*") if file.is_file())
    if stored < array.nchunks:
        raise _lost_chunks(folder)
    return _WholeArray(folder, array)


def open_zarr(path: Path, overrides: Overrides) -> Contents:
    root = open_store(path)
    if record.KEY in root.attrs:
        stored = record.parse_record(root.attrs[record.KEY])
        if stored.get("kind") != "scan":
            raise record.holds_an_image()
        signals = complete_array(path / "signals")
        order = tuple(range(len(signals.shape)))
        return Contents(
            "Zarr scan", {"signals": signals}, "signals", order, facts=record.scan_facts(stored)
        )
    variables: dict[str, ArraySource] = {}
    _collect(path, "", variables, 0)
    return Contents("Zarr", variables, signals="data" if hasattr(root, "shape") else None)


def _collect(folder: Path, name: str, variables: dict[str, ArraySource], depth: int) -> None:
    check_limit("The store's nesting", depth, MOST_NESTING)
    check_limit("The number of variables", len(variables), MOST_VARIABLES)
    node = open_store(folder)
    for key, value in node.attrs.items():
        try:
            if is_numeric((values := np.asarray(value)).dtype):
                variables[f"{name}@{key}"] = values
        except ValueError:  # A ragged list is no fact of ours.
            continue
    if hasattr(node, "shape"):
        if is_numeric(np.dtype(node.dtype)):
            variables[name or "data"] = ZarrArray(folder, node)
        return
    for child in sorted(folder.iterdir()):
        if child.is_dir() and not child.is_symlink() and is_zarr(child):
            _collect(child, f"{name}/{child.name}".lstrip("/"), variables, depth + 1)


def written(path: Path) -> Written | None:
    attributes = open_store(path).attrs
    if record.KEY not in attributes:
        return None
    stored = record.parse_record(attributes[record.KEY])
    additions = {
        member.relative_to(path).as_posix()
        for member in path.rglob("*")
        if not _OUR_NAMES.fullmatch(member.name) and not is_clutter(member)
    }
    additions |= {f"@{name}" for name in attributes} - {f"@{record.KEY}", "@multiscales", "@omero"}
    return Written(str(stored.get("kind")), outermost(additions))


@settling()
def write_scan(scan: Scan, path: Path, progress: Progress | None) -> None:
    import zarr

    shape, dtype = scan.signals.shape, scan.signals.dtype
    rows = min(shape[-2], max(1, 2**20 // shape[-1]))
    group = zarr.open_group(path, mode="w", zarr_format=3)
    chunks = (*[1] * (len(shape) - 2), rows, shape[-1])
    array = group.create_array("signals", shape=shape, dtype=dtype, chunks=chunks, config=WRITE_ALL)
    with pieces(scan.signals, progress) as stream:
        fill(array, stream)
    group.attrs[record.KEY] = record.scan_record(scan)
