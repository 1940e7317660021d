"""k-Wave: the C++ solver's output, and a MATLAB workspace with its grid and sensor.

Grids are indexed (x, y[, z]), with the origin at the point N // 2 of each axis. A binary mask's
sensors are recorded in MATLAB's order, in which x changes fastest.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pai.io.contents import ArraySource, Contents, assumption, load
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.lazy_arrays import as_array
from napari_pai.io.names import leaf
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword

_LARGEST_MASK = 2**30
# In the order of their places, neighbouring traces differ by far less than in any other.
_SMOOTHER = 2


def from_tree(tree: Tree) -> Contents | None:
    step, steps = tree.number("dt"), tree.number("t_index", "Nt")
    sizes = [tree.number(f"N{axis}") for axis in "xyz"]
    source = tree.variables.get("p", tree.variables.get("p/1"))
    if source is None or not (step and steps and all(sizes)) or len(source.shape) not in (3, 4):
        return None
    shape = [int(size or 0) for size in sizes][: 2 if sizes[2] == 1 else 3]
    # A list of sensors is (1, time, sensor), and a cuboid of them (time, z, y, x).
    stored = as_array(source)
    signals = stored[0].T if len(source.shape) == 3 else np.moveaxis(stored, 0, -1)
    signals = signals.reshape(-1, signals.shape[-1])
    facts: dict[str, Any] = {
        "sampling_rate": float(f"{1 / step:.7g}"),
        "first_sample": max(0, int(tree.number("Nt") or steps) - signals.shape[1]),
        "sound_speed": tree.number("c_ref"),
        "waves": f"{len(shape)}d",
        "unit": "Pa",
    }
    text = "The sound speed is c_ref, which in a medium that is not uniform is the highest."
    notes = [assumption(text, "sound_speed", "likely")]
    if steps < (tree.number("Nt") or 0):
        text = f"The simulation stopped after {steps:g} steps; the rest is zeros."
        notes.append(Note(text, "limit"))
    spacing = [float(f"{tree.number(f'd{axis}') or 0:.7g}") for axis in "xyz"[: len(shape)]]
    if (points := _recorded_points(tree, shape)) is not None and all(spacing):
        facts |= _placed(points, shape, spacing)
    else:
        text = (
            "The output does not say where its sensors are, and they are in the mask's "
            "column-wise order, which is not that of a ring. Run the solver with "
            f"--copy_sensor_mask, or give {keyword('positions')}."
        )
        notes.append(Note(text, "limit", "geometry"))
    variables = {**tree.variables, "p": signals}
    return Contents("k-Wave", variables, "p", (0, 1), facts=facts, notes=notes, searchable=False)


def _recorded_points(tree: Tree, shape: list[int]) -> np.ndarray | None:
    if (corners := tree.array("sensor_mask_corners")) is not None and corners.size >= 6:
        low, high = corners.ravel()[:6].reshape(2, 3).astype(int)[:, : len(shape)]
        if not (low >= 1).all() or not (low <= high).all() or not (high <= shape).all():
            raise Damaged("its sensors lie outside its grid")
        return np.argwhere(np.ones((high - low + 1)[::-1], bool))[:, ::-1] + low - 1
    if (indices := tree.array("sensor_mask_index")) is None:
        return None
    if not indices.size or not 1 <= indices.min() <= indices.max() <= math.prod(shape) < 2**62:
        raise Damaged("its sensors lie outside its grid")
    return np.column_stack(np.unravel_index(indices.ravel().astype(int) - 1, shape, order="F"))


def _placed(points: np.ndarray, shape: Sequence[int], spacing: Sequence[float]) -> dict[str, Any]:
    """The facts of sensors at the grid indices `points`, with the grid as the field of view."""
    middle, field = np.array(shape) // 2, np.zeros((3, 2))
    field[: len(shape)] = np.column_stack([-middle, np.array(shape) - 1 - middle]) * np.c_[spacing]
    return {"positions": (points - middle) * spacing, "field_of_view": field, "pixel": min(spacing)}


def add_sensors(contents: Contents) -> None:
    """Give the contents of a workspace what its binary sensor.mask says about its signals."""
    variables = contents.variables
    name = next((n for n in variables if n.endswith(("sensor.mask", "sensor_mask"))), None)
    if name is None or not (mask := _binary(variables[name])).any():
        return
    points = np.argwhere(mask.T)[:, ::-1]
    fitting = [
        source
        for other, source in variables.items()
        if len(source.shape) == 2 and source.shape[0] == len(points) and source.shape[1] > 3
        if other != name and source.shape != mask.shape and source.dtype.kind != "c"
    ]
    if not fitting:
        return
    text = f"The traces are in the column-wise order of {name}."
    by_angle = _order_if_sorted(points, mask.shape, fitting[0]) if mask.ndim == 2 else None
    if by_angle is not None:
        points = points[by_angle]
        text = (
            "The traces are taken as sorted by angle, as reorderSensorData leaves them: in the "
            f"order of {name}, neighbours would differ more."
        )
    contents.note(text, "inferred")
    contents.facts["waves"] = f"{mask.ndim}d"
    by_leaf = Lookup({leaf(key): source for key, source in variables.items()}, {})
    spacing = [by_leaf.number(f"d{axis}", "dx") or 0.0 for axis in "xyz"[: mask.ndim]]
    if all(spacing):
        contents.facts |= _placed(points, mask.shape, spacing)
    elif mask.ndim == 2:
        text = f"{name} is not used for positions, since the grid's dx is not in the file."
        contents.note(text, "guess", "geometry")
    if mask.ndim == 2 and np.ptp(points, axis=0).all():
        # A ring that the user describes gets its angles from these.
        x, y = (points - _centre_of(points)).T
        variables[f"{name}/angles_rad"] = np.arctan2(y, x)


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


def _order_if_sorted(
    points: np.ndarray, shape: Sequence[int], source: ArraySource
) -> np.ndarray | None:
    """The order that reorderSensorData gives, if the traces show that it was applied."""
    x, y = (points - np.array(shape) // 2).T
    order = np.argsort(np.arctan2(-x, -y) % math.tau, kind="stable")
    traces = np.nan_to_num(
        source[slice(None), slice(None, None, source.shape[1] // 512 + 1)]
    ).astype(float)
    as_stored, if_sorted = (np.sum(np.diff(rows, axis=0) ** 2) for rows in (traces, traces[order]))
    return order if _SMOOTHER * as_stored < if_sorted else None
