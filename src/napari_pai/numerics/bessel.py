"""Tables of Bessel and Hankel functions."""

import numpy as np
import scipy


def hankel0(arguments: np.ndarray) -> np.ndarray:
    """H₀ of the first kind, from the real functions, which are far quicker."""
    return scipy.special.j0(arguments) + 1j * scipy.special.y0(arguments)


def inverse_hankel(arguments: np.ndarray, highest: int) -> np.ndarray:
    """Return 1/H_m(x) of the first kind for m = 0 … `highest`, with shape (x, m).

    H_m overflows once m passes x. The recurrence on H_{m+1}/H_m is stable upwards, and lets the
    inverse fade to zero instead.
    """
    table = np.empty((highest + 1, len(arguments)), complex)
    table[0] = 1 / hankel0(arguments)
    ratio = (scipy.special.j1(arguments) + 1j * scipy.special.y1(arguments)) * table[0]
    for order in range(1, highest + 1):
        inverse = 1 / ratio
        table[order] = table[order - 1] * inverse
        ratio = 2 * order / arguments - inverse
    # Subnormal numbers would slow every later product down.
    table[np.abs(table) < 1e-12] = 0
    return table.T


def bessel_table(arguments: np.ndarray, highest: int) -> np.ndarray:
    """Return J_m(x) for m = 0 … `highest`, with shape (x, m), as Fourier coefficients."""
    table = np.empty((len(arguments), highest + 1))
    for start in range(0, len(arguments), 64):
        rows = arguments[start : start + 64, None]
        count = scipy.fft.next_fast_len(highest + max(highest_order(rows.max()) + 16, highest + 1))
        phases = rows * np.sin(2 * np.pi * np.arange(count) / count)
        # cos has the even orders and sin the odd ones, as real and imaginary parts.
        modes = scipy.fft.rfft(np.sin(phases + np.pi / 4))[:, : highest + 1] * (np.sqrt(2) / count)
        table[start : start + 64] = modes.real - modes.imag
    return np.where(np.abs(table) < 1e-12, 0, table)


def highest_order(argument: float) -> int:
    """The order past which J_m(`argument`) is negligible."""
    return int(argument + 4 * argument ** (1 / 3) + 6)


def bessel_zeros(orders: np.ndarray, limit: float) -> np.ndarray:
    """The zeros of J_ν up to `limit` for each real ν in `orders`, as rows padded with NaN.

    SciPy finds them for one whole order at a time, and far more slowly.
    """
    nu = np.asarray(orders, float)[:, None]
    phases = np.pi * (np.arange(int(limit / np.pi) + 2) + 0.75)
    # Start from the zeros of Debye's form, √(x² − ν²) − ν·arccos(ν/x) = (l − ¼)π.
    zeros = phases + np.pi / 2 * nu
    for _ in range(12):
        root = np.sqrt(zeros**2 - nu**2)
        zeros = zeros - (root - nu * np.arccos(nu / zeros) - phases) * zeros / root
    wanted = zeros < limit + 1
    x, order = zeros[wanted], np.broadcast_to(nu, zeros.shape)[wanted]
    rough = np.ones(len(x), bool)
    while rough.any():
        at, n = x[rough], order[rough]
        value = scipy.special.jv(n, at)
        step = value / (n / at * value - scipy.special.jv(n + 1, at))
        x[rough] = at - step
        # Newton's next step would be about step²/2x.
        rough[rough] = np.abs(step) > 1e-5 * np.sqrt(at)
    zeros = np.full(zeros.shape, np.nan)
    zeros[wanted] = np.where(x <= limit, x, np.nan)
    return zeros[:, : max(1, int(np.isfinite(zeros).sum(axis=1).max()))]
