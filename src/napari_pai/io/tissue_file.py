"""A tissue as an image file: its sound speed where it is, and zero elsewhere."""

from pathlib import Path

import numpy as np

from napari_pai.execution.run import loaded
from napari_pai.io.contents import Overrides
from napari_pai.io.opening import image_levels
from napari_pai.model.errors import InputError
from napari_pai.model.tissue import FROM_MAP, NO_TISSUE, Tissue, with_settings
from napari_pai.model.wording import keyword

# Whole numbers below this are labels. No tissue is so slow, and a brush fills a byte at most.
_LABELS_BELOW = 256


def read_tissue(path: str | Path, sound_speed: float | None = None) -> Tissue:
    """Read a tissue that `write` saved, or any image with a grid that outlines one.

    Parameters
    ----------
    path : path
        A file that `read_image` opens. It is zero or NaN outside the tissue, and holds either the
        sound speed in m/s or labels inside.
    sound_speed : float, optional
        In m/s. Labels need it, and it replaces a file's own.

    Returns
    -------
    Tissue

    Examples
    --------
    >>> tissue = pai.sample("body")[0].tissue
    >>> pai.write(tissue, "body.ome.tif")
    >>> pai.read_tissue("body.ome.tif") == tissue
    True
    """
    path = Path(path)
    if not (levels := image_levels(path)):
        raise InputError(
            f"{path.name} has no grid, so it does not say where a tissue lies. Give one that "
            "napari-pai saved, or a NIfTI file."
        )
    image = levels[0]
    if image.data.size != image.grid.size:
        raise InputError(f"{path.name} holds several images. Give one outline for the tissue.")
    values = np.nan_to_num(loaded(image), posinf=np.inf).reshape(image.grid.shape)
    are_labels = values.max() < _LABELS_BELOW and (values == np.floor(values * 1.0)).all()
    if not are_labels and image.unit not in ("", "m/s"):
        raise InputError(f"{path.name} is an image in {image.unit}. Give a tissue's outline.")
    if are_labels and sound_speed is None and values.any():
        raise InputError(
            f"{path.name} holds an outline, but no sound speed. Give {keyword('tissue_speed')}."
        )
    tissue = Tissue(image.grid, values != 0, values if sound_speed is None else sound_speed)
    return with_settings(tissue, image.settings)


def overridden_tissue(own: Tissue | None, overrides: Overrides) -> Tissue | None:
    """A scan's `own` tissue, or the one that `overrides` give, with speed and attenuation."""
    given = None if overrides.get("tissue") == FROM_MAP else overrides.get("tissue")
    if isinstance(given, str | Path):
        own = None if given == NO_TISSUE else read_tissue(given, overrides.get("tissue_speed"))
    elif given is not None:
        own = given
    if isinstance(own, Tissue):
        return with_settings(own, overrides)
    for name in ("tissue_speed", "attenuation", "attenuation_power"):
        if own is None and given is None and overrides.get(name) is not None:
            raise InputError(
                f"{keyword(name)} is given, but there is no outline for it. Give "
                f"{keyword('tissue')} too, or find one."
            )
    return own
