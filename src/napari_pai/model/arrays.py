"""Checks that work alike on NumPy and dask arrays, without importing dask."""

from typing import Any, TypeAlias

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.wording import in_python

# A NumPy or dask array.
Array: TypeAlias = Any
# Longer series share chunks, to keep the graph small.
MOST_CHUNKS = 4096


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__")


def working_dtype(array: Array) -> np.dtype:
    """float64 stays float64; everything else is computed in float32."""
    is_double = array.dtype.kind == "f" and array.dtype.itemsize >= 8
    return np.dtype(np.float64 if is_double else np.float32)


def require_finite(signals: np.ndarray, *, whole: bool = False) -> None:
    """Refuse NaN and infinity. `whole` says that an index into `signals` means something."""
    if signals.dtype.kind != "f" or not signals.size:
        return
    # min and max pass NaN on and need no second array.
    if np.isfinite(signals.min()) and np.isfinite(signals.max()):
        return
    where = ""
    if whole:
        bad = ~np.isfinite(signals)
        first = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        where = f" in {np.count_nonzero(bad)} of {bad.size} samples, first at index {first}"
    raise InputError(
        f"The signals hold NaN or infinity{where}. Replace those samples"
        f"{in_python(', for example with numpy.nan_to_num')}, or set their channels to zero."
    )
