"""Loading kernels from disk without setting up numba's compiler.

Before it loads any machine code, numba imports and registers all that it could compile, which is a
sixth of a short run. Our kernels need only its allocator. Compiling still sets up the rest.
"""

from typing import Any

import numba

# This rests on numba's internals, where a change could crash the process. Others take the long way.
_TRIED_VERSIONS = (0, 61), (0, 68)


def load_quickly(kernel: Any) -> None:
    oldest, newest = _TRIED_VERSIONS
    if not oldest <= numba.version_info.short <= newest or not hasattr(kernel, "_cache"):
        return
    from numba.core.runtime import rtsys

    cache = kernel._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
