"""The two stages of `two-stage`, one at a time."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from napari_pai.execution.run import Resources, run
from napari_pai.execution.stage import Stage
from napari_pai.methods import two_stage
from napari_pai.methods.table import choose
from napari_pai.methods.two_stage.stage_one import choose_formula
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.arrays import working_dtype
from napari_pai.model.axes import LeadingAxes
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.round import Stack
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, with_work
from napari_pai.model.options import Formula, StageTwo
from napari_pai.model.scan import Scan, facts_of, leading_names
from napari_pai.numerics.axis import DetectorAxis
from napari_pai.planning.field import FieldOfView, checked_field
from napari_pai.planning.placement import own_axes

if TYPE_CHECKING:
    import napari.layers


@dataclass(frozen=True, eq=False, repr=False)
class CircularMeans(Image):
    """The object's means over circles, as an image with the axes (..., angle, z, r).

    The circles lie across z, around each place that a detector's centre visited. `grid` holds
    z and r, and `volume` is the grid that the means are fine enough for. For a rotated geometry, z
    runs along its own axis.
    """

    volume: Grid = field(kw_only=True)

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer with z and r in mm, and a slider for the angle."""
        return self._as_volume().to_layer(**layer_options)

    def _as_volume(self) -> Image:
        """The angles are spread over the volume's depth, which only sets how tall they look."""
        count, depth = self.data.shape[-3], self.volume.shape[0] * self.volume.spacing[0]
        spacing, origin = (depth / count, *self.grid.spacing), (0.0, *self.grid.origin)
        grid = Grid((count, *self.grid.shape), spacing, origin)
        labels: dict[str, Any] = {"coordinates": self.coordinates, "unit": self.unit}
        return Image(self.data, grid, self.settings, axes=self.axes, name=self.name, **labels)

    def _leading_axes(self) -> LeadingAxes:
        """The angles belong to the geometry, so they cannot be selected."""
        return LeadingAxes(self.axes[:-3], self.data.shape[:-3], self.coordinates)


def circular_means(
    scan: Scan,
    formula: Formula | None = None,
    grid: Grid | None = None,
    *,
    memory_limit: float | str | None = None,
    progress: Progress | None = None,
) -> CircularMeans:
    """Stage one: from the signals of a circle stack or cylinder to the object's circular means.

    Parameters
    ----------
    scan : Scan
    formula : {"hankel", "lhospital", "series", "quotient"}, optional
        The default follows the radii.
    grid : Grid, optional
        The volume to be made from the means. It sets their heights and their resolution.
    memory_limit, progress
        As for `reconstruct`.

    Returns
    -------
    CircularMeans
        In the signals' unit.

    References
    ----------
    .. [1] Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography
       with circular integrating detectors.

    Examples
    --------
    >>> scan = pai.Scan(np.zeros((24, 16, 100)), pai.CircleStack(5e-3, 10e-3, 0.5e-3), 5e6)
    >>> means = pai.circular_means(scan, grid=pai.Grid.centered((8, 20, 20), 0.4e-3))
    >>> means.axes, means.settings["formula"]
    (('angle', 'z', 'r'), 'hankel')
    """
    placement = choose("two-stage", scan)[1]
    field, scan = checked_field(placement, grid), placement.scan
    acquisition = cast(Acquisition[Stack], placement.acquisition)
    chosen = choose_formula(two_stage.FORMULA.check(formula), acquisition.geometry)
    stage, means_grid = two_stage.first_stage(acquisition, field.own, chosen)
    settings = {"method": "two-stage", "formula": chosen, **facts_of(scan)}
    resources = Resources(memory_limit, None, progress)
    data, work = run([stage], scan.signals, scan.leading_shape, resources)
    means = CircularMeans(
        data,
        means_grid,
        settings,
        axes=(*leading_names(scan), "angle", "z", "r"),
        name=f"{scan.metadata.name} circular means",
        coordinates=scan.coordinates,
        unit=scan.metadata.unit,
        volume=field.grid,
    )
    return with_work(means, work)


def invert_circular_means(
    means: CircularMeans,
    grid: Grid | None = None,
    *,
    stage_two: StageTwo = "fourier",
    memory_limit: float | str | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
) -> Image:
    """Stage two: from circular means to the initial pressure, slice by slice.

    Parameters
    ----------
    means : CircularMeans
        The result of `circular_means`.
    grid : Grid, optional
        The default is the one that the means were made for. Other heights are interpolated.
    stage_two : {"fourier", "backprojection"}
        Through the means' spectrum, or by the slower formula (2.10) of [1]_.
    memory_limit, scratch, progress
        As for `reconstruct`.

    Returns
    -------
    Image

    References
    ----------
    .. [1] Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography
       with circular integrating detectors.

    Examples
    --------
    >>> scan = pai.Scan(np.zeros((24, 16, 100)), pai.CircleStack(5e-3, 10e-3, 0.5e-3), 5e6)
    >>> means = pai.circular_means(scan, grid=pai.Grid.centered((8, 20, 20), 0.4e-3))
    >>> pai.invert_circular_means(means).data.shape
    (8, 20, 20)
    """
    if not isinstance(means, CircularMeans):
        raise InputError(f"Expected the result of circular_means, not {type(means).__name__}.")
    grid = means.volume if grid is None else grid
    if not isinstance(grid, Grid) or grid.ndim != 3:
        raise InputError(f"grid is {grid!r}. Give a Grid with the shape (nz, ny, nx).")
    count, dtype = means.data.shape[-3], working_dtype(means.data)
    geometry, rotation = own_axes(means.settings["geometry"], (count, count))
    field, how = FieldOfView.of(grid, rotation), two_stage.STAGE_TWO.check(stage_two)
    stages = [two_stage.second_stage(geometry, count, means.grid, field.own, dtype, how)]
    if not np.array_equal(heights := field.own.coords[0], means.grid.coords[0]):
        stages.insert(
            0,
            Stage(
                "Interpolating along z",
                partial(_at_heights, means.grid, heights),
                (count, len(heights), means.grid.shape[1]),
                dtype,
                working_bytes=16
                * dtype.itemsize
                * (means.grid.shape[0] + len(heights))
                * means.grid.shape[1],
                axis_in=0,
                axis_out=0,
            ),
        )
    resources = Resources(memory_limit, scratch, progress)
    data, work = run(field.after(stages), means.data, means.data.shape[:-3], resources)
    image = Image(
        data,
        grid,
        {**means.settings, "stage_two": how},
        axes=(*means.axes[:-3], *"zyx"),
        name=means.name.replace("circular means", "two-stage"),
        coordinates=means.coordinates,
        unit=means.unit,
    )
    return with_work(image, work)


def _at_heights(means: Grid, heights: np.ndarray, block: np.ndarray, _: slice) -> np.ndarray:
    count, pitch = means.shape[0], means.spacing[0]
    axis = DetectorAxis(count, pitch, 8 * pitch, heights - means.center[0], block.dtype)
    return np.stack([axis.back(axis.forward(one, 0), 0) for one in block])
