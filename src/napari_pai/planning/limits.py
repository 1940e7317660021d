"""What in the signals says that the image will mislead, each with its cure."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.units import rough
from napari_pai.model.wording import in_python, keyword
from napari_pai.planning.pixel_band import finest_detail
from napari_pai.planning.placement import Placement
from napari_pai.planning.reach import object_radius, sampled_wavenumber
from napari_pai.signal_stats.spectrum import Band

# With this share of an object's height in the image in waves that make grating lobes, those show as
# ghosts. In a volume they spread over more room.
_GHOSTLY = {2: 0.35, 3: 0.5}
# With this share of its height in aliased waves, a point is visibly fainter.
_UNDERSAMPLED = 0.2
# Sound before time zero is worth a warning from this share of the strongest after it.
_STRONG = 0.2
# The steepest waves that a plane, or the length of a cylinder, usually receives.
_USUAL_VIEW = math.radians(60)


def _samplings(placement: Placement) -> list[tuple[Band, float]]:
    """For each way across the array, the band that crosses it, and how much of that it samples."""
    stats, acquisition = placement.stats, placement.acquisition
    assert stats.band is not None
    aliased = [one for one in stats.lateral_bands if one and one.aliasing > 0.6]
    found = [(one.band, math.pi / one.pitch) for one in aliased]
    if not acquisition.geometry.pitches:
        pitches = acquisition.geometry.fitted_geometry(acquisition.detector_shape)[0].pitches
        found += [(stats.band, math.pi / pitch) for pitch in pitches]
    return [
        *found,
        (stats.band, sampled_wavenumber(acquisition, object_radius(stats, acquisition))),
    ]


def _view(placement: Placement) -> float:
    """The angle within which the sound arrives.

    A layer's comes head-on. A plane's Fourier method loses nothing of it, whereas backprojection
    repeats it at the angles of the grating lobes, as clutter.
    """
    if len(placement.acquisition.geometry.pitches) < 2:
        return _USUAL_VIEW
    return min(_USUAL_VIEW, math.asin(placement.stats.steepest_wave) + 1e-6)


def blur_of(placement: Placement) -> float:
    """The height that objects lose by a method which keeps only what the array samples."""
    *straight, (band, sampled) = _samplings(placement)
    along = sum(one.lost_in_view(k, _view(placement)) for one, k in straight)
    return along + band.lost_in_view(sampled, math.pi / 2)


def ghost_notes(placement: Placement, grid: Grid) -> list[Note]:
    """Past twice the sampled wavenumber, an array cannot tell even a head-on wave from another."""
    acquisition = placement.acquisition
    shown = math.pi / finest_detail(grid, acquisition.geometry.size(acquisition.detector_shape))
    # Waves that are nearer to the normal need a higher wavenumber to do so.
    slant = math.sin(_USUAL_VIEW) / math.sin(_view(placement))
    samplings = [(band, sampled * max(slant / 2, 1)) for band, sampled in _samplings(placement)]
    cuts = [
        2 * sampled * acquisition.sound_speed / math.tau
        for band, sampled in samplings
        if band.above(2 * sampled) - band.above(shown)
        > _GHOSTLY[band.ndim] * (1 - band.above(shown))
    ]
    if not cuts:
        return []
    text = (
        "The detectors are too far apart for the band of these signals, so expect streaks and "
        f"ghosts. A {keyword('high_cut')} of {rough(0.7 * min(cuts), 'Hz')} removes them, at the "
        "cost of sharpness."
    )
    return [Note(text, "limit", "high_cut")]


def raster_step_notes(placement: Placement) -> list[Note]:
    """A focused detector's beam is as fine as the waves at the edge of its cone."""
    acquisition, band = placement.acquisition, placement.stats.band
    assert band is not None
    assert acquisition.cap is not None
    angle, step = acquisition.cap.half_angle, max(acquisition.geometry.pitches)
    if band.lost_in_view(math.pi / step, angle) < _UNDERSAMPLED:
        return []
    needed = math.pi / (band.holding(0.9) * math.sin(angle))
    text = (
        f"Steps of {rough(step, 'm')} are too long for this detector's beam, so small objects "
        f"away from the focus stay blurred and faint. Scan in steps of {rough(needed, 'm')}."
    )
    return [Note(text, "limit", "pitch")]


def line_focus_notes(placement: Placement) -> list[Note]:
    text = (
        "With 2D waves the detector is taken to focus along a line, like a cylindrical lens. For a "
        f"spherical one, give 3d as {keyword('waves')}."
    )
    acquisition = placement.acquisition
    is_cylindrical = acquisition.geometry.ndim == 2 and not acquisition.is_thin
    return [Note(text, "convention", "waves")] if is_cylindrical else []


def early_sound_notes(placement: Placement) -> list[Note]:
    text = (
        "There is strong sound before time zero, which the image leaves out. Time must count from "
        f"the laser pulse: check {keyword('t0')}. If it counts from a focused detector's focus, "
        f"add the time that sound takes from there, and give the {keyword('focal_length')}."
    )
    return [Note(text, "limit", "t0")] if placement.stats.early_share > _STRONG else []


def offset_notes(placement: Placement) -> list[Note]:
    text = (
        "The signals sit on an offset that is larger than their sound, and that spoils the image. "
        f"Clean them first{in_python(', with preprocess')}."
    )
    return [Note(text, "limit", "baseline")] if placement.stats.has_offset else []


def short_record_notes(placement: Placement) -> list[Note]:
    """A point loses the share of its height that the detectors that it never reaches stand for."""
    acquisition = placement.acquisition
    ring, shape = acquisition.geometry.fitted_geometry(acquisition.detector_shape)
    radius, end = ring.array_radius, placement.stats.record.end
    if (
        ring.ndim == 3
        or not radius
        or ring.opening(shape)
        or ring.looks_outward
        or end > 2 * radius
    ):
        return []
    reach = object_radius(placement.stats, acquisition)
    lost = (
        math.acos(np.clip((end**2 - radius**2 - reach**2) / (2 * radius * reach), -1, 1)) / math.pi
    )
    text = (
        "The record ends before the outermost objects' sound is at the far detectors. They may be "
        f"up to {lost:.0%} too faint. The {keyword('method')} iterative recovers them."
    )
    return [Note(text, "remark", "method")] if lost > 0.1 else []


def short_arc_notes(placement: Placement) -> list[Note]:
    geometry, shape = placement.acquisition.geometry.fitted_geometry(
        placement.acquisition.detector_shape
    )
    if geometry.looks_outward or not 0 < (angle := geometry.coverage(shape)) < 0.95 * math.pi:
        return []
    text = (
        f"An arc of {math.degrees(angle):.0f}° sees only some directions. Edges that face it have "
        f"their true height, and a point at its centre has {angle / math.pi:.0%} of its own."
    )
    return [Note(text, "remark", "method")]
