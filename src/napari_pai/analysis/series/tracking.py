"""The motion of a series, from the registration of each of its images."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.execution.planes import evaluated
from napari_pai.execution.stream import image_pieces
from napari_pai.model.axes import FRAME, SLICE
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.places import require_image, require_real
from napari_pai.numerics.registration import SIGNIFICANT, Match, Registration
from napari_pai.numerics.threads import core_count, in_parallel, use_threads

# The template is the most typical of so many images.
_CANDIDATES = 7
# A displacement of this share of a feature's size changes its flank by a tenth.
HARMLESS = 0.15
# So much of the body may be out of place in a frame that is kept.
_HARMLESS_LOSS = 0.02
_BEYOND_NOISE = 5
# In frames: a change that lasts longer is the body's new shape, or its new contrast.
_LONGEST_BREATH, _LONGEST_FLICKER = 25, 5
_BATCH_BYTES = 16 * 2**20


@dataclass(frozen=True, eq=False)
class Track:
    """Arrays of (frame, image of that frame), with lengths in metres.

    Attributes
    ----------
    shifts : array
        From the first still frame's first image, with a last axis in the grid's order.
    errors : array
        Their standard errors.
    deformations : array
        The RMS displacement that the shift leaves.
    is_matched : array
        Whether the image resembles the others. If not, its shift is interpolated in time.
    detail : float
        The size of the features that were followed.
    """

    shifts: np.ndarray
    errors: np.ndarray
    deformations: np.ndarray
    is_deformed: np.ndarray
    is_matched: np.ndarray
    detail: float

    @property
    def is_kept(self) -> np.ndarray:
        return self.is_deformed.sum(axis=1) == 0

    @property
    def corrections(self) -> np.ndarray:
        """The shifts, faded to zero within their errors, so that a still series stays as it is."""
        least = np.hypot(3 * self.errors, HARMLESS / 4 * self.detail)
        shares = np.clip(np.linalg.norm(self.shifts, axis=-1) / least - 1, 0, 1)
        return self.shifts * shares[..., None]


def frame_axis(image: Image) -> int | None:
    """Which axis is time. The first one is, if it has no name."""
    leading = require_image(image).axes[: -image.grid.ndim]
    return next((leading.index(name) for name in (FRAME, "axis 0") if name in leading), None)


def in_pulse_order(image: Image) -> np.ndarray:
    """(frame, image of that frame): each one's place among the flattened leading axes."""
    shape, axis = image.data.shape[: -image.grid.ndim], frame_axis(image)
    numbers = np.arange(math.prod(shape)).reshape(shape)
    if axis is None:
        return numbers.reshape(1, -1)
    return np.moveaxis(numbers, axis, 0).reshape(shape[axis], -1)


def track(image: Image, progress: Progress | None = None) -> Track:
    order = in_pulse_order(_checked(image))
    chosen = np.unravel_index(
        spread_pulses(order, _CANDIDATES), image.data.shape[: -image.grid.ndim]
    )
    some = [image.data[index] for index in zip(*chosen, strict=True)]
    registration = typical_template(evaluated(image, some, "Finding motion", None), image)
    finding = progress and (lambda _, done, total: progress("Finding motion", done, total))
    with image_pieces(image, finding) as stream:
        planes, shape = (plane for piece in stream for plane in piece), image.grid.shape
        matches = matched(registration, _volumes(planes, shape[0]) if len(shape) == 3 else planes)
    return _track_of(Match(*(column[order] for column in matches)), registration.detail)


def spread_pulses(order: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of them, in steps of the golden ratio, which no breathing rate keeps to."""
    if order.size <= count:
        return order.ravel()
    return order.ravel()[np.unique((np.arange(count) * 0.618034 % 1 * order.size).astype(int))]


def typical_template(candidates: list[np.ndarray], image: Image) -> Registration:
    """On the candidate whose shape is nearest to the others', which is the body at rest."""
    contrasts = [np.ptp(np.nan_to_num(one)) for one in candidates]
    usual = candidates[np.argsort(contrasts)[len(candidates) // 2]]
    found = matched(Registration(usual, image.grid.spacing), candidates)
    gaps = np.linalg.norm(found.strain[:, None] - found.strain, axis=-1)
    is_matched = found.significance >= min(SIGNIFICANT, np.max(found.significance))
    ranks = sum(
        scipy.stats.rankdata(values)
        for values in (gaps[:, is_matched].sum(axis=1), np.abs(found.lost - np.median(found.lost)))
    )
    best = np.argmin(np.where(is_matched, ranks, np.inf))
    return Registration(candidates[best], image.grid.spacing)


def matched(registration: Registration, images: Iterable[np.ndarray]) -> Match:
    """Each field has a row for each image."""
    matches: dict[int, Match] = {}
    numbered = enumerate(images)

    def match(part: slice) -> None:
        matches.update((number, registration(one)) for number, one in batch[part])

    for first in numbered:
        batch = [first, *itertools.islice(numbered, max(1, _BATCH_BYTES // first[1].nbytes))]
        with use_threads(core_count()):
            in_parallel(match, len(batch), 4)
    return Match(*map(np.array, zip(*(matches[n] for n in range(len(matches))), strict=True)))


def _checked(image: Image) -> Image:
    require_real(image)
    if SLICE in image.axes and image.data.shape[image.axes.index(SLICE)] > 1:
        raise InputError(
            f"The slices of {image.name} show different places. Stack them into a volume first, or "
            "take one slice."
        )
    if image.data.size < 2 * image.grid.size:
        raise InputError(f"{image.name} is one image. Motion needs several frames or wavelengths.")
    return image


def _volumes(planes: Iterator[np.ndarray], depth: int) -> Iterator[np.ndarray]:
    while volume := list(itertools.islice(planes, depth)):
        yield np.stack(volume)


def _track_of(found: Match, detail: float) -> Track:
    is_matched = found.significance >= SIGNIFICANT
    deformations = np.linalg.norm(found.strain, axis=-1) * is_matched
    is_deformed = _is_stretched(deformations, found.error, detail) | _is_torn(found.lost)
    # An image that resembles the others far less than they do each other is a breath too.
    usual = _running(found.significance, _LONGEST_BREATH, 50)
    is_deformed |= found.significance < np.minimum(usual / 2, SIGNIFICANT)
    shifts, errors = found.shift.copy(), np.array(found.error)
    is_sure, pulses = is_matched & ~is_deformed, np.arange(errors.size).reshape(errors.shape)
    for values in (errors, *np.moveaxis(shifts, -1, 0)):
        known = (pulses[is_sure], values[is_sure]) if is_sure.any() else ([0], [0])
        values[~is_matched] = np.interp(pulses[~is_matched], *known)
    shifts -= _spectral_bias(shifts, detail)
    first = np.argmin(is_deformed.any(axis=1)), 0
    errors = np.hypot(errors, errors[first])
    return Track(shifts - shifts[first], errors, deformations, is_deformed, is_matched, detail)


def _spectral_bias(shifts: np.ndarray, detail: float) -> np.ndarray:
    """The small offset of each wavelength that is the same in all frames, and so is no motion.

    It comes from objects whose spectra differ. A steady drift between the pulses is not part of it.
    """
    if len(shifts) < 3:
        return np.zeros(shifts.shape[1:])
    offsets, drift = shifts - shifts[:, :1], np.median(np.diff(shifts[:, 0], axis=0), axis=0)
    usual = np.median(offsets, axis=0)
    bias = usual - np.outer(np.clip(usual @ drift / (drift @ drift + 1e-30), 0, 1), drift)
    scatter = 2 * np.median(np.linalg.norm(offsets - usual, axis=-1), axis=0) / len(shifts) ** 0.5
    sizes = np.linalg.norm(bias, axis=-1)
    is_small = np.clip(2 - sizes / (HARMLESS * detail), 0, 1)
    return bias * (is_small / (1 + (scatter / (HARMLESS / 10 * detail)) ** 2))[:, None]


def _is_stretched(deformations: np.ndarray, errors: np.ndarray, detail: float) -> np.ndarray:
    """All wavelengths are pooled, since a ventilator may put each breath on the same one."""
    pulses = deformations.reshape(-1, 1)
    usual = _running(pulses, _LONGEST_BREATH * deformations.shape[1], 30)
    noise = max(float(np.median(errors)), _scatter(pulses))
    rises = (pulses - usual).reshape(deformations.shape)
    return rises > max(HARMLESS * detail, _BEYOND_NOISE * noise)


def _is_torn(lost: np.ndarray) -> np.ndarray:
    """Each wavelength is compared with itself, since it shows features of its own."""
    rises = lost - _running(lost, _LONGEST_FLICKER, 50)
    return (rises > max(_HARMLESS_LOSS, _BEYOND_NOISE * _scatter(lost))) & (len(lost) > 2)


def _running(values: np.ndarray, rows: int, percentile: float) -> np.ndarray:
    if len(values) <= rows:
        return np.percentile(values, percentile, axis=0, method="lower")
    return scipy.ndimage.percentile_filter(values, percentile, (rows | 1, 1), mode="mirror")


def _scatter(values: np.ndarray) -> float:
    """Of the steps between rows that only noise makes, a third lie within 0.61 σ."""
    steps = np.abs(np.diff(values, axis=0))
    return float(np.quantile(steps, 1 / 3)) / 0.61 if steps.size >= 6 else 0.0
