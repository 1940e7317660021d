"""Which pixels of one plane show the object, and which only the water round it.

Water absorbs next to nothing, so what an image shows there is background: noise, streaks, and the
smooth haze that a limited view or an envelope leaves. The background is measured where nothing
else can be, below zero and on the field's border. Water is then whatever can
be reached from the border without crossing an edge, or anything too bright for that background.
"""

import numpy as np
import scipy

# Noise passes this many standard deviations in 3 of 100000 pixels. Streaks do so more often.
_NOISE_SIGMAS = 4
# An exact reconstruction still leaves ripples of this share of its peak.
_RIPPLES = 3e-3
# With a smaller share of the pixels negative or zero, there is no background to measure noise on.
_BACKGROUND = 0.05
# Vessels alone fill less of the field than the first share. A tail crosses less of the border than
# the second.
_WIDE, _TOUCHING = 0.05, 0.02
_MOST_SAMPLED = 2**15
# The outline is found on about this many pixels across, which averages noise and is quick.
_COARSE = 110
# Haze grows towards the body. Round the measured mouse it stays within these many times its depth
# below zero, and its height on the border.
_OVER_NEGATIVE, _OVER_BORDER = 3, 1.65
# At an edge, the image doubles within this many coarse pixels. Haze takes tens of them.
_EDGE_PIXELS = 8
# The slope of noise passes this many times its median in 2 of 1000 pixels.
_SLOPES = 3
_MAD = 0.6745


def body_mask(plane: np.ndarray) -> np.ndarray:
    """All but the water that reaches the field's border. What a body encloses belongs to it."""
    return body_and_floor(plane)[0]


def body_and_floor(plane: np.ndarray) -> tuple[np.ndarray, float]:
    """`body_mask`, and the most that the background alone would give a pixel."""
    is_known = np.isfinite(plane)
    # Moving an image can leave strips of NaN, and the border is then inside those.
    inside = _box(is_known, 0)
    plane, is_body = np.where(is_known, plane, 0)[inside], is_known
    step = max(1, round(max(plane.shape) / _COARSE))
    if min(plane.shape) < 16 * step:  # Too few pixels to tell a border from what it surrounds.
        return is_body, _noise_floor(plane)
    smooth = scipy.ndimage.gaussian_filter(_binned(plane, step), 0.7, mode="nearest")
    slopes = np.hypot(*np.gradient(smooth))
    roughness = _SLOPES * float(np.median(_border(slopes)))
    noise = _border_noise(plane)
    offset, ceiling, clipped = _background(plane, smooth, slopes, roughness, noise)
    levels = np.maximum(smooth, ceiling / _OVER_NEGATIVE)
    found = _enclosed(smooth <= ceiling, slopes <= np.maximum(levels / _EDGE_PIXELS, roughness))
    found = found.repeat(step, 0).repeat(step, 1)[: plane.shape[0], : plane.shape[1]]
    is_body[inside] &= found
    # The noise beside the body counts, and not that of however wide a field.
    floor = max(_noise_floor(plane[_box(found, 8 * step + 8)] - offset), clipped)
    # Rectified noise reaches further above its offset than below it.
    return is_body, offset + max(floor, _NOISE_SIGMAS * noise if offset else 0)


def _binned(plane: np.ndarray, step: int) -> np.ndarray:
    padded = np.pad(plane, [(0, -size % step) for size in plane.shape], "edge")
    rows = padded.reshape(-1, step, padded.shape[1]).mean(axis=1)
    return np.mean([rows[:, start::step] for start in range(step)], axis=0)


def _border(plane: np.ndarray) -> np.ndarray:
    return np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])


def _border_noise(plane: np.ndarray) -> float:
    """The standard deviation, from the upper decile of differences, which clipping spares."""
    border = _border(plane)
    return float(np.quantile(np.abs(border[2:] - border[:-2]), 0.9)) / (1.645 * np.sqrt(2))


def _box(mask: np.ndarray, margin: int) -> tuple[slice, ...]:
    """Round `mask`; everything if that is empty."""
    return tuple(
        slice(max(taken.argmax() - margin, 0), len(taken) - taken[::-1].argmax() + margin)
        for taken in (mask.max(axis=1), mask.max(axis=0))
    )


def _background(
    plane: np.ndarray, smooth: np.ndarray, slopes: np.ndarray, roughness: float, noise: float
) -> tuple[float, float, float]:
    """Its offset, which only an image with no negative part has, its most, and `_clipped_haze`."""
    low, high = np.quantile(_border(smooth), [0.2, 0.75]).tolist()
    spread = float(np.subtract(*np.quantile(_border(plane), [0.5, 0.16])))
    # A body that reaches the border is bright there, or free of noise, or has edges that cross it.
    is_noise = low <= _NOISE_SIGMAS * noise
    is_faint = is_noise or low < min(smooth.max() / 5, 20 * spread)
    is_flat = slopes <= max(high / _EDGE_PIXELS, 2 * roughness)
    is_water = is_faint and _border(is_flat).all()
    offset = max(low, 0.0) if is_water or is_noise else 0.0
    clipped = _clipped_haze(smooth, is_flat)
    negative = max(-float(np.quantile(smooth, 0.005)), clipped)
    # Between the parts of such a body, there is haze only if some shows below zero too. Tissue
    # that fades with depth also has a faint, flat border, but no brighter body to cast haze.
    seen = _OVER_NEGATIVE**2 * (negative - roughness)
    if is_water:
        seen = max(seen, _OVER_NEGATIVE * offset, _cast_haze(smooth, _OVER_BORDER * high))
    ceiling = max(_OVER_NEGATIVE * negative, min(_OVER_BORDER * high, seen), _OVER_BORDER * offset)
    return offset, ceiling, clipped


def _clipped_haze(smooth: np.ndarray, is_flat: np.ndarray) -> float:
    """How far below zero the haze would go, had a non-negative fit not cut it off there.

    That is about as far as the border rises from zero without an edge.
    """
    if not (is_zero := smooth == 0).any():
        return 0.0
    parts = scipy.ndimage.label(is_flat)[0]
    reached = _border(smooth)[_border(is_flat & np.isin(parts, parts[is_zero]))]
    haze = max(float(np.quantile(reached, 0.75)), 0.0) if len(reached) else 0.0
    return _cast_haze(smooth, _OVER_NEGATIVE * haze) / _OVER_NEGATIVE


def _cast_haze(smooth: np.ndarray, level: float) -> float:
    """`level`, if a wide body stands above it and clear of the border. Without one, zero."""
    is_above = smooth > level
    wide, clear = is_above.mean() / _WIDE - 1, 2 - _border(is_above).mean() / _TOUCHING
    return level * float(np.clip(min(wide, clear), 0, 1))


def _enclosed(is_dim: np.ndarray, is_flat: np.ndarray) -> np.ndarray:
    """What cannot be reached from the border through pixels that are both."""
    ndimage = scipy.ndimage
    # Water does not leak through a gap of a pixel or two in the skin.
    is_open = ndimage.minimum_filter(is_dim & is_flat, 3)
    parts = ndimage.label(is_open)[0]
    is_water = is_open & np.isin(parts, _border(parts))
    # Back up to the edges, which smoothing has widened.
    is_water = ndimage.binary_dilation(is_water, np.ones((3, 3)), 2, is_dim)
    # An island that is nowhere brighter than the haze is a speck or a streak.
    parts = ndimage.label(~is_water)[0]
    return np.isin(parts, parts[~is_dim])


def _noise_floor(plane: np.ndarray) -> float:
    """Nothing absorbs less than nothing, so the negative pixels show the noise."""
    some = plane.ravel()[:: plane.size // _MOST_SAMPLED | 1]
    negative, noise = -some[some < 0], 0.0
    if len(negative) > _BACKGROUND * np.count_nonzero(some):
        # A smooth haze has no such tail as noise has, and is no larger above zero than below.
        middle, most = np.quantile(negative, [0.5, 0.99]).tolist()
        noise = min(middle / _MAD, 1.4 * most / _NOISE_SIGMAS)
    elif not len(negative):
        # A non-negative fit leaves noise as specks between zeros. A vessel has no such pixels.
        inner, is_zero = plane[:, 2:-2], plane == 0
        specks = inner[(inner > 0) & is_zero[:, :-4] & is_zero[:, 4:]]
        if len(specks) > _BACKGROUND / 5 * np.count_nonzero(plane):
            noise = float(np.median(specks)) / _MAD
    return max(_NOISE_SIGMAS * noise, _RIPPLES * float(plane.max(initial=0)))
