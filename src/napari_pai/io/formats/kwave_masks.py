"""k-Wave's sensors: where on its grid they are, and in which order a binary mask lists them.

Grids are indexed (x, y[, z]), with the origin at the point N // 2 of each axis. MATLAB lists a
mask's sensors in Fortran order, in which x changes fastest, and k-wave-python's newer interface in
C order.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_pai.io.contents import ArraySource, Contents, Reversed, assumption, load
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.names import leaf
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.numerics.neighbours import nearest_others

_LARGEST_MASK = 2**30
# On simulated masks, dense or sparse and with noise, a wrong order never won by a factor of 2.
_SMOOTHER = 3
_MOST_WAVES = 32
_ORDERS = {
    "fortran": "in Fortran order, as MATLAB lists them",
    "c": "in C order, as k-wave-python lists them",
    "angle": "sorted by angle, as reorderSensorData leaves them",
}


def place(
    contents: Contents, points: np.ndarray, shape: Sequence[int], spacing: Sequence[float]
) -> None:
    """Give `contents` sensors at the grid indices `points`, and the grid as the field of view."""
    middle, field = np.array(shape) // 2, np.zeros((3, 2))
    field[: len(shape)] = np.column_stack([-middle, np.array(shape) - 1 - middle]) * np.c_[spacing]
    positions = (points - middle) * spacing
    contents.facts |= {"positions": positions, "field_of_view": field, "pixel": min(spacing)}
    if len(across := np.flatnonzero(np.ptp(points, axis=0) == 0)) == 2:
        # A probe lies at the face that it looks from, and midway along the other axis.
        offsets = (np.abs(points[0] - middle) / shape)[across]
        contents.facts["depth_axis"] = axis = int(across[offsets.argmax()])
        text = (
            f"The line of sensors is taken to look along {'xyz'[axis]}, where it is nearest to the "
            f"grid's edge. If not, give {keyword('positions')} as rows of (along it, depth)."
        )
        contents.note(text, "likely" if 4 * offsets.min() < offsets.max() else "guess", "positions")


def add_sensors(contents: Contents, order: str | None) -> bool:
    """Give a workspace what its binary sensor.mask says about its signals, if it has one."""
    variables = contents.variables
    name = next((n for n in variables if n.endswith(("sensor.mask", "sensor_mask"))), None)
    if name is None or not (mask := _binary(variables[name])).any():
        return False
    points = np.argwhere(mask.T)[:, ::-1]
    tables = [
        source
        for source in variables.values()
        if len(source.shape) == 2 and source.shape != mask.shape and source.dtype.kind != "c"
    ]
    tables += map(Reversed, tables[:])  # k-wave-python may put time first.
    fitting = [one for one in tables if one.shape[0] == len(points) and one.shape[1] > 3]
    if not fitting:
        return False
    x, y = (points - np.array(mask.shape) // 2).T[:2]
    orders = {"fortran": np.arange(len(points)), "c": np.lexsort(points.T[::-1])}
    is_curved = mask.ndim == 2 and np.linalg.matrix_rank(points - points[0]) == 2
    if is_curved or order == "angle":
        orders["angle"] = np.argsort(np.arctan2(-x, -y) % math.tau, kind="stable")
    if order is None:
        longest = max(fitting, key=lambda one: one.shape[1])
        order, note = _likeliest(orders, points, longest, name)
        contents.notes.append(note)
    points = points[orders[order]]
    contents.facts["waves"] = f"{mask.ndim}d"
    by_leaf = Lookup({leaf(key): source for key, source in variables.items()}, {})
    spacing = [by_leaf.number(f"d{axis}", "dx") or 0.0 for axis in "xyz"[: mask.ndim]]
    if all(spacing):
        place(contents, points, mask.shape, spacing)
    elif mask.ndim == 2:
        text = f"{name} is not used for positions, since the grid's dx is not in the file."
        contents.note(text, "guess", "geometry")
    if mask.ndim == 2 and np.ptp(points, axis=0).all():
        # A ring that the user describes gets its angles from these.
        x, y = (points - _centre_of(points)).T
        variables[f"{name}/angles_rad"] = np.arctan2(y, x)
    return True


def _binary(source: ArraySource) -> np.ndarray:
    """A mask on a 2D or 3D grid; or else, as for a list of coordinates, an empty one."""
    shape = source.shape
    if len(shape) in (2, 3) and min(shape) > 6 and math.prod(shape) <= _LARGEST_MASK:
        mask = load(source)
        if ((mask == 0) | (mask == 1)).all():
            return mask != 0
    return np.zeros(0, bool)


def _centre_of(points: np.ndarray) -> np.ndarray:
    """Of the circle that fits them best."""
    terms = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(terms, np.sum(points**2, axis=1))[0][:2]


def _likeliest(
    orders: dict[str, np.ndarray], points: np.ndarray, source: ArraySource, name: str
) -> tuple[str, Note]:
    """The order in which neighbouring sensors have the most alike traces."""
    rough = _roughness(orders, points, source) if len(points) > 1 else dict.fromkeys(orders, 0.0)
    least = min(rough.values())
    best, *others = [one for one in orders if not rough[one] > _SMOOTHER * least]
    text = f"The traces of {name} are taken as {_ORDERS[best]}."
    if rivals := [one for one in others if not np.array_equal(orders[one], orders[best])]:
        text += f" They could as well be {_ORDERS[rivals[0]]}, which may mirror the image."
        return best, assumption(text, "mask_order")
    return best, Note(text, "inferred", "mask_order")


def _roughness(
    orders: dict[str, np.ndarray], points: np.ndarray, source: ArraySource
) -> dict[str, float]:
    traces = source[slice(None), slice(None, None, source.shape[1] // 512 + 1)]
    waves = np.fft.rfft(np.nan_to_num(traces.astype(np.float32), posinf=0, neginf=0))[:, 1:]
    # In the strongest waves, noise matters least.
    waves = waves[:, np.argsort(np.abs(waves).sum(axis=0))[-_MOST_WAVES:]].astype(complex)
    # All that are as near as the second, so that a symmetric mask has symmetric pairs.
    distances, near = nearest_others(points, min(8, len(points) - 1))
    ones, ranks = np.nonzero(distances <= 1.001 * distances[:, :2].max(axis=1, keepdims=True))
    pairs = np.stack([ones, near[ones, ranks]])
    gaps = (np.subtract(*waves[np.argsort(order)[pairs]]) for order in orders.values())
    # The fourth power lets a wrong order's few jumps outweigh all the small steps.
    sums = (float(np.sum(np.linalg.norm(gap, axis=1) ** 4)) for gap in gaps)
    return dict(zip(orders, sums, strict=True))
