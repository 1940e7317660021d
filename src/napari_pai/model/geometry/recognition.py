"""From a file's detector positions to the most specific geometry that they fit."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.lattice import (
    across_layers,
    clusters,
    common_direction,
    distinct_rows,
    fit_row,
    frame_around,
    lie_on_a_curve,
    neighbour_steps,
)
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.geometry.line import Line
from napari_pai.model.geometry.listed import Listed
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.geometry.points import Points
from napari_pai.model.geometry.regular import Regular
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere, fit_sphere

# A detector may be off its place by this share of the distance to its neighbour.
_MISFIT = 0.04


def recognise(
    positions: np.ndarray, precision: float = math.inf, depth_axis: int = 1
) -> DetectorMapping:
    """Find the geometry of rows of (x, y[, z]), in any order and wherever they lie.

    Parameters
    ----------
    precision : float
        No detector is moved further than this.
    depth_axis : int
        Where a line given in 3D looks, if it does not run that way itself.
    """
    positions = Points(positions).positions
    kept, places = distinct_rows(positions)
    axes = tuple("xyz"[: positions.shape[1]])
    if len(kept) < 4:
        return dataclasses.replace(_as_listed(Points(positions)), axes=axes)
    distinct = positions[kept]
    spacing = float(np.median(np.linalg.norm(neighbour_steps(distinct, 1), axis=-1)))
    tolerance = min(_MISFIT * spacing, max(precision, 1e-4 * spacing))
    if distinct.shape[1] == 2:
        layout = _first_fit(distinct, tolerance, _lines, _rings)
    elif flattened := _flattened(distinct, tolerance, depth_axis):
        layout = _in_a_plane(distinct, flattened[0], tolerance)
        axes = flattened[1] if layout and layout.geometry.ndim == 2 else axes
    else:
        layout = _in_space(distinct, tolerance)
    layout = layout or _as_listed(Points(distinct))
    return dataclasses.replace(layout, places=layout.places[places], axes=axes)


def _as_listed(geometry: Listed) -> DetectorMapping:
    return DetectorMapping(geometry, (geometry.detector_count,), np.arange(geometry.detector_count))


def _in_a_plane(
    positions: np.ndarray, flat: np.ndarray, tolerance: float
) -> DetectorMapping | None:
    layout = _first_fit(flat, tolerance, _lines, _rings) or _first_fit(
        positions, tolerance, _planes
    )
    return _as_listed(Points(flat)) if layout is None and lie_on_a_curve(flat) else layout


def _in_space(positions: np.ndarray, tolerance: float) -> DetectorMapping | None:
    if layout := _first_fit(positions, tolerance, _cylinders):
        return layout
    _, radius, misfit = fit_sphere(positions)
    is_sphere = len(positions) > 8 and misfit <= min(tolerance, radius / 100)
    return _as_listed(Sphere(positions)) if is_sphere else None


def _principal_axes(positions: np.ndarray) -> np.ndarray:
    """Rows of directions, from the one in which `positions` spread most."""
    return np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)[2]


def _flattened(
    positions: np.ndarray, tolerance: float, depth_axis: int
) -> tuple[np.ndarray, tuple[str, ...]] | None:
    """3D positions as 2D ones in their plane, and the names of its axes; None if there is none."""
    constant = list(np.flatnonzero(np.ptp(positions, axis=0) <= 2 * tolerance))
    if constant:
        dropped = next((axis for axis in constant[::-1] if axis != depth_axis), constant[0])
        return np.delete(positions, dropped, axis=1), tuple("xyz".replace("xyz"[dropped], ""))
    normal = _principal_axes(positions)[-1]
    if np.ptp(positions @ normal) > 2 * tolerance:
        return None
    return positions @ frame_around(normal)[:, :2], ("u", "v")


_Fit = tuple[Regular, tuple[np.ndarray, ...], tuple[int, ...]]


def _first_fit(
    positions: np.ndarray, tolerance: float, *kinds: Callable[[np.ndarray, float], Iterator[_Fit]]
) -> DetectorMapping | None:
    """Try each proposal, and take the first that puts every detector where the file has it."""
    for proposals in kinds:
        for geometry, places, shape in proposals(positions, tolerance):
            if math.prod(shape) > 2 * len(positions):
                continue
            flat = np.ravel_multi_index(places, shape)
            misfit = np.linalg.norm(geometry.locate(shape)[places] - positions, axis=1).max()
            if misfit <= tolerance and len(np.unique(flat)) == len(positions):
                return DetectorMapping(geometry, shape, flat)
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
