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
    image, ahead, momentum = start[0], start[0], 1.0
    # A volume's signals are too large for the allocator to reuse, so these four arrays take turns.
    residual = start[1] - data
    residual_ahead, residual_new, difference = (residual.copy("K") for _ in range(3))
    del start
    while True:
        gradient = adjoint(residual_ahead)
        while True:
            new = proximal(ahead - gradient / gain, 1 / gain)
            np.subtract(forward(new), data, out=residual_new)
            np.subtract(residual_new, residual_ahead, out=difference)
            # The second term is rounding, which would pass for curvature in a tiny step.
            moved = energy(new - ahead) + 1e-9 * energy(new)
            curvature = energy(difference) / (moved or math.inf)
            if curvature <= gain:
                break
            gain = 1.3 * curvature
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        push, momentum = (momentum - 1) / following, following
        ahead = new + push * (new - image)
        np.subtract(residual_new, residual, out=residual_ahead)
        residual_ahead *= push
        residual_ahead += residual_new
        change = math.sqrt(energy(new - image) / (energy(new) or math.inf))
        image, residual, residual_new = new, residual_new, residual
        yield Iterate(image, math.sqrt(energy(residual)), change)
