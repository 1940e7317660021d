"""The flags of ``reconstruct`` that unmix its images, and measure regions in them."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.analysis.measuring import STATISTICS, measure
from napari_pai.analysis.saturation import THRESHOLD, oxygen_saturation
from napari_pai.commands import flags, outputs
from napari_pai.commands.simulate import picture_in
from napari_pai.execution.run import loaded
from napari_pai.io.opening import image_levels
from napari_pai.io.overwriting import check_no_input
from napari_pai.io.region_table import as_shown, check_table_target, write_table
from napari_pai.io.spectra_file import read_spectra
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.spectra import KNOWN, published, wavelengths_in
from napari_pai.workflow.oximetry import Unmixing, measure_blood

if TYPE_CHECKING:
    import pandas as pd

# Up to this size, an image is held for the table and the result. A larger one is made twice.
_HELD_BYTES = 256 * 2**20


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
        help=f"Write the amounts of these: {', '.join(KNOWN)} or a CSV file. Alone, HbO2 and Hb.",
    )
    add("--saturation", action="store_true", help="Unmix, and write the oxygen saturation.")
    add(
        "--unmix-at",
        type=flags.checked(wavelengths_in),
        metavar="Nnm,Nnm",
        help="Use only these wavelengths.",
    )
    add("--unmix-nonnegative", action="store_true", help="Use non-negative least squares (NNLS).")
    flags.add_settings(group, [THRESHOLD])
    add("--regions", metavar="FILE", help="Labels for --table. Default: the whole image.")
    add("--table", metavar="CSV", help="Measure the regions of every result, into one table.")


def side_files(arguments: argparse.Namespace) -> list[str]:
    names = [*(arguments.unmix or "").split(","), arguments.regions or ""]
    return [name.strip() for name in names if Path(name).suffix]


class Analysis:
    """What the flags ask of each image, and the table that grows meanwhile."""

    def __init__(self, arguments: argparse.Namespace, inputs: list[str]) -> None:
        self._arguments = arguments
        self._tables: list[pd.DataFrame] = []
        self.unmixing = _unmixing(arguments)
        if arguments.regions and not arguments.table:
            raise InputError("--regions are measured for --table. Give that too.")
        if arguments.table:
            check_no_input(Path(arguments.table), inputs)
            check_table_target(Path(arguments.table))
            outputs.check_may_replace(Path(arguments.table), arguments.overwrite)
        self._labels: Any = None
        if arguments.regions:  # With their grid if the file has one.
            path = Path(arguments.regions)
            self._labels = levels[0] if (levels := image_levels(path)) else picture_in(path)

    def result(self, image: Image, progress: Progress) -> tuple[Image, "pd.DataFrame | None"]:
        """What is to be written, and its rows of the table."""
        arguments, table = self._arguments, None
        image = self.unmixing.of(image) if self.unmixing else image
        if arguments.table:
            if image.data.nbytes <= _HELD_BYTES:
                image = dataclasses.replace(image, data=loaded(image, progress))
            whole = {"whole image": np.ones(image.grid.shape, bool)}
            labels = whole if self._labels is None else self._labels
            if self.unmixing:
                table = measure_blood(image, labels, arguments.threshold, progress=progress)
            else:
                table = measure(image, labels, progress=progress).assign(unit=image.unit)
        if arguments.saturation:
            image = oxygen_saturation(image, arguments.threshold)
        return image, table

    def add(self, name: str, table: "pd.DataFrame | None") -> None:
        if table is not None:
            self._tables.append(as_shown(table).assign(file=name))

    def finish(self) -> int:
        """Write the table, and return how many rows it has."""
        if not self._tables:
            return 0
        import pandas as pd

        table = pd.concat(self._tables, ignore_index=True)
        sizes = [name for name in table if name.startswith("size")]
        last = [*sizes, *STATISTICS, "unit"]
        middle = [name for name in table if name not in ("file", *last)]
        outputs.check_may_replace(Path(self._arguments.table), self._arguments.overwrite)
        write_table(table[["file", *middle, *last]], Path(self._arguments.table))
        return len(table)


def _unmixing(arguments: argparse.Namespace) -> Unmixing | None:
    if arguments.threshold is not None and not (arguments.saturation or arguments.table):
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
