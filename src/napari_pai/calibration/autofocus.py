"""The front door for focusing."""

import dataclasses
from typing import Literal

import numpy as np

from napari_pai.calibration.envelopes import Envelopes
from napari_pai.calibration.opposite import OppositeViews, goes_round
from napari_pai.calibration.raster_sharpness import RasterSharpness
from napari_pai.calibration.search import Focus, Search
from napari_pai.calibration.sharpness import Sharpness, in_tissue
from napari_pai.calibration.symmetry import FieldSymmetry
from napari_pai.calibration.traces import without_phase
from napari_pai.model.acquisition import require_focusable
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan, one_frame
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.field import checked_field
from napari_pai.planning.fitting import fitted_grid
from napari_pai.planning.placement import place
from napari_pai.planning.side import with_side

# Views through uniform water agree at least this well, and through a living body half as well.
_AGREEING = 0.2
# Two foci are the same within this fraction of the radius, about the speed's spread in a body.
_SAME_FOCUS = 0.015


def autofocus(
    scan: Scan,
    parameter: Literal[
        "sound_speed", "radius", "t0", "tissue_speed", "focal_length"
    ] = "sound_speed",
    bounds: tuple[float, float] | None = None,
    *,
    progress: Progress | None = None,
) -> Focus:
    """Find the value of a `parameter` that focuses a scan's first frame.

    The others, and the outline of any tissue, are taken as right. With no clear peak, one at the
    edge of `bounds`, or two scores that disagree, the result has a `doubt`, which is also an
    `InputWarning`.

    Parameters
    ----------
    scan : Scan
    parameter : {"sound_speed", "radius", "t0", "tissue_speed", "focal_length"}
        The last is that of a focused detector that is scanned along a line or over a plane.
    bounds : (float, float), optional
        The range to search, in SI units. The default lies around the scan's own value.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    Focus

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> round(pai.autofocus(scan.replace(sound_speed=1450)).best, -1)
    1500.0
    """
    focus = find_focus(scan, parameter, bounds, progress)
    warn_of([focus.doubt] if focus.doubt else [])
    return focus


def find_focus(
    scan: Scan, parameter: str, bounds: tuple[float, float] | None, progress: Progress | None
) -> Focus:
    """`autofocus` without the warning."""
    placement = with_side(place(scan), None)
    is_focused = placement.acquisition.cap or parameter == "focal_length"
    if parameter != "focal_length" or not placement.acquisition.geometry.pitches:
        require_focusable(placement.acquisition)
    field, geometry = checked_field(placement, None), placement.acquisition.geometry
    scan = one_frame(placement.scan, (0,) * len(scan.leading_shape))
    progress = progress or (lambda label, done, total: None)
    with use_threads(core_count()):
        scan = without_phase(scan)
        if placement.acquisition.medium:
            search = Search(scan, parameter, bounds, progress)
            return in_tissue(search, Envelopes(scan), field.grid)
        scan = scan.replace(geometry=geometry)
        search = Search(scan, parameter, bounds, progress)
        if is_focused:
            return search.run(RasterSharpness(search))
        if goes_round(geometry, placement.acquisition.detector_shape):
            focus = search.run(views := OppositeViews(search))
            if geometry.ndim == 3 or focus.scores.max() >= _AGREEING * views.at_best:
                return focus
            sharpness = Sharpness(search, Envelopes(scan), fitted_grid(place(scan)))
            return _reconciled(search, focus, sharpness)
        if geometry.detector_radius > geometry.array_radius / 10:
            raise InputError("These circles do not go round far enough to focus. Set it by eye.")
        return search.run(FieldSymmetry(search, field.own))


def _reconciled(search: Search, views: Focus, sharpness: Sharpness) -> Focus:
    """The mean of two foci that agree; or else the sharpest, with a warning."""
    if (sharpest := search.run(sharpness)).doubt:
        return views
    radius = search.scan.geometry.array_radius
    apart = search.shift(radius) * abs(sharpest.best - views.best) / (search.high - search.low)
    if apart <= _SAME_FOCUS * radius / search.scan.sound_speed:
        return dataclasses.replace(views, best=(views.best + sharpest.best) / 2, doubt=None)
    # A disc's near edge shrinks to a point on one side of the truth, and its far edge on the other.
    mirrored = views.best + (views.best - sharpest.best) * np.arange(3, 10) / 6
    scores = np.array([sharpness(search.trial(float(value))) for value in mirrored])
    if (
        scores[2:-2] - np.sqrt(scores[:-4] * scores[4:]) > 2 * sharpness.noise(scores[2:-2].max())
    ).any():
        return dataclasses.replace(views, doubt=None)
    text = (
        f"The two scores disagree: the image is sharpest at {sharpest}, and opposite views agree "
        f"best, though weakly, at {views}. The former is the likelier. Compare them by eye."
    )
    return dataclasses.replace(sharpest, doubt=Note(text, "limit", search.parameter))
