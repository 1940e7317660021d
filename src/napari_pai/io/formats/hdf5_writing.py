"""Writing HDF5 to a disk that may fill. The library crashes if a write fails while it closes."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

# Passes pieces on until a write has failed.
Watch = Callable[[Iterator[np.ndarray]], Iterator[np.ndarray]]


@contextmanager
def new_file(path: Path) -> Iterator[tuple[Any, Watch]]:
    import h5py

    with _Guarded(path, "w+") as raw:
        try:
            with h5py.File(raw, "w") as file:
                yield file, raw.watch
        finally:
            if raw.failure:
                raise raw.failure


class _Guarded(io.FileIO):
    """Keeps a failure from the library, for us to raise."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return 0 if self.failure else super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def watch(self, stream: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        for piece in stream:
            if self.failure:
                raise self.failure
            yield piece
