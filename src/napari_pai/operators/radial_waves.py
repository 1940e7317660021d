"""From the amplitudes of standing waves at a detector to its trace."""

import numpy as np

from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import ThinObjectTransform, TimeTransform
from napari_pai.operators.linear import Operator


class RadialWaves(Operator):
    """Sums a(k)·cos(kτ) over `wavenumbers`; for 3D waves from a thin object, −a(k)·k·J₁(kτ)/2."""

    def __init__(self, record: TimeAxis, wavenumbers: np.ndarray, waves: str) -> None:
        self._transform = (ThinObjectTransform if waves == "3d" else TimeTransform)(
            record, wavenumbers
        )
        in_time, in_k = record.inverse_weights.astype(float), np.ones(len(wavenumbers))
        if waves == "3d":
            travel = record.distances
            in_time *= (travel > record.step / 2) / (
                2 * np.pi * np.maximum(travel, record.step / 2)
            )
            in_k = wavenumbers
        self._in_time, self._in_k = in_time.astype(record.dtype), in_k.astype(record.dtype)[:, None]

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        """Take (wavenumber, trace) to (trace, time)."""
        return self._transform.adjoint(amplitudes * self._in_k) * self._in_time

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        return self._transform(traces * self._in_time).real * self._in_k
