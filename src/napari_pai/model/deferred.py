"""The work behind a lazy image, which follows the image through whatever is derived from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from napari_pai.model.arrays import Array
from napari_pai.model.axes import Index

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

    def select(self, index: Index) -> "Transformed":
        return Transformed(self.work.select(index), self.transform)
