"""Putting the rows of a file, or of a scan, in the places of a geometry."""

import math
from dataclasses import dataclass

import numpy as np

from napari_pai.model.arrays import Array, working_dtype
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.notes import Note


@dataclass(frozen=True)
class DetectorMapping:
    """A geometry, and where in it each given detector belongs.

    Attributes
    ----------
    shape : tuple of int
        What the given detectors' axis becomes.
    places : ndarray
        For each given detector, its flat index into `shape`.
    axis : int
        Which axis of the signals they lie along, from the end.
    axes : tuple of str
        The file's coordinates that the image's x, y[, z] stand for.
    """

    geometry: Geometry
    shape: tuple[int, ...]
    places: np.ndarray
    axis: int = -2
    axes: tuple[str, ...] = ()

    def arrange(self, signals: Array) -> Array:
        """Put signals in their places: the mean where several share one, zero where none is."""
        axis, size = signals.ndim + self.axis, math.prod(self.shape)
        shape = (*signals.shape[:axis], *self.shape, *signals.shape[axis + 1 :])
        if np.array_equal(self.places, np.arange(size)):
            return signals.reshape(shape)
        counts = np.bincount(self.places, minlength=size).reshape(-1, *[1] * (-1 - self.axis))
        order = np.argsort(self.places, kind="stable")
        firsts = np.searchsorted(self.places[order], np.arange(size))

        def repeat(number: int) -> Array:
            rows = order[np.minimum(firsts + number, len(order) - 1)]
            return signals[(*[slice(None)] * axis, rows)]

        if counts.max() == 1:
            return (repeat(0) if counts.all() else repeat(0) * (counts > 0)).reshape(shape)
        shares = (1 / np.maximum(counts, 1)).astype(working_dtype(signals))
        total: Array = sum(repeat(n) * (shares * (counts > n)) for n in range(counts.max()))
        return total.reshape(shape)

    def spread(self, signals: np.ndarray) -> np.ndarray:
        """Give each of the given detectors the signal of its place."""
        axis = signals.ndim + self.axis + 1 - len(self.shape)
        rest = signals.shape[axis + len(self.shape) :]
        return signals.reshape(*signals.shape[:axis], -1, *rest).take(self.places, axis)

    def gather(self, signals: np.ndarray) -> np.ndarray:
        """The adjoint of `spread`."""
        counts = np.bincount(self.places, minlength=math.prod(self.shape)).astype(signals.dtype)
        return self.arrange(signals) * counts.reshape(*self.shape, *[1] * (-1 - self.axis))

    @property
    def notes(self) -> tuple[Note, ...]:
        filled, kind = len(np.unique(self.places)), self.geometry.kind
        notes = []
        if repeats := len(self.places) - filled:
            text = (
                f"{repeats} of the detectors repeat another's position, and are averaged with it."
            )
            notes.append(Note(text, "automatic", "positions"))
        if "u" in self.axes:
            text = "The detectors' plane is tilted; u and v are coordinates within it."
            notes.append(Note(text, "inferred", "positions"))
        if empty := math.prod(self.shape) - filled:
            text = f"{empty} places of the {kind} have no detector."
            notes.append(Note(text, "inferred", "positions"))
        return tuple(notes)
