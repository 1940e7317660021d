"""Total haemoglobin and its oxygen saturation."""

import dataclasses
from functools import partial

import numpy as np

from napari_pai.analysis.across import across, derived_settings
from napari_pai.analysis.body import body_and_floor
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


def total_haemoglobin(unmixed: Image) -> Image:
    """Add the amounts of HbO2 and Hb.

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
    """Divide HbO2 by total haemoglobin, giving 0 to 1, or NaN in water and with little blood.

    Parameters
    ----------
    unmixed : Image
        From `unmix`. A lazy one stays lazy.
    threshold : float, optional
        The HbT threshold, in the unit of `unmixed`. Each pixel above it gets a value. By default,
        a pixel must lie in the body and above the noise floor, which are both found in each frame
        or slice. Water is what is dim, and joins the field's border with no edge in between.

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
    text = (
        "Saturation is left out in what looks like water, and where HbT is below the noise floor."
    )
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
        # Each plane alone, so that it does not matter how a volume is cut into blocks.
        is_body, least = body_and_floor(blood) if threshold is None else (blood < np.inf, threshold)
        np.divide(oxy, blood, out=saturation[index], where=is_body & (blood > least))
        if used is not None:
            used.append(least)
    return np.clip(saturation, 0, 1, out=saturation)


def _extended(pair: tuple[int, int], threshold: float | None, values: np.ndarray) -> np.ndarray:
    more = _total(pair, values), _saturation(pair, threshold, None, values)
    return np.concatenate([values, *more], axis=1)
