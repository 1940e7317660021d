"""Which files a path, a folder, a wildcard or a list stands for."""

import collections
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from napari_pai.io.atomic import is_zarr
from napari_pai.io.damage import reading
from napari_pai.io.formats.ithera import companion
from napari_pai.io.listing import expanded, family_of, in_natural_order, is_clutter, is_numbered
from napari_pai.io.table import format_of, suffixes
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.settings import either

PathOrPaths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def as_paths(given: PathOrPaths) -> list[Path]:
    try:
        words = [given] if isinstance(given, str | os.PathLike) else list(given)
        paths = [Path(name) for word in words for name in expanded(os.fspath(word))]
    except TypeError:
        raise InputError(
            f"Cannot read a {type(given).__name__}. Give a path, a folder or a list of paths."
        ) from None
    if not paths:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    return paths


def scan_name(given: PathOrPaths) -> str:
    """The file's name without its extension; of several files, that of their folder."""
    paths = [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))
    path = Path(os.path.abspath(paths[0]))  # noqa: PTH100 (".." is resolved, and links are not)
    if len(paths) > 1:
        return path.parent.name or "scan"
    is_folder = os.path.isdir(path) and format_of(path) is None  # noqa: PTH112 (never raises)
    return (
        path.name
        if is_folder
        else path.name.split(".ome.")[0].removesuffix(path.suffix).removesuffix(".nii")
    )


def gather(
    paths: Sequence[Path], is_raw: bool = False, beside: Collection[Path] = ()
) -> tuple[list[Path], list[Note]]:
    """The files of one scan in their natural order, and notes on those left out.

    `beside` are side files, such as the positions, which may lie among them.
    """
    files: list[Path] = []
    notes: list[Note] = []
    sides = {side.resolve() for side in beside}
    for path in paths:
        with reading(path):
            path.stat()
            if path.is_dir() and path.suffix != ".zarr" and not is_zarr(path):
                found, left_out = _in_folder(path, is_raw, sides)
                files, notes = files + found, notes + left_out
            elif len(paths) == 1 or not (is_clutter(path) or path.resolve() in sides):
                # An iThera scan is also opened by its .bin.
                is_samples = path.suffix.lower() == ".bin" and not is_raw
                files.append((is_samples and companion(path, ".msot")) or path)
    if not files:
        raise InputError("None of these files holds signals. Give the scan's own files.")
    if twice := next((p for p, n in collections.Counter(files).items() if n > 1), None):
        raise InputError(f"{twice.name} is listed twice. Give each file once.")
    # Names that differ in words, such as before and after, have only the order that they come in.
    is_counted = len({family_of(path.stem) for path in files}) == 1
    return in_natural_order(files) if is_counted else files, notes


def _in_folder(folder: Path, is_raw: bool, sides: set[Path]) -> tuple[list[Path], list[Note]]:
    members = [
        path
        for path in in_natural_order(list(folder.iterdir()))
        if not path.name.startswith(".") and not is_clutter(path)
        if not sides or path.resolve() not in sides
    ]
    if not is_raw and (scans := [path for path in members if path.suffix.lower() == ".msot"]):
        if len(scans) > 1:
            raise InputError(f"{folder.name} holds {len(scans)} iThera scans. Give one's .msot.")
        return scans, []
    kinds = collections.defaultdict(list)
    for path in members:
        if is_numbered(path) and path.is_file():
            kinds[""].append(path)
        elif path.suffix.lower() in suffixes("open") or (is_raw and path.is_file()):
            kinds[path.suffix.lower()].append(path)
    if not kinds:
        inner = [path.name for path in members if path.is_dir()]
        cure = f"Give one of its folders, such as {inner[0]}." if inner else "Check the path."
        raise InputError(
            f"The folder {folder.name} has no files of a kind that holds signals. {cure}"
        )
    groups = [group for paths in kinds.values() for group in _families(paths)]
    groups.sort(key=len, reverse=True)
    if len(rivals := [group for group in groups if 2 * len(group) > len(groups[0])]) > 1:
        listed = either(f"{len(group)} like {group[0].name}" for group in rivals[:4])
        raise InputError(
            f"The scan in {folder.name} could be the {listed}. Give its files, by a list or a "
            "wildcard."
        )
    chosen = in_natural_order(groups[0])
    others = [path for group in groups[1:] for path in group]
    if not others:
        return chosen, []
    # One of the same kind may be a trace whose name was mistyped.
    is_alike = any(path.suffix.lower() == chosen[0].suffix.lower() for path in others)
    listed = ", ".join(path.name for path in others[:4]) + ", ..." * (len(others) > 4)
    text = f"Left out, for being named unlike the {len(chosen)} files that are read: {listed}."
    return chosen, [Note(text, "unused" if is_alike else "inferred")]


def _families(paths: list[Path]) -> list[list[Path]]:
    """Files whose names differ only in numbers. Where no two do, all belong together."""
    families = collections.defaultdict(list)
    for path in paths:
        families[family_of(path.stem)].append(path)
    return [paths] if len(families) == len(paths) else list(families.values())
