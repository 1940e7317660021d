"""Writing that either finishes or leaves what was there before."""

import contextlib
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from napari_pai.io.damage import reading
from napari_pai.model.errors import InputError
from napari_pai.model.units import show

# Leaves room for a mark within the 255 bytes that most file systems allow a name.
_STEM_BYTES = 200
# In seconds. A virus scanner or an indexer holds a file only for a moment.
_WAITS = 0, 0.1, 0.3, 0.6, 1


def check_target(path: Path, nbytes: int = 0) -> None:
    """Refuse a place that cannot take `nbytes`, before any work is done for it."""
    folder = path.absolute().parent
    with writing(path):
        if not folder.is_dir():
            raise InputError(
                f"The folder {path.parent} does not exist. Create it, or choose another."
            )
        if path.is_dir() and any(path.iterdir()) and not (path.suffix == ".zarr" and is_zarr(path)):
            raise InputError(f"{path} is a folder with other files in it. Choose another name.")
        free = shutil.disk_usage(folder).free
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder is read-only. Choose another.")
    if nbytes > free:
        raise InputError(
            f"{path.name} needs {show(nbytes, 'B')} and the disk has {show(free, 'B')} free. "
            "Use a smaller grid or another disk."
        )


def check_text_target(path: Path, what: str, start: re.Pattern[bytes], most: int) -> None:
    """Refuse to replace a file unless its first `most` bytes match how we `start` such files."""
    check_target(path)
    if path.is_file() and path.stat().st_size:
        with reading(path), path.open("rb") as file:
            if not start.match(file.read(most)):
                raise InputError(
                    f"{path} is not a {what} as napari-pai saves them, so it is not replaced. "
                    "Choose another name, or remove it yourself."
                )


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn what the system has against writing `path` into an `InputError`."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        # HDF5 gives the system's number only within its own long text, and some as RuntimeError.
        stated = re.search(r"errno = (\d+)", str(error))
        if stated is None and not isinstance(error, OSError):
            raise
        number = int(stated[1]) if stated else getattr(error, "errno", None)
        raise InputError(
            f"Cannot write {path}: {os.strerror(number) if number else error}. Check the name, "
            "the folder's rights and space, and that no other program has the file open."
        ) from error


@contextlib.contextmanager
def replacing(
    path: Path, keep_as: Path | None = None, *, is_locked: bool = False
) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and move the file or folder there once it is whole.

    Only what was at `path` in the beginning is replaced; with `keep_as`, it is moved there. If
    another program holds it, as Windows allows, the result gets another name.
    """
    stem, mark = os.fsencode(path.name)[:_STEM_BYTES].decode(errors="ignore"), uuid.uuid4().hex[:8]
    partial, earlier = (path.with_name(f"{stem}.{kind}-{mark}") for kind in ("partial", "old"))
    with writing(path):
        before = _state(path)
        try:
            yield partial
            if _state(path) != before and not is_locked:
                raise _appeared(path)
            for wait in () if is_locked else _WAITS:
                time.sleep(wait)
                with contextlib.suppress(PermissionError):
                    if path.exists() and before and keep_as:
                        path.rename(keep_as)
                    elif path.exists() and before and (path.is_dir() or partial.is_dir()):
                        # A folder cannot be replaced in one step, so the earlier one steps aside.
                        path.rename(earlier)
                    if before or not _linked(partial, path):
                        partial.replace(path)
                    return
            suffix = re.search(r"(\.ome|\.nii)?\.[^.]*$|$", path.name, re.IGNORECASE)
            ending = suffix[0] if suffix else ""
            kept = partial.rename(path.with_name(f"{stem.removesuffix(ending)}-{mark}{ending}"))
            raise InputError(
                f"{path} is open in another program, so the result is saved as {kept.name}. Close "
                "that program, and rename the result."
            )
        finally:
            if earlier.exists() and not path.exists():
                earlier.rename(path)
            for leftover in (partial, earlier):
                if leftover.is_dir() and not leftover.is_symlink():
                    shutil.rmtree(leftover, ignore_errors=True)
                elif os.path.lexists(leftover):
                    leftover.unlink()


def _state(path: Path) -> list[tuple[int, int, int]]:
    """What changes when `path` is made anew or written to, or a store gets another member."""
    found = [path, *sorted(path.iterdir())] if path.is_dir() else [path]
    statuses = [one.lstat() for one in found if os.path.lexists(one)]
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in statuses]


def _linked(partial: Path, path: Path) -> bool:
    """Take the name `path` in one step that fails if another run has just taken it."""
    try:
        path.hardlink_to(partial)
    except FileExistsError:
        raise _appeared(path) from None
    except (OSError, NotImplementedError):  # Folders, and disks such as FAT, have no links.
        return False
    return True


def _appeared(path: Path) -> InputError:
    return InputError(
        f"Something else wrote {path} while this result was being made, and that is kept. Run "
        "again with another name."
    )
