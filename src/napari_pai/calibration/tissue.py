"""The front door for finding a tissue."""

import math

import numpy as np

from napari_pai.calibration.envelopes import Envelopes
from napari_pai.calibration.outlines import SMALLEST, Outline, Surrounded, under_probe
from napari_pai.calibration.search import Focus, Search
from napari_pai.calibration.sharpness import in_tissue, is_pointed
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.sphere import fit_sphere
from napari_pai.model.grid import Grid
from napari_pai.model.medium import Medium
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan, one_frame
from napari_pai.model.tissue import Tissue
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.angular import arc_shares
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.field import checked_field
from napari_pai.planning.placement import Placement, place
from napari_pai.planning.side import with_side

# The share of an outline that must be clear for it to be a body's, and for it to be trusted.
_SOME, _MOST = 0.35, 0.6
# With this share of the sound outside the outline, it is not the only body.
_STRAY = 0.2
# Speeds that move no arrival by this share of the finest detail cannot be told apart.
_SAME = 0.2
# A round edge that merely shrinks gains less sharpness than this over the coupling's speed.
_TELLING = 1.15
# On less evidence, the speed changes by no more than this share.
_SLIGHT = 0.02
# On less of a turn, the far skin's place and the speed can make up for each other.
_WIDE_ARC = math.radians(205)
# Fewer detectors leave streaks that are as loud as a skin.
_ENOUGH_DETECTORS = 64
# No soft tissue differs from water or gel by more. A false skin asks for such a speed.
_LIKELY_CONTRAST = 0.12
_NO_SKIN = "No continuous skin shows in the signals"
_CHECK = "Check it, and repaint it if need be."
_DRAW = f"Draw its outline{in_python(' as a Tissue')} if there is one."


def find_tissue(scan: Scan, *, progress: Progress | None = None) -> Tissue:
    """Find a body's outline and its sound speed, from the first frame of a 2D scan.

    Inside a ring, or an arc of half a turn or more, the outline is closed. Under a line or a
    shorter arc it is the skin. The scan's own sound speed is taken as that of the coupling.

    Parameters
    ----------
    scan : Scan
        Raw or cleaned. A tissue that it has already is not used.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    Tissue
        Its `confidence` is the share of the outline that shows a clear edge, and at most a half
        if there is any warning. Those are among its `notes`, and are an `InputWarning`. Where there
        is no body its mask is empty, so that it changes no image.

    Examples
    --------
    >>> scan = pai.sample("body")[0].replace(tissue=None)
    >>> tissue = pai.find_tissue(scan)
    >>> round(tissue.sound_speed, -1), tissue.confidence
    (1570.0, 1.0)
    >>> pai.reconstruct(scan.replace(tissue=tissue)).settings["method"]
    'backprojection'
    """
    tissue = find_tissue_quietly(scan, progress)
    warn_of(tissue.notes)
    return tissue


def find_tissue_quietly(scan: Scan, progress: Progress | None) -> Tissue:
    """`find_tissue` for callers that show the notes themselves."""
    placement = with_side(place(scan), None)
    if placement.geometry.ndim != 2:
        raise InputError(
            f"A tissue is found in 2D scans only, and this is a {placement.geometry.kind}. Draw "
            f"its outline{in_python(' as a Tissue')}; autofocus then finds its speed."
        )
    field, report = checked_field(placement, None).grid, progress or (lambda *_: None)
    scan = one_frame(placement.scan, (0,) * len(scan.leading_shape)).replace(tissue=None)
    with use_threads(core_count()):
        report("Finding the outline", 0, 1)
        envelopes = Envelopes(scan)
        if envelopes.width is None or len(envelopes.traces) < 8:
            return _no_body(scan, field, "The signals hold only noise, or are too few")
        finder = _finder(placement, envelopes)
        outline = finder if isinstance(finder, Outline) else finder.outline()
        if (
            outline.clear < _SOME
            or outline.size < SMALLEST * envelopes.width
            or outline.stray > _MOST
        ):
            return _no_body(scan, field, _NO_SKIN)

        def focus_in(outline: Outline) -> Focus:
            outlined = scan.replace(tissue=Tissue(outline.grid, outline.mask, scan.sound_speed))
            return in_tissue(
                Search(outlined, "tissue_speed", None, report), envelopes, outline.grid
            )

        focus = focus_in(outline)
        if isinstance(finder, Surrounded) and finder.has_gap and not focus.doubt:
            outline = finder.outline(Medium(Tissue(outline.grid, outline.mask, focus.best)))
            focus = focus_in(outline)
    # Separate objects can be joined up into some outline, but then nothing lies between them.
    if outline.clear < _MOST and (focus.doubt or _gain(focus, scan.sound_speed) < _TELLING):
        return _no_body(scan, field, _NO_SKIN)
    warnings = _warnings_of_view(envelopes, isinstance(finder, Surrounded))
    return _judged(outline, focus, scan.sound_speed, envelopes.width, warnings)


def _warnings_of_view(envelopes: Envelopes, is_closed: bool) -> list[str]:
    positions = envelopes.acquisition.positions
    if len(positions) < _ENOUGH_DETECTORS:
        return [f"With so few detectors, streaks can pass for a skin. {_CHECK}"]
    if is_closed and _turn_covered(positions) < _WIDE_ARC:
        return [f"An arc this short can misplace the far skin, and the speed with it. {_CHECK}"]
    return []


def _turn_covered(positions: np.ndarray) -> float:
    return float(arc_shares(np.arctan2(*(positions - fit_sphere(positions)[0]).T[::-1])).sum())


def _finder(placement: Placement, envelopes: Envelopes) -> Surrounded | Outline:
    geometry, positions = placement.acquisition.geometry, envelopes.acquisition.positions
    if (look := geometry.depth_direction) is not None:
        look = look if placement.rotation is None else (placement.rotation @ look[::-1])[::-1]
        return under_probe(envelopes, look, math.inf)
    center, radius, _ = fit_sphere(positions)
    if geometry.looks_outward:
        return under_probe(envelopes, positions.mean(axis=0) - center, math.inf)
    if _turn_covered(positions) >= 0.95 * math.pi:
        return Surrounded(envelopes, center)
    return under_probe(envelopes, center - positions.mean(axis=0), radius)


def _no_body(scan: Scan, grid: Grid, reason: str) -> Tissue:
    note = Note(
        f"{reason}, so no body is found and nothing is corrected. {_DRAW}", "limit", "tissue"
    )
    return Tissue(grid, np.zeros(grid.shape, bool), scan.sound_speed, confidence=0.0, notes=(note,))


def _gain(focus: Focus, coupling: float) -> float:
    """By what factor the tissue's speed is sharper than the coupling's."""
    return focus.scores.max() / (np.interp(coupling, focus.values, focus.scores) or math.inf)


def _judged(
    outline: Outline, focus: Focus, coupling: float, width: float, of_view: list[str]
) -> Tissue:
    """Where the speed is uncertain it stays the coupling's, which does no harm."""
    speed, warnings = round(focus.best, 1), list(of_view)
    contrast, gain = abs(speed / coupling - 1), _gain(focus, coupling)
    is_weak = gain < _TELLING and not is_pointed(focus.scores)
    if focus.doubt or (is_weak and contrast > _SLIGHT):
        speed = coupling
        warnings.append(
            f"Nothing inside the outline comes to a clear focus, so it keeps the coupling's speed. "
            f"Check {keyword('sound_speed')}, or set {keyword('tissue_speed')} by eye."
        )
    elif contrast * outline.size < _SAME * width:
        speed = coupling
        warnings.append(
            "Sound is as fast inside the outline as round it, so there is no body to correct for."
        )
    elif is_weak:
        warnings.append(
            f"The tissue's speed raises the sharpness by only {gain - 1:.0%}, so it is uncertain. "
            "Compare the images with and without it."
        )
    if abs(speed / coupling - 1) > _LIKELY_CONTRAST:
        warnings.append(
            f"No soft tissue has such a speed, so the skin may be a false one. {_CHECK}"
        )
    if outline.clear < _MOST:
        warnings.append(f"Much of the outline shows no clear edge. {_CHECK}")
    if outline.stray > _STRAY:
        warnings.append(
            f"{outline.stray:.0%} of the sound comes from outside the outline, as from a second "
            f"body or a holder. {_CHECK}"
        )
    text = (
        f"A tissue of {show(speed, 'm/s')} is found in a coupling taken as "
        f"{show(coupling, 'm/s')}; {outline.clear:.0%} of its outline is clear."
    )
    text += " An edge further out is taken for a membrane, a holder or ringing." * outline.is_held
    notes = (Note(text, "likely", "tissue"), *(Note(one, "limit", "tissue") for one in warnings))
    confidence = round(min(outline.clear, 0.5 if warnings else 1), 2)
    return Tissue(outline.grid, outline.mask, speed, confidence=confidence, notes=notes)
