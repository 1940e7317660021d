"""Which file each result of a run goes to."""

import collections
from collections.abc import Sequence
from pathlib import Path

from napari_pai.io.atomic import check_target, writing
from napari_pai.io.gathering import scan_name
from napari_pai.io.overwriting import check_no_input, check_ours
from napari_pai.io.write import writer_for
from napari_pai.model.errors import InputError
from napari_pai.workflow.source import SAMPLE_PREFIX

NAME = "{name}"


def is_one_file(output: str) -> bool:
    """Whether `output` names a single result, and no folder or pattern."""
    return NAME not in output and not _is_folder(output)


def _is_folder(output: str) -> bool:
    place = Path(output)
    if place.suffix == ".zarr":  # A shell completes a store's name with a slash.
        return False
    with writing(place):
        return output.endswith(("/", "\\")) or not place.suffix or place.is_dir()


def targets(files: Sequence[str], output: str, extension: str | None) -> list[Path]:
    """`output` is a file, a folder, or a pattern with {name}. A missing folder is made."""
    if _is_folder(output):
        output = str(Path(output) / f"{NAME}.{(extension or 'ome.tif').lstrip('.')}")
    elif extension:
        raise InputError(f"--format is for a folder, and {output} names its own. Leave it out.")
    writer_for(Path(output), "image")
    return named(files, output)


def named(files: Sequence[str], output: str) -> list[Path]:
    """`output` for each of `files`, with its name for {name}."""
    names = [scan_name(Path(file.removeprefix(SAMPLE_PREFIX))) for file in files]
    repeats = collections.Counter(names)
    # Labs often keep one folder a scan, with the same file name in each.
    for index, file in enumerate(map(Path, files)):
        if repeats[names[index]] > 1:
            names[index] = f"{file.absolute().parent.name}-{file.name.replace('.', '-')}"
    if len(set(names)) < len(names):
        raise InputError("Two of the files would have the same result's name. Run them apart.")
    results = [Path(output.replace(NAME, name)) for name in names]
    for result in results if NAME in output else ():
        with writing(result):
            result.parent.mkdir(parents=True, exist_ok=True)
    return results


def check_free(target: Path, kind: str, inputs: Sequence[str | Path], overwrite: bool) -> None:
    """Refuse a target for a "scan" or an "image" that would cost the user a file."""
    check_no_input(target, inputs)
    check_target(target)
    check_ours(target, kind)
    check_may_replace(target, overwrite)


def check_may_replace(target: Path, overwrite: bool) -> None:
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Add --overwrite to replace it.")
