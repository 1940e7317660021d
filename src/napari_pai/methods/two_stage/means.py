"""The two stages of `two-stage`, one at a time."""

import math
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.execution.run import Resources, run, with_work
from napari_pai.execution.stage import Stage
from napari_pai.methods import two_stage
from napari_pai.methods.table import choose
from napari_pai.methods.two_stage.stage_one import choose_formula
from napari_pai.model.arrays import working_dtype
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Round
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, Progress
from napari_pai.model.scan import Scan, acquisition_of, facts_of, leading_names
from napari_pai.numerics.axis import DetectorAxis
from napari_pai.planning.field import checked_grid
from napari_pai.planning.rotation import rotation_of, upright

if TYPE_CHECKING:
    import napari.layers


@dataclass(frozen=True, eq=False, repr=False)
class CircularMeans(Image):
    """The object's means over circles, as an image with the axes (..., angle, z, r).

    The circles lie across z, around each place that a detector's centre visited. `grid` holds
    z and r, and `volume` is the grid that the means are fine enough for.
    """

    volume: Grid = field(kw_only=True)

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer to the left of the volume. The angles share its z slider."""
        return self._beside_volume().to_layer(**layer_options)

    def _beside_volume(self) -> Image:
        volume, count = self.volume, self.data.shape[-3]
        depth, _, width = np.multiply(volume.shape, volume.spacing)
        left = volume.center[2] - 0.55 * width - self.grid.center[1]
        spacing = (depth / count, *self.grid.spacing)
        grid = Grid.centered((count, *self.grid.shape), spacing, (*volume.center[:2], left))
        return Image(self.data, grid, self.settings, axes=self.axes, name=self.name)


def circular_means(
    scan: Scan,
    formula: str | None = None,
    grid: Grid | None = None,
    *,
    memory_limit: float | str | None = None,
    progress: Progress | None = None,
) -> CircularMeans:
    """Stage one: from the signals of a circle stack or cylinder to the object's circular means.

    Parameters
    ----------
    formula : {"hankel", "lhospital", "series", "quotient"}, optional
        The default follows the radii.
    grid : Grid, optional
        The volume to be made from the means. It sets their heights and their resolution.
    memory_limit, progress
        As for `reconstruct`.
    """
    choose("two-stage", scan)
    scan = scan if rotation_of(scan) is None else upright(scan)
    assert isinstance(scan.geometry, Round)
    formula = choose_formula(two_stage.FORMULA.check(formula), scan.geometry)
    grid = checked_grid(scan, grid)
    stage, means_grid = two_stage.first_stage(acquisition_of(scan), grid, formula)
    resources = Resources(memory_limit, None, progress)
    data, work = run([stage], scan.signals, scan.leading_shape, resources)
    means = CircularMeans(
        data,
        means_grid,
        {"method": "two-stage", "formula": formula, **facts_of(scan)},
        axes=(*leading_names(scan), "angle", "z", "r"),
        name=f"{scan.metadata.name} circular means",
        volume=grid,
    )
    with_work(means, work)
    return means


def invert_circular_means(
    means: CircularMeans,
    grid: Grid | None = None,
    *,
    stage_two: str = "fourier",
    memory_limit: float | str | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
) -> Image:
    """Stage two: from circular means to the initial pressure, slice by slice.

    `grid` defaults to the one that the means were made for. Other heights are interpolated.
    `stage_two` is "fourier" or "backprojection". The other keywords are those of `reconstruct`.
    """
    if not isinstance(means, CircularMeans):
        raise InputError(f"Expected the result of circular_means, not {type(means).__name__}.")
    grid = means.volume if grid is None else grid
    if not isinstance(grid, Grid) or grid.ndim != 3:
        raise InputError(f"grid is {grid!r}. Give a Grid with the shape (nz, ny, nx).")
    count, dtype = means.data.shape[-3], working_dtype(means.data)
    geometry, how = means.settings["geometry"], two_stage.STAGE_TWO.check(stage_two)
    stages = [two_stage.second_stage(geometry, count, means.grid, grid, dtype, how)]
    if not np.array_equal(grid.coords[0], means.grid.coords[0]):
        work = partial(_at_heights, means.grid, grid.coords[0])
        shape = (count, grid.shape[0], means.grid.shape[1])
        working = 16 * dtype.itemsize * (means.grid.size + math.prod(shape[1:]))
        stages.insert(0, Stage("Interpolating along z", work, shape, dtype, working, 0, 0))
    resources = Resources(memory_limit, scratch, progress)
    data, deferred = run(stages, means.data, means.data.shape[:-3], resources)
    name = means.name.replace("circular means", "two-stage")
    image = Image(
        data, grid, {**means.settings, "stage_two": how}, axes=(*means.axes[:-3], *"zyx"), name=name
    )
    with_work(image, deferred)
    return image


def _at_heights(means: Grid, heights: np.ndarray, block: np.ndarray, _: slice) -> np.ndarray:
    count, pitch = means.shape[0], means.spacing[0]
    axis = DetectorAxis(count, pitch, 8 * pitch, heights - means.center[0], block.dtype)
    return np.stack([axis.back(axis.forward(one, 0), 0) for one in block])
