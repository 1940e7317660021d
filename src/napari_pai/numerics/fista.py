"""Accelerated proximal gradient descent on a least-squares misfit.

Beck and Teboulle: A fast iterative shrinkage-thresholding algorithm for linear inverse problems.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

Linear = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Iterate:
    """An `image`, the norm of its misfit, and the norm of its step as a share of its own."""

    image: np.ndarray
    misfit: float
    change: float


def energy(values: np.ndarray) -> float:
    flat = values.ravel(order="K")
    return float(flat @ flat)


def fista(
    forward: Linear,
    adjoint: Linear,
    data: np.ndarray,
    start: tuple[np.ndarray, np.ndarray],
    gain: float,
    proximal: Callable[[np.ndarray, float], np.ndarray],
) -> Iterator[Iterate]:
    """Minimise ½‖forward(x) − data‖² + g(x), without end.

    `start` is an image and its signals. `proximal(x, step)` is the proximal map of step·g. The
    step begins at 1/`gain`, and shrinks whenever it proves too long.
    """
    image, predicted = start
    ahead, predicted_ahead, momentum = image, predicted, 1.0
    while True:
        gradient = adjoint(predicted_ahead - data)
        while True:
            new = proximal(ahead - gradient / gain, 1 / gain)
            predicted_new = forward(new)
            # The second term is rounding, which would pass for curvature in a tiny step.
            moved = energy(new - ahead) + 1e-9 * energy(new)
            curvature = energy(predicted_new - predicted_ahead) / (moved or math.inf)
            if curvature <= gain:
                break
            gain = 1.3 * curvature
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        push, momentum = (momentum - 1) / following, following
        ahead, predicted_ahead = (
            new + push * (new - image),
            predicted_new + push * (predicted_new - predicted),
        )
        change = math.sqrt(energy(new - image) / (energy(new) or math.inf))
        image, predicted = new, predicted_new
        yield Iterate(image, math.sqrt(energy(predicted - data)), change)
