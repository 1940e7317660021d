"""The time axis of a trace, as the distance τ = c·t that sound has travelled."""

from dataclasses import dataclass

import numpy as np

# The width of the compiled kernels' SIMD vectors.
LANES = 8
# Two vectors, which an FFT takes as real and imaginary parts.
BATCH = 2 * LANES


@dataclass(frozen=True)
class TimeAxis:
    """`samples` samples, `step` metres apart from `start`, to be computed in `dtype`."""

    samples: int
    start: float
    step: float
    dtype: np.dtype

    @property
    def end(self) -> float:
        return self.start + self.step * (self.samples - 1)

    @property
    def distances(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.samples)

    @property
    def nyquist(self) -> float:
        """The largest wavenumber that the samples hold."""
        return np.pi / self.step

    @property
    def weights(self) -> np.ndarray:
        """Weights that integrate over τ > 0: samples before the laser pulse count for nothing."""
        return np.clip(self.distances + self.step / 2, 0, self.step)

    @property
    def inverse_weights(self) -> np.ndarray:
        """What turns the adjoint of an integral over τ into samples, silent before the pulse."""
        is_after = self.distances > -1e-6 * self.step
        return (is_after / np.maximum(self.weights, self.step / 4)).astype(self.dtype)

    @property
    def complex_dtype(self) -> np.dtype:
        return complex_of(self.dtype)


def complex_of(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.complex64)


def phasor(angles: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return exp(i·angles) in the precision of the real `dtype`."""
    # Whole turns go first, in float64; single-precision sines are several times quicker.
    reduced = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(dtype)
    result = np.empty(reduced.shape, complex_of(dtype))
    result.real, result.imag = np.cos(reduced), np.sin(reduced)
    return result
