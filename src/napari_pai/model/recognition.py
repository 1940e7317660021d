"""From a file's detector positions to the most specific geometry that they fit."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from napari_pai.model.arrays import Array
from napari_pai.model.geometry import Cylinder, Geometry, Line, Plane, Regular, Ring
from napari_pai.model.lattice import (
    across_layers,
    clusters,
    common_direction,
    fit_row,
    frame_around,
    lie_on_a_curve,
    neighbour_steps,
)
from napari_pai.model.points import Points, Sphere, fit_sphere

# A detector may be off its place by this share of the distance to its neighbour.
_MISFIT = 0.04


@dataclass(frozen=True)
class Layout:
    """A geometry, and which row of the file feeds each of its detectors (−1: none).

    `axes` names the file's coordinates that the image's x, y[, z] stand for.
    """

    geometry: Geometry
    rows: np.ndarray
    axes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def arrange(self, signals: Array) -> Array:
        """Take (..., row, time) to (..., the geometry's detector axes, time)."""
        rows = self.rows.ravel()
        if not np.array_equal(rows, np.arange(signals.shape[-2])):
            signals = signals[..., np.maximum(rows, 0), :]
            if rows.min() < 0:
                signals = signals * (rows >= 0)[:, None]
        return signals.reshape(*signals.shape[:-2], *self.rows.shape, signals.shape[-1])


def recognise(positions: np.ndarray, precision: float = math.inf, depth_axis: int = 1) -> Layout:
    """Find the geometry of rows of (x, y[, z]), in any order and wherever they lie.

    Parameters
    ----------
    precision : float
        No detector is moved further than this.
    depth_axis : int
        Where a line given in 3D looks, if it does not run that way itself.
    """
    positions = Points(positions).positions
    kept = _without_repeats(positions)
    notes = []
    if repeats := len(positions) - len(kept):
        notes.append(f"{repeats} of the detectors repeat another's position, and are left out.")
    axes = tuple("xyz"[: positions.shape[1]])
    if len(kept) < 4:
        return Layout(Points(positions), np.arange(len(positions)), axes)
    distinct = positions[kept]
    spacing = float(np.median(np.linalg.norm(neighbour_steps(distinct, 1), axis=-1)))
    tolerance = min(_MISFIT * spacing, max(precision, 1e-4 * spacing))
    layout = None
    if distinct.shape[1] == 3:
        flat, flat_axes = _flattened(distinct, tolerance, depth_axis)
        if flat is not None:
            layout = _first_fit(flat, tolerance, _lines, _rings)
            layout = layout or _first_fit(distinct, tolerance, _planes)
            if layout is None and lie_on_a_curve(flat):
                layout = Layout(Points(flat), np.arange(len(flat)))
            if layout and layout.geometry.ndim == 2:
                axes = flat_axes
        else:
            layout = _first_fit(distinct, tolerance, _cylinders)
            _, radius, misfit = fit_sphere(distinct)
            if layout is None and len(distinct) > 8 and misfit <= min(tolerance, radius / 100):
                layout = Layout(Sphere(distinct), np.arange(len(distinct)))
    else:
        layout = _first_fit(distinct, tolerance, _lines, _rings)
    layout = layout or Layout(Points(distinct), np.arange(len(distinct)))
    if "u" in axes:
        notes.append("The detectors' plane is tilted; u and v are coordinates within it.")
    if empty := np.count_nonzero(layout.rows < 0):
        notes.append(f"{empty} places of the {layout.geometry.kind} have no detector.")
    rows = np.where(layout.rows < 0, -1, kept[layout.rows])
    return Layout(layout.geometry, rows, axes, tuple(notes))


def _without_repeats(positions: np.ndarray) -> np.ndarray:
    radius = 1e-6 * float(np.ptp(positions, axis=0).max())
    firsts = np.sort(np.unique(positions, axis=0, return_index=True)[1])
    pairs = scipy.spatial.KDTree(positions[firsts]).query_pairs(radius, output_type="ndarray")
    return np.delete(firsts, pairs[:, 1])


def _principal_axes(positions: np.ndarray) -> np.ndarray:
    """Rows of directions, from the one in which `positions` spread most."""
    return np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)[2]


def _flattened(
    positions: np.ndarray, tolerance: float, depth_axis: int
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """3D positions as 2D ones in their plane, and the names of its axes; None if there is none."""
    constant = list(np.flatnonzero(np.ptp(positions, axis=0) <= 2 * tolerance))
    if constant:
        dropped = next((axis for axis in constant[::-1] if axis != depth_axis), constant[0])
        return np.delete(positions, dropped, axis=1), tuple("xyz".replace("xyz"[dropped], ""))
    normal = _principal_axes(positions)[-1]
    if np.ptp(positions @ normal) > 2 * tolerance:
        return None, ()
    return positions @ frame_around(normal)[:, :2], ("u", "v")


_Fit = tuple[Regular, tuple[np.ndarray, ...], tuple[int, ...]]


def _first_fit(
    positions: np.ndarray, tolerance: float, *kinds: Callable[[np.ndarray, float], Iterator[_Fit]]
) -> Layout | None:
    """Try each proposal, and take the first that puts every detector where the file has it."""
    for proposals in kinds:
        for geometry, places, shape in proposals(positions, tolerance):
            if math.prod(shape) > 2 * len(positions):
                continue
            rows = np.full(shape, -1)
            rows[places] = np.arange(len(positions))
            misfit = np.linalg.norm(geometry.locate(shape)[places] - positions, axis=1).max()
            if misfit <= tolerance and np.count_nonzero(rows >= 0) == len(positions):
                return Layout(geometry, rows)
    return None


def _placed(geometry: Regular, center: Any, frame: np.ndarray) -> Regular:
    """Move `geometry` to `center`, given in the axes of `frame`."""
    upright = np.array_equal(frame, np.eye(len(frame)))
    rotation = None if upright else frame.tolist()
    return dataclasses.replace(geometry, center=tuple(frame @ center), rotation=rotation)


def _frames(*directions: np.ndarray) -> Iterator[np.ndarray]:
    """Frames around the coordinate axes, which need no resampling, and then `directions`."""
    for direction in (*np.eye(len(directions[0]))[::-1], *directions):
        yield frame_around(direction)


def _lines(positions: np.ndarray, tolerance: float) -> Iterator[_Fit]:
    for frame in _frames(_principal_axes(positions)[-1]):
        along, depth = (positions @ frame).T
        if row := fit_row(along, tolerance):
            line = _placed(Line(row.pitch, facing=0), (row.middle, depth.mean()), frame)
            yield line, (row.places,), (row.count,)


def _planes(positions: np.ndarray, tolerance: float) -> Iterator[_Fit]:
    normal, along = _principal_axes(positions)[-1], common_direction(positions)
    along = along - normal * (along @ normal)
    along /= np.linalg.norm(along)
    turned = np.column_stack([along, np.cross(normal, along), frame_around(normal)[:, 2]])
    for frame in (*_frames(normal), turned):
        x, y, depth = (positions @ frame).T
        if (columns := fit_row(x, tolerance)) and (rows := fit_row(y, tolerance)):
            square = (
                abs(rows.pitch - columns.pitch) * max(rows.count, columns.count) < tolerance / 10
            )
            plane = Plane(rows.pitch if square else (rows.pitch, columns.pitch), facing=0)
            center = (columns.middle, rows.middle, depth.mean())
            shape = (rows.count, columns.count)
            yield _placed(plane, center, frame), (rows.places, columns.places), shape


def _circles(
    positions: np.ndarray, tolerance: float
) -> Iterator[tuple[np.ndarray, float, dict[str, Any], np.ndarray]]:
    """Propose a centre, a radius, the angle arguments of a geometry, and each position's place."""
    center, radius, misfit = fit_sphere(positions)
    if misfit > tolerance or radius > 20 * np.ptp(positions, axis=0).max():
        return
    center = np.where(np.abs(center) < 1e-9 * radius, 0.0, center)
    angles = np.arctan2(*(positions - center).T[::-1])
    # Cut the circle in its widest gap; a full turn is cut before the file's first detector.
    turned = np.sort(np.mod(angles - angles[0], math.tau))
    gaps = np.diff(turned, append=math.tau)
    is_full = gaps.max() < 1.25 * np.median(gaps[gaps > 4 * tolerance / radius])
    cut = angles[0] + (-gaps.max() / 2 if is_full else turned[gaps.argmax()] + gaps.max() / 2)
    means, places = clusters(cut + np.mod(angles - cut, math.tau), tolerance / radius)
    count = len(means)
    if count < 4:
        return
    if np.mean(np.diff(places) == -1) > 0.5:  # The file runs clockwise; keep its order.
        means, places = means[::-1], count - 1 - places
        if is_full:
            means, places = np.append(means[-1] + math.tau, means[:-1]), (places + 1) % count
    step = float(np.polyfit(np.arange(count), means, 1)[0])
    for trial in (math.copysign(math.tau / count, step), step):
        start = math.remainder(float(np.mean(means - trial * np.arange(count))), math.tau)
        even = {"start_angle": start if abs(start) > 1e-9 else 0.0}
        yield (
            center,
            radius,
            even if trial == math.tau / count else {**even, "angle_step": trial},
            places,
        )
    if count >= 8:  # A few points lie on some circle by chance.
        yield center, radius, {"angles": means}, places


def _rings(positions: np.ndarray, tolerance: float) -> Iterator[_Fit]:
    for center, radius, angles, places in _circles(positions, tolerance):
        yield Ring(radius, center=tuple(center), **angles), (places,), (places.max() + 1,)


def _cylinders(positions: np.ndarray, tolerance: float) -> Iterator[_Fit]:
    steps = neighbour_steps(positions, 8)
    # Two nearest neighbours on one ring span the plane across the axis.
    across = np.linalg.svd(steps[:, :2].reshape(-1, 3), full_matrices=False)[2][-1]
    guesses = (*_principal_axes(positions), common_direction(positions), across)
    for frame in _frames(*(across_layers(positions, guess, tolerance) for guess in guesses)):
        local = positions @ frame
        if (heights := fit_row(local[:, 2], tolerance)) is None:
            continue
        for center, radius, angles, places in _circles(local[:, :2], tolerance):
            cylinder = Cylinder(radius, heights.pitch, **angles)
            shape = (heights.count, places.max() + 1)
            yield (
                _placed(cylinder, (*center, heights.middle), frame),
                (heights.places, places),
                shape,
            )
