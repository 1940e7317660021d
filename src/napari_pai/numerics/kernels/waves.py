"""The kernels of one step of the wave solver. Lengths are in cells, and times in steps."""

import numpy as np

from napari_pai.numerics.kernels import compiled, subroutine


@compiled
def leapfrog(
    force: np.ndarray, now: np.ndarray, other: np.ndarray, squares: np.ndarray, extra: np.ndarray
) -> None:
    zero, tiny = np.float32(0), np.float32(1e-20)
    for cell in range(len(now)):
        value = now[cell] + now[cell] - other[cell] + squares[cell] * (force[cell] + extra[cell])
        other[cell], extra[cell] = value if abs(value) > tiny else zero, zero


@subroutine
def _difference(rows: np.ndarray, first: int, taps: np.ndarray, out: np.ndarray) -> None:
    """The slope in the middle of the eight `rows` from `first` on."""
    one, two, three, four = taps[0], taps[1], taps[2], taps[3]
    for at in range(len(out)):
        out[at] = (
            one * (rows[first + 4, at] - rows[first + 3, at])
            + two * (rows[first + 5, at] - rows[first + 2, at])
            + three * (rows[first + 6, at] - rows[first + 1, at])
            + four * (rows[first + 7, at] - rows[first, at])
        )


@compiled
def add_pml(
    field: np.ndarray, force: np.ndarray, taps: np.ndarray, keeps: np.ndarray, memory: np.ndarray
) -> None:
    (before, length, after), layers, one = field.shape, keeps.shape[1], np.float32(1)
    first, width = length - layers, before * after
    # Row r is the layer r − 7 in `values`, and r − 3 in `slopes` and `lags`.
    values, rows = np.empty((layers + 14, width), np.float32), np.empty((2, width), np.float32)
    both = np.zeros((2, layers + 7, width), np.float32)
    slopes, lags, row, added = both[0], both[1], rows[0], rows[1]
    for layer in range(len(values)):
        _copy(field[:, (first - 7 + layer) % length], values[layer])
    for layer in range(len(slopes)):
        _difference(values, layer, taps, slopes[layer])
    for layer in range(layers):
        keep, kept, slope, lag = (
            keeps[0, layer],
            memory[0, layer],
            slopes[layer + 3],
            lags[layer + 3],
        )
        for at in range(width):
            lag[at] = kept[at] = keep * kept[at] + (keep - one) * slope[at]
            slope[at] += kept[at]
    for layer in range(layers):
        keep, kept = keeps[1, layer], memory[1, layer]
        _difference(slopes, layer, taps, row)
        _difference(lags, layer, taps, added)
        for at in range(width):
            kept[at] = keep * kept[at] + (keep - one) * row[at]
            added[at] += kept[at]
        for outer in range(before):
            for inner in range(after):
                force[outer, first + layer, inner] += added[outer * after + inner]


@subroutine
def _copy(plane: np.ndarray, out: np.ndarray) -> None:
    for outer in range(plane.shape[0]):
        for inner in range(plane.shape[1]):
            out[outer * plane.shape[1] + inner] = plane[outer, inner]


@compiled
def add_sources(
    flat: np.ndarray, starts: np.ndarray, weights: np.ndarray, values: np.ndarray
) -> None:
    for point in range(len(starts)):
        for row in range(starts.shape[1]):
            cells = flat[starts[point, row] :]
            for tap in range(weights.shape[2]):
                cells[tap] += values[point] * weights[point, row, tap]
