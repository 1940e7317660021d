"""Least squares for very many small problems that share their matrix."""

import itertools

import numpy as np

from napari_pai.numerics.threads import in_parallel

# Every subset of the unknowns is tried, so more of them than this would take too long.
MOST_NONNEGATIVE = 10
_COLUMNS_AT_ONCE = 2**15


def solved(matrix: np.ndarray, values: np.ndarray, nonnegative: bool) -> np.ndarray:
    """For (stack, row, column) `values`, the x of each column that makes `matrix` @ x nearest."""
    sizes = np.linalg.norm(matrix, axis=0)
    # Columns of very different sizes would pass for dependent ones.
    unit, (stacks, _, count) = matrix / sizes, values.shape
    inverse = (np.linalg.pinv(unit) / sizes[:, None]).astype(values.dtype)
    found = np.empty((stacks, len(sizes), count), values.dtype)
    pieces = -(-count // _COLUMNS_AT_ONCE)
    subsets = _subsets(unit) if nonnegative else []

    def fill(part: slice) -> None:
        for stack, piece in (divmod(number, pieces) for number in range(part.start, part.stop)):
            columns = slice(piece * _COLUMNS_AT_ONCE, (piece + 1) * _COLUMNS_AT_ONCE)
            given, out = values[stack, :, columns], found[stack, :, columns]
            np.matmul(inverse, given, out=out)
            if nonnegative and len(wrong := np.flatnonzero((out < 0).any(axis=0))):
                out[:, wrong] = _on_the_boundary(subsets, unit.T @ given[:, wrong]) / sizes[:, None]

    in_parallel(fill, stacks * pieces)
    return found


def _subsets(matrix: np.ndarray) -> list[np.ndarray]:
    """For each proper subset of the unknowns, what takes the matrix's products to its solution."""
    count, gram, inverses = matrix.shape[1], matrix.T @ matrix, []
    for size in range(1, count):
        for kept in itertools.combinations(range(count), size):
            inverses.append(np.zeros((count, count)))
            inverses[-1][np.ix_(kept, kept)] = np.linalg.inv(gram[np.ix_(kept, kept)])
    return inverses


def _on_the_boundary(subsets: list[np.ndarray], products: np.ndarray) -> np.ndarray:
    """The non-negative fit is the best of those subsets' fits that have nothing negative."""
    best, explained = np.zeros_like(products), np.zeros(products.shape[1])
    for inverse in subsets:
        trial = inverse @ products
        gain = np.where((trial >= 0).all(axis=0), np.einsum("ij,ij->j", trial, products), 0)
        best, explained = np.where(gain > explained, trial, best), np.maximum(gain, explained)
    return best
