"""The one bounded cache that keeps tables between calls."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import cachetools
import cachetools.keys
import numpy as np

CACHE_BYTES = 256 * 2**20

_Builder = TypeVar("_Builder", bound=Callable[..., Any])


def size_of(value: Any, depth: int = 4) -> int:
    """Count the bytes of the arrays that `value` holds."""
    if isinstance(value, np.ndarray) or hasattr(value, "nbytes"):
        return int(value.nbytes)
    parts = value if isinstance(value, list | tuple) else getattr(value, "__dict__", {}).values()
    return sum(size_of(part, depth - 1) for part in parts) if depth else 0


def _charge(value: Any) -> int:
    # The floor bounds the number of entries. The ceiling keeps an outsized table, which the
    # blocks of a running volume would otherwise build again and again.
    return min(max(size_of(value), CACHE_BYTES // 128), CACHE_BYTES // 2)


_tables: cachetools.LRUCache[Any, Any] = cachetools.LRUCache(CACHE_BYTES, getsizeof=_charge)
_building = threading.Condition()


def cached(build: _Builder) -> _Builder:
    """Keep what `build` returns. Threads that want the same table wait for one to build it."""
    key = partial(cachetools.keys.hashkey, build)
    return cast(_Builder, cachetools.cached(_tables, key=key, condition=_building)(build))
