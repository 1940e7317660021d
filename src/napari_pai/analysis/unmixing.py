"""From images at several wavelengths to the amounts of what absorbs them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_pai.analysis.across import across, derived_settings
from napari_pai.analysis.chromophores import Chromophores, spectra_of
from napari_pai.analysis.gain import gain_notes
from napari_pai.analysis.series.motion_check import MotionCheck
from napari_pai.model.axes import CHROMOPHORE, WAVELENGTH
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.places import require_image
from napari_pai.model.settings import Setting, either
from napari_pai.model.spectra import (
    DEOXY,
    OXY,
    SAME_WAVELENGTH,
    as_wavelengths,
    in_nanometres,
    usual_name,
)
from napari_pai.model.units import times_metres
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.least_squares import MOST_NONNEGATIVE, solved

NONNEGATIVE = Setting("nonnegative", bool, "Use non-negative least squares (NNLS).", default=False)
# The setting that says which of the fitted spectra are HbO2 and Hb.
HAEMOGLOBINS = "haemoglobins"
# Pulse energies and the light in tissue differ by a few percent between wavelengths. Times this,
# that is as large as the result.
_ILL_CONDITIONED = 30
# Single precision leaves nothing beyond this.
_DEPENDENT = 1e6


def unmix(
    image: Image,
    chromophores: Chromophores = (OXY, DEOXY),
    *,
    wavelengths: Sequence[float] | None = None,
    nonnegative: bool = False,
) -> Image:
    """Fit each pixel's spectrum as a sum of the chromophores' spectra, by least squares.

    The light is taken to be the same at all wavelengths. In deep tissue it is not.

    Parameters
    ----------
    image : Image
        With a "wavelength" axis and its values. A lazy one stays lazy.
    chromophores : sequence
        Of names that `absorption` knows, paths of CSV files, and dicts of your own spectra. Such a
        spectrum is a value for each wavelength, or a pair of wavelengths in metres and values.
    wavelengths : sequence of float, optional
        Use only these of the image's, in metres.
    nonnegative : bool
        Use non-negative least squares (NNLS). Noise then biases small concentrations upward.

    Returns
    -------
    Image
        With a "chromophore" axis in place of "wavelength". An amount times its `absorption` is its
        part of the image. An `InputWarning` tells of spectra that these wavelengths can hardly tell
        apart, of pulse energies that were not corrected for, and of a series in memory that moves.

    Examples
    --------
    >>> scan, truth = pai.sample("oximetry")
    >>> unmixed = pai.unmix(pai.reconstruct(pai.preprocess(scan, correct_energy=True)))
    >>> unmixed.axes, unmixed.coordinates
    (('chromophore', 'y', 'x'), {'chromophore': ('HbO2', 'Hb')})
    """
    unmixed = unmix_quietly(image, chromophores, wavelengths, nonnegative)
    warn_of(note for note in unmixed.notes if note not in image.notes)
    return unmixed


def unmix_quietly(
    image: Image, chromophores: Chromophores, wavelengths: Sequence[float] | None, nonnegative: bool
) -> Image:
    """`unmix` for callers that show the notes themselves."""
    listed, nonnegative = wavelengths_of(image), NONNEGATIVE.check(nonnegative)
    if image.unit == "dB":
        raise InputError(f"{image.name} is in decibels, which do not add. Unmix the pressure.")
    picks = picked(listed, wavelengths)
    spectra = spectra_of(chromophores, listed, listed[picks])
    names, used = [one.name for one in spectra], listed[picks]
    if (distinct := len(np.unique(used))) < len(names):
        raise InputError(
            f"{len(names)} chromophores need as many wavelengths, and there "
            f"{'is' if distinct == 1 else 'are'} {distinct}: {in_nanometres(np.unique(used))}. Use "
            "fewer chromophores, or more wavelengths."
        )
    if nonnegative and len(names) > MOST_NONNEGATIVE:
        raise InputError(f"A non-negative fit takes up to {MOST_NONNEGATIVE} spectra. Use fewer.")
    matrix = np.column_stack([one.at(used) for one in spectra])
    notes = [*_separation_notes(matrix, names, used), *_image_notes(image)]
    motion = MotionCheck(image)
    notes += [note for note in motion.notes() if note not in image.notes]
    facts = {
        "unmixed_at": tuple(used.tolist()),
        "spectra": tuple(matrix.T.ravel().tolist()),
        "nonnegative_amounts": nonnegative,
        **motion.facts,
    }
    usual = [usual_name(name) for name in names]
    if {OXY, DEOXY} <= set(usual):
        facts[HAEMOGLOBINS] = usual.index(OXY), usual.index(DEOXY)
    return across(
        image,
        WAVELENGTH,
        partial(_amounts, matrix, picks, nonnegative),
        (CHROMOPHORE, tuple(names)),
        name=f"{image.name} unmixed",
        unit=times_metres(image.unit) if image.unit else "",
        settings=derived_settings(image, facts, notes),
    )


def unmixing_residual(image: Image, unmixed: Image) -> Image:
    """Compute the root mean square residual of `unmix`, over the wavelengths that it used.

    Where it stands above the noise, something else absorbs, or the fluence varies with wavelength.
    It is zero with no more wavelengths than chromophores, unless the fit was non-negative.

    Parameters
    ----------
    image : Image
    unmixed : Image
        What `unmix` made of it.

    Returns
    -------
    Image
        In the unit of `image`, without its "wavelength" axis.

    Examples
    --------
    >>> truth = pai.sample("oximetry")[1]
    >>> bool(pai.unmixing_residual(truth, pai.unmix(truth)).data.max() < 1e-5)
    True
    """
    used, matrix = fitted_spectra(unmixed)
    listed, nonnegative = wavelengths_of(image), bool(unmixed.settings.get("nonnegative_amounts"))
    work = partial(_residual, matrix, picked(listed, np.unique(used).tolist()), nonnegative)
    settings = derived_settings(unmixed, {}, [])
    return across(image, WAVELENGTH, work, None, name=f"{image.name} residual", settings=settings)


def fitted_spectra(unmixed: Image) -> tuple[np.ndarray, np.ndarray]:
    """The wavelengths that `unmix` used, and its spectra as (wavelength, chromophore)."""
    settings = require_image(unmixed).settings
    used, spectra = (np.array(settings.get(name, ()), float) for name in ("unmixed_at", "spectra"))
    if not used.size or not spectra.size or spectra.size % used.size:
        raise InputError(f"{unmixed.name} does not say how it was unmixed. Give what unmix made.")
    return used, spectra.reshape(-1, used.size).T


def wavelengths_of(image: Image, user: str = "Unmixing needs") -> np.ndarray:
    if WAVELENGTH not in require_image(image).coordinates:
        has = "values for its wavelengths" if WAVELENGTH in image.axes else "wavelength axis"
        cure = in_python(
            " Give them in metres, as in scan.replace(coordinates={'wavelength': [750e-9, 850e-9]})"
            " or Image(data, grid, axes=('wavelength', 'y', 'x'), coordinates=...)."
        )
        raise InputError(
            f"{image.name} has no {has}. {user} a scan at several, and their values as "
            f"{keyword('wavelengths')}.{cure}"
        )
    return as_wavelengths(image.coordinates[WAVELENGTH], image.name)


def picked(listed: np.ndarray, wanted: Sequence[float] | None) -> np.ndarray:
    """The indices of the `wanted` wavelengths, with all their repeats, in the image's order."""
    if wanted is None:
        return np.arange(len(listed))
    wanted_values = as_wavelengths(wanted, "The choice").ravel()
    matches = np.abs(listed[:, None] - wanted_values) < SAME_WAVELENGTH
    if not (is_there := matches.any(axis=0)).all() or not len(is_there):
        raise InputError(
            f"The image has no {in_nanometres(wanted_values[~is_there])}. Choose among "
            f"{in_nanometres(listed)}."
        )
    return np.flatnonzero(matches.any(axis=1))


def _amounts(
    matrix: np.ndarray, picks: np.ndarray, nonnegative: bool, values: np.ndarray
) -> np.ndarray:
    used = values if len(picks) == values.shape[1] else values[:, picks]
    found = solved(matrix, used.reshape(*used.shape[:2], -1), nonnegative)
    return found.reshape(len(values), -1, *values.shape[2:])


def _residual(
    matrix: np.ndarray, picks: np.ndarray, nonnegative: bool, values: np.ndarray
) -> np.ndarray:
    amounts = _amounts(matrix, picks, nonnegative, values)
    left = values[:, picks] - np.einsum("wc,sc...->sw...", matrix.astype(values.dtype), amounts)
    return np.sqrt(np.mean(np.square(left, dtype=float), axis=1, keepdims=True)).astype(
        values.dtype
    )


def _separation_notes(matrix: np.ndarray, names: list[str], used: np.ndarray) -> list[Note]:
    sizes = np.linalg.norm(matrix, axis=0)
    if not sizes.all():
        raise InputError(
            f"{names[np.argmin(sizes)]} absorbs nothing at {in_nanometres(used)}. Leave it out."
        )
    _, singular, directions = np.linalg.svd(matrix / sizes)
    condition = singular[0] / singular[-1] if singular[-1] else math.inf
    if condition <= _ILL_CONDITIONED:
        return []
    alike = either(np.compress(np.abs(directions[-1]) > 0.15, names)).replace(" or ", " and ")
    cure = "Use wavelengths at which their spectra differ more, or fewer chromophores."
    if condition > _DEPENDENT:
        raise InputError(f"At {in_nanometres(used)}, {alike} cannot be told apart. {cure}")
    text = (
        f"These wavelengths can hardly tell {alike} apart: errors in the images grow up to "
        f"{float(f'{condition:.2g}'):g} times. {cure}"
    )
    return [Note(text, "limit", "chromophores")]


def energy_notes(image: Image) -> list[Note]:
    spread = image.settings.get("pulse_energy_spread")
    if not isinstance(spread, float) or not spread > 0:
        return []
    text = (
        f"The pulse energies differ by up to {spread:.1%} and were not corrected for, which "
        f"biases the amounts. Turn {keyword('correct_energy')} on{in_python(' in preprocess')}."
    )
    return [Note(text, "limit", "correct_energy")]


def _image_notes(image: Image) -> list[Note]:
    settings, notes = image.settings, [*gain_notes(image), *energy_notes(image)]
    if settings.get("weighting", "none") != "none" or settings.get("display") == "envelope":
        text = "The image is not linear in the signals, which biases the amounts."
        notes.append(Note(f"{text} Unmix the plain pressure if you can.", "limit", "display"))
    return notes
