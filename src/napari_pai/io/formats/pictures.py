"""Other programs' pictures, such as an ultrasound scanner's, with any pixel size they state."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.damage import reading
from napari_pai.io.formats.xml import parse_xml
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.unit_names import size_of

TIFFS, PLAIN = (".tif", ".tiff"), (".png", ".jpg", ".jpeg", ".bmp")
_INCH = 0.0254
# By TIFF's code for a resolution's unit.
_UNITS = {2: _INCH, 3: 1e-2, 4: 1e-3, 5: 1e-6}
# Programs write these dots an inch for a screen or a printer, whatever the picture shows.
_STOCK_RESOLUTIONS = (1, 72, 96, 100, 120, 144, 150, 200, 300, 600, 1200)
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)  # ITU-R BT.709

_Spacing = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Picture:
    """Grey `pages` as (page, row, column), and the metres between them along each, where known."""

    name: str
    pages: np.ndarray
    spacing: _Spacing = (None, None, None)
    # Of the first pixel, as (page, row, column), if the file places it.
    origin: tuple[float, ...] | None = None

    def as_image(self) -> Image:
        """Several pages are a volume if their step is known, and otherwise frames."""
        data = self.pages[0] if len(self.pages) == 1 else self.pages
        steps = [step for step in self.spacing[-data.ndim :] if step]
        axes = ("z" if self.spacing[0] else "frame", "y", "x")[-data.ndim :]
        return Image(data, Grid(data.shape[-len(steps) :], steps, 0.0), axes=axes, name=self.name)


def is_calibrated(path: Path) -> bool:
    """Whether this is a TIFF that states the size of its pixels."""
    if path.suffix.lower() not in TIFFS:
        return False
    import tifffile

    try:
        with reading(path), tifffile.TiffFile(path, is_ome=False) as file:
            return all(_spacing(file)[1:])
    except InputError:
        return False


def read_picture(path: Path) -> Picture:
    """A TIFF, PNG, JPEG or BMP."""
    name, spacing = path.stem.removesuffix(".ome"), (None, None, None)
    with reading(path):
        if path.suffix.lower() in TIFFS:
            return Picture(name, *_tiff(path))
        if path.suffix.lower() not in PLAIN:
            raise InputError(
                f"{path.name} is no picture that can be read. Export it as TIFF, OME-TIFF, NIfTI "
                "or PNG."
            )
        import PIL.Image

        with PIL.Image.open(path) as file:
            return Picture(name, np.asarray(file.convert("F"))[None], spacing)


def _tiff(path: Path) -> tuple[np.ndarray, _Spacing]:
    import tifffile

    # As OME, tifffile would parse the XML itself and open the other files that it names.
    with tifffile.TiffFile(path, is_ome=False) as file:
        series, first, spacing = file.series[0], file.pages.first, _spacing(file)
        require_memory(8 * series.size, path.name, "Export fewer of its frames.")
        # A scanner that appends its frames starts a series with each.
        alike = [one.asarray() for one in file.series if one.shape == series.shape]
        values, axes = np.stack(alike), f"Q{series.axes}"
        if values.dtype.kind not in "fiub":
            raise InputError(f"{path.name} holds complex values. Export their envelope.")
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE:
            values = (_LUMINANCE @ first.colormap)[values.astype(int)]
        elif first.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            values = values.max() - values.astype(np.float32)
        if "S" in axes:
            samples = np.moveaxis(values, axes.index("S"), -1)
            values = samples[..., :3] @ _LUMINANCE if samples.shape[-1] > 2 else samples[..., 0]
        pages = values.reshape(-1, *values.shape[-2:])
        if spacing[0] and _slice_count(file) not in (None, len(pages)):
            raise InputError(
                f"{path.name} has several channels or times of a volume. Export one of them."
            )
    return pages, spacing


def _ome_pixels(file: Any) -> Any:
    description = file.pages.first.description
    return parse_xml(description).find("{*}Image/{*}Pixels") if "<OME" in description else None


def _slice_count(file: Any) -> int | None:
    if (pixels := _ome_pixels(file)) is not None:
        return int(pixels.get("SizeZ", 1))
    return int(file.imagej_metadata.get("slices", 1)) if file.is_imagej else None


def _spacing(file: Any) -> _Spacing:
    """From OME's XML, or else ImageJ's unit, or else TIFF's own."""
    is_stack = (_slice_count(file) or 1) > 1
    if (pixels := _ome_pixels(file)) is not None and pixels.get("PhysicalSizeX"):
        step, down, across = (
            _length(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
            for axis in "ZYX"
        )
        return step if is_stack else None, down, across
    page, imagej = file.pages.first, file.imagej_metadata or {}
    ratios = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "YX"]
    sizes = [ratio[1] / ratio[0] if ratio[0] else 0.0 for ratio in ratios]
    if unit := imagej.get("unit"):
        step = _length(imagej.get("spacing"), imagej.get("zunit", unit)) if is_stack else None
        return step, _length(sizes[0], imagej.get("yunit", unit)), _length(sizes[1], unit)
    down, across = (size * _UNITS.get(page.resolutionunit, 0.0) for size in sizes)
    # Some write the stock values rounded, in dots a centimetre.
    is_stock = np.isclose(np.multiply(_STOCK_RESOLUTIONS, across), _INCH, rtol=2e-3, atol=0).any()
    is_unset = sizes == [1, 1] and page.resolutionunit == 3
    is_known = down > 0 and across > 0 and not (is_unset or (is_stock and down == across))
    return (None, down, across) if is_known else (None, None, None)


def _length(number: Any, unit: Any) -> float | None:
    """ImageJ writes the micro sign as an escape."""
    size = size_of(str(unit).replace("\\u00B5", "u"), "m")
    length = float(number or 0) * (size or 0)
    return length if 0 < length < np.inf else None
