"""From the pressure on the elements to the recorded signals."""

from functools import partial

import numpy as np

from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.filters import apply_gain
from napari_pai.operators.linear import IDENTITY, FunctionOperator, Operator, diagonal


def measurement(
    acquisition: Acquisition[Geometry], propagation: Operator, live: np.ndarray | None = None
) -> Operator:
    """The forward model. `live` multiplies the signals, and is 0 on channels that are left out."""
    mask = IDENTITY if live is None else diagonal(live)
    if not acquisition.detector.has_response:
        return mask @ propagation
    return mask @ convolution(frequency_response(acquisition)) @ propagation


def convolution(spectrum: np.ndarray) -> Operator:
    forward, adjoint = (partial(apply_gain, gain=one) for one in (spectrum, spectrum.conj()))
    return FunctionOperator(forward, adjoint)
