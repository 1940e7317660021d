"""The body that the light falls on, from a mask, a tissue or the image itself."""

from typing import Any

import numpy as np
import scipy

from napari_pai.analysis.body import body_mask
from napari_pai.analysis.depth import geometry_of
from napari_pai.analysis.regions import on_grid
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light import Beam, Light, beams_of
from napari_pai.model.tissue import Tissue
from napari_pai.model.wording import keyword

# In metres: half the width of a gap in the skin's outline that is closed.
_GAP = 1.5e-3
# The tissue's level is the highest over the second length, of what is wider than the first.
_VESSEL, _AROUND = 1.5e-3, 8e-3
# The skin gets two thirds of the fluence just below it, and its edge lies at half of that.
_AT_SKIN = 1 / 3


def given_body(body: Any, grid: Grid) -> np.ndarray:
    if isinstance(body, Tissue):
        body = Image(body.mask, body.grid)
    values = np.asarray(on_grid(body, grid) if isinstance(body, Image) else body)
    values = (
        values.reshape(grid.shape)
        if values.shape[-grid.ndim :] == grid.shape and values.size == grid.size
        else values
    )
    if values.shape != grid.shape or values.dtype.kind not in "biuf":
        cure = "Transpose it" if values.shape[::-1] == grid.shape else "Give a mask on that grid"
        raise InputError(
            f"The mask in {keyword('body')} has the shape {values.shape}, and the image's grid "
            f"{grid.shape}. {cure}, or give a tissue, which has a grid of its own."
        )
    if not (mask := np.nan_to_num(values) != 0).any():
        raise InputError(
            f"The mask in {keyword('body')} marks no pixel of the image. Draw it anew."
        )
    return mask


def found_body(pressure: np.ndarray, image: Image, light: Light) -> np.ndarray:
    """Behind the skin that faces a beam all is body, unless detectors surround it."""
    grid, geometry = image.grid, geometry_of(image)
    is_surrounded = geometry and geometry.depth_direction is None and not geometry.looks_outward
    planes = pressure.reshape(-1, *grid.shape[-2:])
    closed = [
        _closed(_to_the_skin(plane, grid.spacing[-2:]), grid.spacing[-2:]) for plane in planes
    ]
    parts = scipy.ndimage.label(np.reshape(closed, grid.shape))[0]
    sizes = np.bincount(parts.ravel())[1:]
    if not len(sizes):
        raise InputError(f"No body stands out in the image. Give its outline as {keyword('body')}.")
    body = np.isin(parts, 1 + np.flatnonzero(sizes > sizes.max() / 10))
    behind = [_behind(body, grid, beam) for beam in beams_of(light) if len(beam.start) == grid.ndim]
    return np.logical_and.reduce(behind) if behind and not is_surrounded else body


def _to_the_skin(plane: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """`body_mask` errs outwards. The skin is where the image rises towards the tissue's level."""
    plane = np.nan_to_num(plane, posinf=0, neginf=0)
    vessel, around = (np.ceil(size / np.array(spacing)).astype(int) for size in (_VESSEL, _AROUND))
    smooth = scipy.ndimage.gaussian_filter(plane, 1, mode="nearest")
    tissue = scipy.ndimage.maximum_filter(scipy.ndimage.grey_opening(smooth, vessel), around)
    return body_mask(plane) & (smooth > _AT_SKIN * tissue)


def _closed(mask: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    if not mask.any():
        return mask
    margin = int(_GAP / min(spacing)) + 2
    distances = scipy.ndimage.distance_transform_edt(~np.pad(mask, margin, "edge"), spacing)
    grown = scipy.ndimage.binary_fill_holes(distances <= _GAP)
    shrunk = scipy.ndimage.distance_transform_edt(grown, spacing) > _GAP
    return mask | shrunk[margin:-margin, margin:-margin] | grown.all()


def _behind(body: np.ndarray, grid: Grid, beam: Beam) -> np.ndarray:
    """Beside the beam the skin is too dark to show, and is taken to go on as it ends."""
    axis = int(np.argmax(np.abs(beam.direction)))
    turn = () if beam.direction[axis] > 0 else (axis,)
    body = np.flip(np.logical_or.accumulate(np.flip(body, turn), axis), turn)
    offsets = [coords - at for coords, at in zip(np.ix_(*grid.coords), beam.start, strict=True)]
    ahead = sum(offset * part for offset, part in zip(offsets, beam.direction, strict=True))
    is_beside = sum(offset**2 for offset in offsets) - ahead**2 > (beam.width / 2) ** 2
    is_lit = (
        np.flip(np.diff(np.flip(body, turn), axis=axis, prepend=False), turn) & ~is_beside
    ).any(axis, keepdims=True)
    nearest = list(scipy.ndimage.distance_transform_edt(~is_lit, None, False, True))
    nearest[axis] = np.ix_(*map(range, grid.shape))[axis]
    return body | (body[*nearest] & is_beside & is_lit.any())
