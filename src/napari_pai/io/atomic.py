"""Writing that either finishes or leaves what was there before."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_pai.model.errors import InputError
from napari_pai.model.units import show


def check_target(path: Path, nbytes: int = 0) -> None:
    """Refuse a place that cannot take `nbytes`, before any work is done for it."""
    if not path.absolute().parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if path.is_dir() and any(path.iterdir()) and not (path.suffix == ".zarr" and is_zarr(path)):
        raise InputError(f"{path} is a folder with other files in it. Choose another name.")
    free = shutil.disk_usage(path.absolute().parent).free
    if nbytes > free:
        raise InputError(
            f"{path.name} needs {show(nbytes, 'B')} and the disk has {show(free, 'B')} free. "
            "Use a smaller grid or another disk."
        )


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and move the file or folder there once it is whole."""
    mark = uuid.uuid4().hex[:8]
    partial, earlier = (path.with_name(f"{path.name}.{kind}-{mark}") for kind in ("partial", "old"))
    try:
        yield partial
        # A folder cannot be replaced in one step, so the earlier one first steps aside.
        if path.exists() and (path.is_dir() or partial.is_dir()):
            path.rename(earlier)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's rights and space."
        ) from error
    finally:
        if earlier.exists() and not path.exists():
            earlier.rename(path)
        for leftover in (partial, earlier):
            if leftover.is_dir():
                shutil.rmtree(leftover, ignore_errors=True)
            elif leftover.exists():
                leftover.unlink()
