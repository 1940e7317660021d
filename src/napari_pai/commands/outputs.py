"""Which file each result of a run goes to."""

import collections
from collections.abc import Sequence
from pathlib import Path

from napari_pai.io.atomic import check_target
from napari_pai.io.read import scan_name
from napari_pai.io.write import writer_for
from napari_pai.model.errors import InputError
from napari_pai.workflow.source import SAMPLE_PREFIX

NAME = "{name}"


def targets(files: Sequence[str], output: str, extension: str | None) -> list[Path]:
    """`output` is a file, a folder, or a pattern with {name}. A missing folder is made."""
    place = Path(output)
    is_folder = output.endswith(("/", "\\")) or not place.suffix
    is_folder = is_folder or (place.is_dir() and place.suffix != ".zarr")
    if is_folder:
        output = str(place / f"{NAME}.{(extension or 'ome.tif').lstrip('.')}")
    elif extension:
        raise InputError(f"--format is for a folder, and {output} names its own. Leave it out.")
    elif len(files) > 1 and NAME not in output:
        raise InputError(
            f"{len(files)} files cannot all go to {output}. Give a folder, or a pattern such as "
            f"'{NAME}.ome.tif'."
        )
    writer_for(Path(output), "image")
    names = [scan_name(Path(file.removeprefix(SAMPLE_PREFIX))) for file in files]
    repeats = collections.Counter(names)
    # Labs often keep one folder a scan, with the same file name in each.
    for index, file in enumerate(map(Path, files)):
        if repeats[names[index]] > 1:
            names[index] = f"{file.absolute().parent.name}-{file.name.replace('.', '-')}"
    if len(set(names)) < len(names):
        raise InputError("Two of the files would have the same result's name. Run them apart.")
    if is_folder or NAME in output:
        _make_folder(Path(output).parent)
    return [Path(output.replace(NAME, name)) for name in names]


def check_free(target: Path, inputs: Sequence[str], overwrite: bool) -> None:
    """Refuse a target that would cost the user a file."""
    if target.exists():
        if any(Path(file).exists() and target.samefile(file) for file in inputs):
            raise InputError(f"{target} is an input. Choose another name for the result.")
        if not overwrite:
            raise InputError(f"{target} exists. Add --overwrite to replace it.")
    check_target(target)


def _make_folder(folder: Path) -> None:
    try:
        if NAME not in str(folder):
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from None
