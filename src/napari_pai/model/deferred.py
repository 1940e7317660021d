"""The work behind a lazy image, which follows the image through whatever is derived from it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from napari_pai.model.arrays import Array
from napari_pai.model.axes import Index, Pick, take

# Called with what is being done, the steps finished and the steps in all.
Progress = Callable[[str, int, int], None]


class Deferred(Protocol):
    """The work that a lazy volume has still to do."""

    @property
    def threads(self) -> int: ...

    def prepare(self, progress: Progress | None) -> tuple[Array, int]:
        """Do the part that all slices share. Return a cheap lazy array and its brightest slice."""

    def release(self) -> None:
        """Remove the scratch files of finished or failed computations."""

    def select(self, index: Index) -> "Deferred":
        """The work for only these frames."""


@dataclass(frozen=True)
class Transformed:
    """`work`, and then a lazy `transform` of each of its frames."""

    work: Deferred
    transform: Callable[[Array], Array]

    @property
    def threads(self) -> int:
        return self.work.threads

    def prepare(self, progress: Progress | None) -> tuple[Array, int]:
        data, brightest = self.work.prepare(progress)
        return self.transform(data), brightest

    def release(self) -> None:
        self.work.release()

    def select(self, index: Index) -> Deferred:
        return Transformed(self.work.select(index), self.transform)


@dataclass(frozen=True)
class Mixed(Transformed):
    """Its `transform` works across one leading `axis`, which it `keeps` or removes."""

    axis: int
    keeps: bool

    def select(self, index: Index) -> Deferred:
        """The work keeps its axes, which the transform counts on."""
        before = [slice(at, at + 1) if isinstance(at, int) else at for at in index]
        before[self.axis : self.axis + self.keeps] = [slice(None)]
        after: list[Pick] = [0 if isinstance(at, int) else slice(None) for at in index]
        if self.keeps:
            after[self.axis] = index[self.axis]
        narrowed = dataclasses.replace(self, work=self.work.select(tuple(before)))
        return _Indexed(narrowed, partial(take, index=tuple(after)))


class _Indexed(Transformed):
    """`work`, of which `transform` takes some frames."""

    def select(self, index: Index) -> Deferred:
        return _Indexed(self, partial(take, index=index))
