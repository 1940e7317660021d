"""Total haemoglobin and its oxygen saturation."""

import dataclasses
from functools import partial

import numpy as np

from napari_pai.analysis.across import across, derived_settings
from napari_pai.execution.report import FOR_EACH_FRAME
from napari_pai.io.contents import assumption
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import CHROMOPHORE
from napari_pai.model.display import SATURATION
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image, with_work
from napari_pai.model.places import require_image
from napari_pai.model.settings import Setting
from napari_pai.model.spectra import DEOXY, OXY, usual_name

TOTAL = "HbT"
THRESHOLD = Setting(
    "threshold",
    float,
    "The total haemoglobin (HbT) below which sO2 is left out. Default: the noise floor.",
    minimum=0,
    title="HbT threshold",
)
# Noise passes this many standard deviations in 3 of 100000 pixels. Streaks do so more often.
_NOISE_SIGMAS = 4
# An exact reconstruction still leaves ripples of this share of its peak.
_RIPPLES = 3e-3
# With a smaller share of the pixels negative or zero, there is no background to measure noise on.
_BACKGROUND = 0.05
_MOST_SAMPLED = 2**15


def total_haemoglobin(unmixed: Image) -> Image:
    """The sum of HbO2 and Hb.

    Parameters
    ----------
    unmixed : Image
        From `unmix`.

    Returns
    -------
    Image
        Without the "chromophore" axis.

    Examples
    --------
    >>> pai.total_haemoglobin(pai.unmix(pai.sample("oximetry")[1])).axes
    ('y', 'x')
    """
    work, settings = partial(_total, _haemoglobins(unmixed)), derived_settings(unmixed, {}, [])
    return across(unmixed, CHROMOPHORE, work, None, name=_named(unmixed, TOTAL), settings=settings)


def oxygen_saturation(unmixed: Image, threshold: float | None = None) -> Image:
    """HbO2 over total haemoglobin, from 0 to 1, and NaN where there is too little blood to say.

    Parameters
    ----------
    unmixed : Image
        From `unmix`. A lazy one stays lazy.
    threshold : float, optional
        The HbT threshold, in the unit of `unmixed`. The default is the noise floor of each
        frame or slice. No blood is negative, so the negative pixels show that noise.

    Returns
    -------
    Image
        Without the "chromophore" axis. ``settings["threshold"]`` has the value that was used.

    Examples
    --------
    >>> saturation = pai.oxygen_saturation(pai.unmix(pai.sample("oximetry")[1]))
    >>> np.nanmin(saturation).round(2).item() > 0.5, bool(np.isnan(saturation.data[0, 0]))
    (True, True)
    """
    pair, threshold = _haemoglobins(unmixed), THRESHOLD.check(threshold)
    used: list[float] = []
    work = partial(_saturation, pair, threshold, None if is_lazy(unmixed.data) else used)
    image = across(
        unmixed, CHROMOPHORE, work, None, name=_named(unmixed, SATURATION), unit=SATURATION
    )
    ends = (min(used), max(used)) if used else None
    found = FOR_EACH_FRAME if ends is None else ends[0] if ends[0] == ends[1] else ends
    text = "Saturation is left out where HbT is below the noise floor."
    notes = [assumption(text, "threshold", "automatic")] if threshold is None else []
    facts = {"threshold": found if threshold is None else threshold}
    settings = derived_settings(unmixed, facts, notes)
    return with_work(dataclasses.replace(image, settings=settings), image._deferred)


def has_haemoglobins(unmixed: Image) -> bool:
    return {OXY, DEOXY} <= set(_chromophores(unmixed))


def _chromophores(unmixed: Image) -> list[str | None]:
    return [usual_name(str(one)) for one in unmixed.coordinates.get(CHROMOPHORE, ())]


def with_blood(unmixed: Image, threshold: float | None) -> Image:
    """`unmixed` with two more entries, total haemoglobin and saturation, to measure in one pass."""
    pair, names = _haemoglobins(unmixed), unmixed.coordinates[CHROMOPHORE]
    work = partial(_extended, pair, THRESHOLD.check(threshold))
    return across(unmixed, CHROMOPHORE, work, (CHROMOPHORE, (*names, TOTAL, SATURATION)))


def _haemoglobins(unmixed: Image) -> tuple[int, int]:
    if not has_haemoglobins(require_image(unmixed)):
        raise InputError(
            f"{unmixed.name} has no {OXY} and {DEOXY} along a chromophore axis. Unmix into both."
        )
    names = _chromophores(unmixed)
    return names.index(OXY), names.index(DEOXY)


def _named(unmixed: Image, quantity: str) -> str:
    return f"{unmixed.name.removesuffix(' unmixed')} {quantity}"


def _total(pair: tuple[int, int], values: np.ndarray) -> np.ndarray:
    return (values[:, pair[0]] + values[:, pair[1]])[:, None]


def _saturation(
    pair: tuple[int, int], threshold: float | None, used: list[float] | None, values: np.ndarray
) -> np.ndarray:
    total = _total(pair, values)
    saturation = np.full_like(total, np.nan)
    for index in np.ndindex(total.shape[:-2]):
        blood, oxy = total[index], values[(index[0], pair[0], *index[2:])]
        least = _noise_floor(blood) if threshold is None else threshold
        np.divide(oxy, blood, out=saturation[index], where=(blood > least) & (blood < np.inf))
        if used is not None:
            used.append(least)
    return np.clip(saturation, 0, 1, out=saturation)


def _extended(pair: tuple[int, int], threshold: float | None, values: np.ndarray) -> np.ndarray:
    more = _total(pair, values), _saturation(pair, threshold, None, values)
    return np.concatenate([values, *more], axis=1)


def _noise_floor(blood: np.ndarray) -> float:
    """Of one plane, so that it does not depend on how a volume is cut into blocks."""
    some = blood.ravel()[:: blood.size // _MOST_SAMPLED | 1]
    some, peak = some[np.isfinite(some)], float(np.max(blood, initial=0, where=np.isfinite(blood)))
    negative, noise = -some[some < 0], 0.0
    if len(negative) > _BACKGROUND * np.count_nonzero(some):
        # A smooth haze has no such tail as noise has, and is no larger above zero than below.
        middle, most = np.quantile(negative, [0.5, 0.99]).tolist()
        noise = min(middle / 0.6745, 1.4 * most / _NOISE_SIGMAS)
    elif not len(negative):
        # A non-negative fit has left noise as specks between zeros, and blood has no such pixels.
        inner, is_zero = blood[:, 2:-2], blood == 0
        specks = inner[(inner > 0) & is_zero[:, :-4] & is_zero[:, 4:]]
        if len(specks) > _BACKGROUND / 5 * np.count_nonzero(blood):
            noise = float(np.median(specks)) / 0.6745
    return max(_NOISE_SIGMAS * noise, _RIPPLES * peak)
