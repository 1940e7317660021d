"""From regions to numbers, one plane at a time."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.analysis.gain import gain_notes
from napari_pai.analysis.leading_columns import leading_columns
from napari_pai.analysis.light.sensitivity import LIGHT_MODEL, SENSITIVITY, LightModel
from napari_pai.analysis.regions import Regions, regions_of
from napari_pai.analysis.series.motion_check import MotionCheck
from napari_pai.analysis.unmixing import HAEMOGLOBINS, fitted_spectra
from napari_pai.execution.stream import image_pieces
from napari_pai.model.axes import CHROMOPHORE
from napari_pai.model.deferred import Progress
from napari_pai.model.display import IS_CHANGE, SATURATION
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.places import require_image, require_real

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("mean", "std", "min", "max")
_COLUMNS = ("label", "size", *STATISTICS)


def measure(image: Image, labels: Any, *, progress: Progress | None = None) -> "pd.DataFrame":
    """Make a table of the size and the statistics of each region, in each frame.

    Parameters
    ----------
    image : Image
        A lazy one passes through memory in small pieces.
    labels : array, Image or dict
        Whole numbers in the shape of the image's grid, with 0 for no region; or in that of its
        data, for regions that move. An `Image` of labels may have another grid. A dict of masks
        names its regions, which may then overlap.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    pandas.DataFrame
        A row for each label and each leading index. Its columns are `label`, one for each leading
        axis with its coordinates or else its indices, `size` in m² or m³, `mean`, `std`, `min` and
        `max`. Frames that have times also get `time`, in seconds from the first. NaN is left out,
        of the size too. `write` saves it as CSV. An `InputWarning` tells of a series that moves,
        and of an empty region. After `correct_fluence`, a saturation also gets
        `light_sensitivity`: how far it moves as scattering and scale vary over their usual range.

    Examples
    --------
    >>> image = pai.Image(np.array([[1.0, 3.0, np.nan]]), pai.Grid((1, 3), 0.5, 0.0))
    >>> pai.measure(image, [[7, 7, 7]])
       label  size  mean  std  min  max
    0      7   0.5   2.0  1.0  1.0  3.0
    """
    import pandas as pd

    grid, regions = require_image(image).grid, regions_of(labels, image)
    require_real(image)
    leading, axes = image.data.shape[: -grid.ndim], image.axes[: -grid.ndim]
    if clashes := [name for name in axes if name in _COLUMNS or axes.count(name) > 1]:
        raise InputError(f"The axis {clashes[0]!r} would share its column's name. Rename it.")
    warn_of(gain_notes(image))
    totals = _Totals(len(regions.names), math.prod(leading))
    motion = MotionCheck(image)
    measuring = progress and (lambda _, done, total: progress("Measuring", done, total))
    with image_pieces(image, measuring) as stream:
        planes = (plane for piece in stream for plane in piece)
        members = _members(regions, image.data.shape[:-2])
        for number, (plane, groups) in enumerate(zip(planes, members, strict=True)):
            motion.add(number, plane)
            for group in groups:
                totals.add(number // math.prod(grid.shape[:-2]), plane.ravel(), group)
    if all(layer.size <= grid.size for layer in regions.layers):  # Others follow the body.
        warn_of(motion.notes())
    columns, units = leading_columns(image)
    columns = {
        "label": [name for name in regions.names for _ in range(math.prod(leading))],
        **{name: np.tile(values, len(regions.names)) for name, values in columns.items()},
    }
    columns |= _sensitivity_column(image, regions, columns)
    table = pd.DataFrame(columns | totals.columns(math.prod(grid.spacing)))
    table.attrs["units"] = {
        **units,
        "size": "m²" if grid.ndim == 2 else "m³",
        **dict.fromkeys(STATISTICS, image.unit),
    }
    warn_of(_empty_notes(table))
    return table


def _sensitivity_column(image: Image, regions: Regions, columns: dict[str, Any]) -> dict[str, Any]:
    """For the rows of a saturation that has been corrected for the light."""
    model, pair = image.settings.get(LIGHT_MODEL), image.settings.get(HAEMOGLOBINS)
    is_saturation = columns.get(CHROMOPHORE, image.unit) == SATURATION
    if not (isinstance(model, LightModel) and pair and np.any(is_saturation)):
        return {}
    if model.grid.ndim != image.grid.ndim or image.settings.get(IS_CHANGE) or not regions.names:
        return {}
    used, spectra = fitted_spectra(image)
    values = model.sensitivities(regions, image.grid, used, np.linalg.pinv(spectra)[list(pair)])
    rows = values.repeat(len(columns["label"]) // len(values))
    return {SENSITIVITY: np.where(is_saturation, rows, np.nan)}


def empty_regions(table: "pd.DataFrame") -> dict[Any, tuple[int, int]]:
    """The labels that have rows with no value: how many those are, and of how many."""
    blanks = (table["size"] == 0).groupby(table["label"].astype(str), sort=False)
    return {label: (int(rows.sum()), len(rows)) for label, rows in blanks if rows.any()}


def _empty_notes(table: "pd.DataFrame") -> list[Note]:
    texts = [
        f"The region {label} is empty in {blank} of its {rows} rows: it lies outside the image, or "
        "has too little blood for a saturation. Check that it was drawn on this scan."
        for label, (blank, rows) in empty_regions(table).items()
    ]
    texts += [
        "The labels mark no region on this image. Check that they belong to it."
    ] * table.empty
    return [Note(text, "limit", "regions") for text in texts]


# Some regions' rows, their pixels one region after another, and where each region's pixels start.
_Group = tuple[np.ndarray, np.ndarray, np.ndarray]


def _members(regions: Regions, planes: tuple[int, ...]) -> Iterator[list[_Group]]:
    """For each plane in turn. Labels that all frames share are sorted only once."""
    layers = [np.broadcast_to(one, (*planes, *one.shape[-2:])) for one in regions.layers]
    known: dict[int, _Group] = {}
    for index in np.ndindex(planes):
        groups = []
        for layer, given in zip(layers, regions.layers, strict=True):
            numbers = layer[index]
            address = numbers.__array_interface__["data"][0]
            group = known.get(address) or _grouped(numbers.ravel())
            if given.size < layer.size:
                known[address] = group
            groups.append(group)
        yield [group for group in groups if len(group[0])]


def _grouped(numbers: np.ndarray) -> _Group:
    pixels = np.flatnonzero(numbers)
    pixels = pixels[np.argsort(numbers[pixels], kind="stable")]
    found, starts = np.unique(numbers[pixels], return_index=True)
    return found.astype(int) - 1, pixels, starts


class _Totals:
    """Running statistics as (region, frame). Squares are about the mean, for precision."""

    def __init__(self, regions: int, frames: int) -> None:
        self._counts, self._means, self._squares = np.zeros((3, regions, frames))
        self._lows, self._highs = np.full((2, regions, frames), np.nan)

    def add(self, frame: int, plane: np.ndarray, group: _Group) -> None:
        rows, pixels, starts = group
        values, at = plane[pixels].astype(float), (rows, frame)
        self._lows[at] = np.fmin(self._lows[at], np.fmin.reduceat(values, starts))
        self._highs[at] = np.fmax(self._highs[at], np.fmax.reduceat(values, starts))
        is_left_out, lengths = np.isnan(values), np.diff(starts, append=len(values))
        values[is_left_out] = 0
        counts = lengths - np.add.reduceat(is_left_out, starts, dtype=int)
        with np.errstate(invalid="ignore"):  # An infinite value has no deviation.
            means = np.add.reduceat(values, starts) / np.maximum(counts, 1)
            values -= np.repeat(means, lengths)
            values[is_left_out] = 0
            shares = counts / np.maximum(self._counts[at] + counts, 1)
            gaps = means - self._means[at]
            self._squares[at] += np.add.reduceat(values**2, starts)
            self._squares[at] += gaps**2 * shares * self._counts[at]
            self._means[at] += gaps * shares
        self._counts[at] += counts

    def columns(self, pixel: float) -> dict[str, np.ndarray]:
        counts = np.where(self._counts > 0, self._counts, np.nan)
        means, deviations = self._means + 0 * counts, np.sqrt(self._squares / counts)
        values = self._counts * pixel, means, deviations, self._lows, self._highs
        return {name: one.ravel() for name, one in zip(_COLUMNS[1:], values, strict=True)}
