"""The work behind the fluence correction. It runs off the GUI thread, and touches no layer."""

import dataclasses
from typing import NamedTuple

import numpy as np

from napari_pai.analysis.light.fluence import correct_quietly, fluence
from napari_pai.analysis.light.sensitivity import LIGHT_MODEL
from napari_pai.execution.holding import held
from napari_pai.execution.run import as_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.model.light import Light
from napari_pai.model.tissue import Tissue
from napari_pai.plugin.layers import Shown, ready_to_slice


class Lighting(NamedTuple):
    """The arguments of `correct_fluence`."""

    light: Light
    body: Tissue | np.ndarray | None

    def of(self, image: Image, progress: Progress) -> Image:
        """Held, since napari would invert each lazy frame on the GUI thread."""
        return held(correct_quietly(image, self.light, self.body, progress), progress)


def body_of(absorption: Image) -> Image:
    mask = absorption.settings[LIGHT_MODEL].body
    return Image(mask.astype(np.uint8), absorption.grid, name="body")


def fluence_of(absorption: Image, progress: Progress) -> Shown:
    """Blank outside the body, so that it also shows the outline that was used."""
    body = absorption.settings[LIGHT_MODEL].body
    # A lazy one tells of its progress, and can be cancelled.
    lazy = dataclasses.replace(absorption, data=as_lazy(absorption.data))
    found = fluence(lazy, absorption.settings["light"], body)
    name = f"{absorption.name.removesuffix(' absorption')} fluence"
    found = dataclasses.replace(found, data=np.where(body, found.data, np.nan), name=name)
    computing = held(found, lambda _, done, total: progress("Finding the fluence", done, total))
    return ready_to_slice(computing, progress)
