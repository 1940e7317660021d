"""Compiled loops. Importing them loads numba, so callers do that only when they need one.

All kernels are serial and release the GIL: numba's own parallel loops abort the process when two
threads call them, so callers spread the work over a thread pool instead.
"""

from collections.abc import Callable
from typing import Any

import numba

from napari_pai.numerics.kernels.loading import load_quickly

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """With no folder to keep machine code in, as on a read-only installation, compile each run."""
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
    load_quickly(kernel)
    return kernel


def inlined(function: Callable[..., Any]) -> Any:
    """For a short loop that kernels call very often. A call would count its arrays' references."""
    return numba.njit(inline="always", **_OPTIONS)(function)
