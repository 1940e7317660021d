"""The flags of ``reconstruct`` that measure each scan's regions into one table."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_pai.analysis.measuring import STATISTICS, empty_regions
from napari_pai.commands import outputs
from napari_pai.commands.simulate import picture_in
from napari_pai.io.opening import image_levels
from napari_pai.io.overwriting import check_no_input
from napari_pai.io.region_table import as_shown, check_table_target, write_table
from napari_pai.model.errors import InputError
from napari_pai.workflow.source import Source

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--regions",
        metavar="FILE",
        help="Labels to measure for --table and --plot, and to outline in a figure or a movie. "
        f"{outputs.NAME} stands for each scan's name. A file that is not there is looked for "
        "beside each scan. Default: the whole image.",
    )
    group.add_argument(
        "--table", metavar="CSV", help="Measure the regions of every result, into one table."
    )


def regions_file(arguments: argparse.Namespace, source: Source) -> Path | None:
    if not arguments.regions:
        return None
    given = Path(arguments.regions.replace(outputs.NAME, source.name))
    return given if given.exists() else source.paths[0].parent / given


def regions_of(arguments: argparse.Namespace, source: Source) -> Any:
    """With their grid if the file has one."""
    if (path := regions_file(arguments, source)) is None:
        return None
    if not path.exists():
        raise InputError(
            f"{source.name} has no regions: {arguments.regions.replace(outputs.NAME, source.name)} "
            "is neither here nor beside the scan. Save them there, or correct --regions."
        )
    return labels_in(path)


def labels_in(path: Path) -> Any:
    return levels[0] if (levels := image_levels(path)) else picture_in(path)


class Study:
    """The table that grows with each scan."""

    def __init__(self, arguments: argparse.Namespace, inputs: list[str]) -> None:
        self._arguments = arguments
        self._tables: list[pd.DataFrame] = []
        self._empty: list[str] = []
        if arguments.regions and not (
            arguments.table or arguments.figure or arguments.movie or arguments.plot
        ):
            raise InputError("--regions are measured for --table. Give that too.")
        if arguments.table:
            check_no_input(Path(arguments.table), inputs)
            check_table_target(Path(arguments.table))
            outputs.check_may_replace(Path(arguments.table), arguments.overwrite)

    def add(self, name: str, table: "pd.DataFrame") -> None:
        self._tables.append(as_shown(table).assign(file=name))
        self._empty += [f"{label} in {name}" for label in empty_regions(table)]
        self._empty += [f"all in {name}"] if table.empty else []

    @property
    def empty_regions(self) -> str:
        """For the summary."""
        count = len(self._empty)
        return f" {count} empty region{'s' * (count > 1)}: {', '.join(self._empty)}." * bool(count)

    def write(self) -> int:
        """Return how many rows there are."""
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
