"""The flags of ``reconstruct`` that unmix its images."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.analysis.measuring import measure
from napari_pai.analysis.saturation import THRESHOLD
from napari_pai.commands import flags, tables
from napari_pai.commands.terminal import collected
from napari_pai.io.spectra_file import read_spectra
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.spectra import KNOWN, published, wavelengths_in
from napari_pai.workflow.oximetry import Unmixing, measure_blood

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "spectra and regions", "Known pulse energies are corrected for."
    )
    add = group.add_argument
    add(
        "--unmix",
        nargs="?",
        const="HbO2,Hb",
        metavar="NAME,NAME",
        help=f"Write the amounts of these chromophores: {', '.join(KNOWN)} or those in a CSV file. "
        "Without a list, the flag takes HbO2 and Hb.",
    )
    add("--saturation", action="store_true", help="Unmix, and write the oxygen saturation.")
    add(
        "--unmix-at",
        type=flags.checked(wavelengths_in),
        metavar="Nnm,Nnm",
        help="Use only these wavelengths for unmixing.",
    )
    add("--unmix-nonnegative", action="store_true", help="Use non-negative least squares (NNLS).")
    flags.add_settings(group, [THRESHOLD])
    tables.add_arguments(group)


def side_files(arguments: argparse.Namespace) -> list[str]:
    return [name.strip() for name in (arguments.unmix or "").split(",") if Path(name).suffix]


def measured(
    image: Image, labels: Any, unmixing: Unmixing | None, progress: Progress
) -> tuple["pd.DataFrame", list[Note]]:
    """The table of an image, unmixed or not, and what is doubtful in it."""
    labels = {"whole image": np.ones(image.grid.shape, bool)} if labels is None else labels
    notes: list[Note] = []
    with collected(notes):
        if unmixing:
            table = measure_blood(image, labels, unmixing.threshold, progress=progress)
        else:
            table = measure(image, labels, progress=progress).assign(unit=image.unit)
    return table, notes


def unmixing_of(arguments: argparse.Namespace) -> Unmixing | None:
    if arguments.threshold is not None and not (
        arguments.saturation or arguments.table or arguments.plot
    ):
        raise InputError("--threshold is for --saturation. Give that too.")
    if not (arguments.unmix or arguments.saturation):
        if arguments.unmix_at or arguments.unmix_nonnegative or arguments.threshold is not None:
            raise InputError("Some flags are for unmixing. Give --unmix or --saturation too.")
        return None
    names = tuple(name.strip() for name in (arguments.unmix or "HbO2,Hb").split(","))
    # A slip is told before the first file's work, and not after each.
    for name in names:
        _ = read_spectra(Path(name)) if Path(name).suffix else published(name)
    return Unmixing(names, arguments.unmix_at, arguments.unmix_nonnegative, arguments.threshold)
