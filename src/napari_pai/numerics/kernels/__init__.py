"""Compiled loops. Importing them loads numba, so callers reach them through `dispatch.kernel`.

All kernels are serial and release the GIL: numba's own parallel loops abort the process when two
threads call them, so callers spread the work over a thread pool instead.
"""

from contextlib import suppress
from pathlib import Path

import numba

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}

# A kernel that Python calls. Its machine code, with that of all it calls, is cached on disk.
compiled = numba.njit(cache=True, **_OPTIONS)
subroutine = numba.njit(**_OPTIONS)
# For a short loop that kernels call very often. A call would count its arrays' references.
inlined = numba.njit(inline="always", **_OPTIONS)


def clear_cache() -> None:
    """Delete the cached machine code of this package, so that the next run compiles it afresh."""
    with suppress(OSError, RuntimeError):  # numba raises the latter if it has no folder.
        for file in Path(compiled(clear_cache).stats.cache_path).glob("*.nb[ic]"):
            file.unlink(missing_ok=True)
