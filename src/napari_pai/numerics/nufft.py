"""finufft plans that threads can share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pai.numerics.record import complex_of
from napari_pai.numerics.threads import granted_threads

_IDLE_PLANS = 64


class SharedNufft:
    """Sums c·exp(i n·θ) over points θ, for whole n from −(size // 2) along each axis of `shape`.

    A finufft plan serves one caller at a time, so each borrows one and gives it back.
    """

    def __init__(self, points: Sequence[np.ndarray], shape: tuple[int, ...], dtype: np.dtype):
        self._points = [(np.mod(axis + np.pi, math.tau) - np.pi).astype(dtype) for axis in points]
        self._shape = shape
        self._dtype = dtype
        self._idle: dict[tuple[int, int, int], list[Any]] = {}

    @property
    def nbytes(self) -> int:
        # Each plan holds an ordering of the points and an oversampled grid.
        return sum(axis.nbytes for axis in self._points) * 3 + 32 * math.prod(self._shape)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take (row, point) to (row, *shape)."""
        return self._execute(1, values).reshape(len(values), *self._shape)

    def adjoint(self, sums: np.ndarray) -> np.ndarray:
        return self._execute(2, sums).reshape(len(sums), -1)

    def _execute(self, kind: int, values: np.ndarray) -> np.ndarray:
        key = (kind, len(values), granted_threads())
        idle = self._idle.setdefault(key, [])
        try:
            plan = idle.pop()
        except IndexError:
            plan = self._plan(*key)
        result = plan.execute(np.ascontiguousarray(values, complex_of(self._dtype)))
        if len(idle) < _IDLE_PLANS:
            idle.append(plan)
        return result

    def _plan(self, kind: int, rows: int, threads: int) -> Any:
        import finufft

        single = self._dtype == np.float32
        plan = finufft.Plan(
            kind,
            self._shape,
            n_trans=rows,
            eps=2e-4 if single else 1e-8,
            isign=1 if kind == 1 else -1,
            dtype=complex_of(self._dtype),
            nthreads=threads,
            # Left to itself, finufft picks this by thread count, and the results then differ.
            upsampfac=1.25 if single and len(self._shape) > 1 else 2.0,
        )
        plan.setpts(*self._points)
        return plan
