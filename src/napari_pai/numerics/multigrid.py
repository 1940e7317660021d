"""Diffusion equations on a regular grid, by conjugate gradients with a multigrid V-cycle."""

import functools

import numpy as np
import scipy

# By the number of axes: up to so many unknowns, a sparse LU is quicker than another level.
_DIRECT = {2: 15000, 3: 3000}
_DAMPING = 0.7


class Multigrid:
    """An approximate inverse of a symmetric, positive definite `matrix` on the `active` nodes."""

    def __init__(self, matrix: "scipy.sparse.csr_array", active: np.ndarray) -> None:
        self._matrix, self._coarser = matrix, None
        if matrix.shape[0] <= _DIRECT[active.ndim]:
            self._factors = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0)
            return
        self._steps = _DAMPING / matrix.diagonal()
        halves = [linear_weights(np.arange(size) / 2) for size in active.shape]
        spread = functools.reduce(scipy.sparse.kron, halves).tocsr()[active.ravel()]
        is_used = spread.sum(axis=0) > 0
        self._spread = spread[:, is_used]
        coarse = self._spread.T @ matrix @ self._spread
        # Nodes that only one finer node uses would make the system singular.
        coarse += scipy.sparse.diags_array(1e-6 * coarse.diagonal())
        self._coarser = Multigrid(coarse.tocsr(), is_used.reshape([one.shape[1] for one in halves]))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        if self._coarser is None:
            return self._factors.solve(residual)
        result = self._steps * residual
        result += self._spread @ self._coarser(self._spread.T @ (residual - self._matrix @ result))
        return result + self._steps * (residual - self._matrix @ result)

    def solve(
        self,
        matrix: "scipy.sparse.csr_array",
        values: np.ndarray,
        start: np.ndarray | None,
        tolerance: float,
    ) -> np.ndarray:
        """Solve with a `matrix` that resembles this one's."""
        inverse = scipy.sparse.linalg.LinearOperator(matrix.shape, self, dtype=float)
        return scipy.sparse.linalg.cg(matrix, values, start, rtol=tolerance, M=inverse)[0]


def linear_weights(places: np.ndarray) -> "scipy.sparse.csr_array":
    """(place, node): linear interpolation between nodes at 0, 1, 2 and so on."""
    lower, rows = places.astype(int), np.arange(len(places))
    entries = np.r_[1 - places % 1, places % 1], (np.r_[rows, rows], np.r_[lower, lower + 1])
    return scipy.sparse.csr_array(entries)
