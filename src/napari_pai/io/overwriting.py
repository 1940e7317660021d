"""What a new file may take the place of: an earlier one of ours, and nothing else."""

from collections.abc import Iterable
from pathlib import Path

from napari_pai.io.atomic import writing
from napari_pai.io.damage import DamagedFile, Locked, reading
from napari_pai.io.formats.decoding import is_binary
from napari_pai.io.table import format_of
from napari_pai.model.errors import InputError

_CURE = "Choose another name, or remove it yourself."


def check_no_input(target: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse a `target` that is or holds one of `inputs`, under any of its names."""
    with writing(target):
        for given in filter(Path.exists, map(Path, inputs)) if target.exists() else ():
            if target.samefile(given):
                raise InputError(f"{target} is an input. Choose another name for the result.")
            if any(map(target.samefile, given.resolve().parents)):
                raise InputError(f"{target} holds the input {given.name}. Choose another name.")


def check_ours(target: Path, kind: str) -> bool:
    """Refuse a `target` that holds anything but a "scan" or an "image" as we wrote it.

    Return whether that cannot be told. It is then to be set aside, and not removed.
    """
    with writing(target):
        if not target.exists() or not (
            any(target.iterdir()) if target.is_dir() else target.stat().st_size
        ):
            return False
    entry = format_of(target)
    try:
        with reading(target):
            found = entry.written(target) if entry and entry.written else None
    except Locked:
        raise
    except InputError as error:
        if isinstance(error, DamagedFile) and target.is_file() and not _is_text(target):
            return True
        found = None
    if found is None:
        raise InputError(
            f"{target} is not something that napari-pai wrote, so it is not replaced. {_CURE}"
        )
    if found.kind != kind:
        held = "a scan's signals" if found.kind == "scan" else "an image"
        raise InputError(f"{target} holds {held}, which this {kind} would destroy. {_CURE}")
    if found.additions:
        raise InputError(
            f"{target} has gained {', '.join(found.additions[:3])} since it was written, and that "
            f"would be lost. {_CURE}"
        )
    return found.is_uncertain


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return not is_binary(path) and file.read(1) not in b"\x89\x93"
