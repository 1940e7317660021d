"""The figure, the movie and the plot that ``reconstruct`` draws beside each result."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_pai.analysis.figures import (
    check_figure_name,
    check_movie_name,
    write_figure,
    write_movie,
)
from napari_pai.commands import outputs, series
from napari_pai.execution.holding import is_held
from napari_pai.io.formats.chart import write_chart
from napari_pai.io.opening import image_levels
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan
from napari_pai.workflow.source import Source

if TYPE_CHECKING:
    import pandas as pd

_CHECKS = {"figure": check_figure_name, "movie": check_movie_name, "plot": check_figure_name}


def paths(
    arguments: argparse.Namespace, sources: list[Source], targets: list[Path]
) -> list[dict[str, Path]]:
    """For each result, the file of each of those flags that is given."""
    drawn: list[dict[str, Path]] = [{} for _ in targets]
    for flag, check in _CHECKS.items():
        if pattern := getattr(arguments, flag):
            check(Path(pattern))
            files = outputs.named([one.words[0] for one in sources], pattern)
            if len({path.resolve() for path in (*files, *targets)}) < 2 * len(targets):
                raise InputError(
                    f"--{flag} needs a name of its own for each result. Put {outputs.NAME} in it."
                )
            for own, file in zip(drawn, files, strict=True):
                own[flag] = file
    return drawn


def draw(
    arguments: argparse.Namespace,
    drawn: Mapping[str, Path],
    image: Image,
    target: Path,
    under: Image | None,
    regions: Any,
    table: "pd.DataFrame | None",
    scan: Scan,
    progress: Progress,
) -> None:
    """`image` is what has been written to `target`."""
    if drawn and not is_held(image):
        # Reading the result back is far quicker than computing a lazy one again.
        image = next(iter(image_levels(target)), image)
    for flag, path in drawn.items():
        outputs.check_may_replace(path, arguments.overwrite)
        if flag == "plot":
            write_chart(series.time_course(arguments, table, scan), path)
        elif flag == "movie":
            write_movie(image, path, under=under, regions=regions, progress=progress)
        else:
            shown, below = (
                one and series.for_figure(arguments, one, scan) for one in (image, under)
            )
            write_figure(shown or image, path, under=below, regions=regions, progress=progress)
