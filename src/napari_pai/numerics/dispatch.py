"""The one switch between the compiled kernels and their twins in NumPy, SciPy or finufft.

The twins run if numba is switched off or missing, if its cache cannot be written or read, and
while the viewer has a kernel compiled in the background.
"""

import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from napari_pai.numerics import compiling

_Twin = TypeVar("_Twin", bound=Callable[..., Any])
_is_enabled = True


class _KernelUnavailable(Exception):
    """A kernel could not be loaded, and so has written nothing."""


@contextmanager
def use_kernels(is_wanted: bool) -> Iterator[None]:
    """Unless they are wanted, all threads run the twins meanwhile, and numba is not imported."""
    global _is_enabled
    was_enabled, _is_enabled = _is_enabled, _is_enabled and is_wanted
    try:
        yield
    finally:
        _is_enabled = _is_enabled if is_wanted else was_enabled


def twin_of(fast: Callable[..., Any]) -> Callable[[_Twin], _Twin]:
    """Run `fast` in place of the decorated function, while kernels can be used.

    It is a `kernel`, or calls one. The twin starts afresh if that fails, so `fast` must leave its
    inputs as they are.
    """

    def decorate(twin: _Twin) -> _Twin:
        @functools.wraps(twin)
        def dispatch(*arguments: Any, **options: Any) -> Any:
            if _is_enabled:
                with suppress(_KernelUnavailable):
                    return fast(*arguments, **options)
            return twin(*arguments, **options)

        return cast(_Twin, dispatch)

    return decorate


def kernel(name: str) -> Callable[..., Any]:
    """The "module.function" in `kernels`, loaded at its first call. Use it under `twin_of`."""

    def call(*arguments: Any) -> Any:
        global _is_enabled
        try:
            compiling.require_compiled(name)
            if _is_enabled and (function := _load(name)):
                return function(*arguments)
        except compiling.NotCompiledYet:
            raise _KernelUnavailable from None
        except Exception as error:  # noqa: BLE001 (Unpickling a damaged cache can raise anything.)
            _report(error)
        _is_enabled = False
        raise _KernelUnavailable

    return call


@functools.cache
def _load(name: str) -> Callable[..., Any] | None:
    import numba

    if numba.config.DISABLE_JIT:
        return None
    compiling.watch(name)
    return compiling.find_kernel(name)


def _report(error: Exception) -> None:
    if kernels := sys.modules.get(compiling.KERNELS):
        kernels.clear_cache()
    warnings.warn(
        f"The compiled kernels cannot be used ({type(error).__name__}: {error}), so this run is "
        "slower. If that recurs, set NUMBA_CACHE_DIR to a writable folder, or reinstall numba.",
        RuntimeWarning,
        stacklevel=1,
    )
