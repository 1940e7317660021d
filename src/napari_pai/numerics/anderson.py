"""Anderson acceleration of a fixed-point iteration."""

import collections

import numpy as np

_MEMORY, _RIDGE = 4, 1e-3


class Anderson:
    """Call it with each step's input and output, for the next input."""

    def __init__(self) -> None:
        self._steps: collections.deque[tuple[np.ndarray, np.ndarray]] = collections.deque(
            maxlen=_MEMORY
        )

    def __call__(self, before: np.ndarray, after: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self._steps.append((after, ((after - before) * weights).ravel()))
        outputs, residuals = map(np.array, zip(*self._steps, strict=True))
        products = residuals @ residuals.T
        products += np.diag(_RIDGE * products.diagonal() + 1e-30)
        shares = np.linalg.solve(products, np.ones(len(products)))
        return np.tensordot(shares / shares.sum(), outputs, 1)
