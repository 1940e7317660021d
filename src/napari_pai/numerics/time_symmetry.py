"""How symmetric in time the delayed sum of the traces is, at any points."""

import numpy as np

from napari_pai.numerics.dispatch import kernel, twin_of


@twin_of(kernel("delays.mirror_products"))
def mirror_products(
    tables: np.ndarray,
    shift: float,
    positions: np.ndarray,
    points: np.ndarray,
    window: np.ndarray,
    symmetry: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Sum a short complex trace u over the detectors, for each point, and compare its halves.

    `tables` is (detector, phase, lag) in float32, with real and imaginary parts interleaved. A
    trace begins at the distance plus `shift`, counted in phases. With w the `window` from either
    end inwards, `symmetry` gets |Σ w·u[j]·u[−1−j]| and `energy` gets Σ w·|u|² / 2.
    """
    half, phases = len(window), tables.shape[1]
    segments = np.lib.stride_tricks.sliding_window_view(tables.view(np.complex64), 2 * half, 2)
    traces = np.zeros((len(points), 2 * half), np.complex64)
    for position, segment in zip(positions, segments, strict=True):
        places = (np.linalg.norm(points - position, axis=1) + np.float64(shift)).astype(int)
        lag, phase = np.divmod(places.clip(0, phases * (segment.shape[1] - 1)), phases)
        traces += segment[phase, lag]
    early, late = traces[:, :half].astype(complex), traces[:, : half - 1 : -1].astype(complex)
    symmetry[:] = np.abs((early * late) @ window)
    energy[:] = (np.abs(early) ** 2 + np.abs(late) ** 2) @ window / 2
