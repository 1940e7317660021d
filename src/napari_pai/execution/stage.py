"""The steps that a method is made of."""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.model.arrays import require_finite
from napari_pai.model.deferred import Progress

Iterates = Callable[[np.ndarray], Iterator[tuple[np.ndarray, int]]]


@dataclass(frozen=True)
class Stage:
    """One step from a frame's signals towards its image, made of independent blocks.

    Attributes
    ----------
    label : str
        What a progress bar says.
    compute : callable or None
        Takes a block of the input and the slice of `axis_out` that it is to fill. It is pickled
        for clusters, so it carries no tables; it gets them from the cache.
    shape, dtype
        Of the whole output.
    working_bytes : int
        The memory that one call needs, beyond its input and output.
    axis_in, axis_out : int or None
        The input's axis that blocks are cut from, and the output's axis that it becomes. With no
        `axis_in` every block sees the whole input; with no `axis_out` there is a single block.
    most : int
        The longest block, short enough for a viewer to wait for.
    iterates : callable, optional
        In place of `compute`, for a single block: yields ever better results, each with the most
        steps that there may be.
    report : Report, optional
        Notes on the settings, and the values of those that a plan cannot decide.
    """

    label: str
    compute: Callable[[np.ndarray, slice], np.ndarray] | None
    shape: tuple[int, ...]
    dtype: np.dtype
    _: KW_ONLY
    working_bytes: int
    axis_in: int | None = None
    axis_out: int | None = None
    most: int = 16
    iterates: Iterates | None = None
    report: Report | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def length(self) -> int:
        """How many independent items the stage has."""
        return 1 if self.axis_out is None else self.shape[self.axis_out]

    def apply(
        self,
        block: np.ndarray,
        part: slice,
        load_as: np.dtype | None = None,
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Compute one `part`. A `block` of raw signals is first loaded as that dtype."""
        block = block if load_as is None else as_working(block, load_as)
        if self.iterates is None:
            assert self.compute is not None
            return self.compute(block, part)
        for done, (iterate, most) in enumerate(self.iterates(block), 1):
            block = iterate
            if progress:
                progress(self.label, done, most)
        return block


def cut(axis: int | None, part: slice) -> tuple[slice, ...]:
    """The index that takes `part` of `axis`, or everything where there is no axis."""
    return () if axis is None else (*[slice(None)] * axis, part)


def parts(length: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def as_working(signals: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Load raw signals in the working precision, and check them on the way."""
    signals = np.asarray(signals, dtype)
    require_finite(signals)
    return signals
