"""The one place where a scan's detectors become those that the formulas expect.

Every entry point passes through `place`: repeated positions are averaged, bare positions get their
regular geometry, and a rotated geometry is taken to its own axes.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from napari_pai.model.acquisition import Acquisition, acquisition_of
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.geometry.fitted import roughly
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.geometry.recognition import recognise
from napari_pai.model.medium import Medium
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.signal_stats.stats import SignalStats

_Kind = TypeVar("_Kind", bound=Geometry)


@dataclass(frozen=True)
class Arrangement:
    """The detectors of a set-up, made ready.

    Attributes
    ----------
    geometry : Geometry
        Regular if it can be, with no repeats, and still in the file's coordinates.
    acquisition : Acquisition
        The same in the geometry's own axes. Bare positions know the shape that they lie near.
    rotation : ndarray or None
        Takes those axes to the file's, in array order.
    layout : Layout or None
        Takes the given signals to the detectors of `geometry`, where they differ.
    notes : tuple of Note
        On the side of the detectors that the object is taken to lie on.
    """

    geometry: Geometry
    acquisition: Acquisition[Geometry]
    rotation: np.ndarray | None
    layout: DetectorMapping | None
    notes: tuple[Note, ...] = ()

    def arranged(self, scan: Scan) -> Scan:
        """`scan` with the signals of `geometry`, and notes on what was done to them."""
        if self.layout is None and not self.notes:
            return scan
        notes = [*(self.layout.notes if self.layout else ()), *self.notes]
        if self.geometry.kind != scan.geometry.kind:
            notes.insert(0, Note(f"The positions are a {self.geometry}.", "inferred", "geometry"))
        return scan.replace(
            signals=self.layout.arrange(scan.signals) if self.layout else scan.signals,
            geometry=self.geometry,
            detector=scan.detector and self.acquisition.detector,
            metadata=scan.metadata.with_notes(notes),
        )


@dataclass(frozen=True, kw_only=True)
class Placement(Arrangement):
    """The arrangement of a `given` scan, and the statistics of its signals in that order."""

    given: Scan
    stats: SignalStats

    @cached_property
    def scan(self) -> Scan:
        return self.arranged(self.given)

    @property
    def arrangement(self) -> Arrangement:
        return Arrangement(self.geometry, self.acquisition, self.rotation, self.layout, self.notes)


def place(scan: Scan, *, recognising: bool = True) -> Placement:
    """Without `recognising`, a bare list of positions stays one. No signals are touched yet."""
    given = acquisition_of(scan)
    geometry, shape, layout = given.geometry, given.detector_shape, None
    if recognising and geometry.is_bare_list:
        layout = _regular_layout(geometry, shape, given.record.step)
    if layout := layout or _merging_layout(geometry, shape):
        axis = len(shape) + 1 + layout.axis
        geometry, shape = layout.geometry, (*shape[:axis], *layout.shape, *shape[axis + 1 :])
    upright, rotation = own_axes(geometry, shape)
    if geometry.is_bare_list:
        upright = _nearly_regular(geometry, shape) or upright
    own = dataclasses.replace(given, geometry=upright, detector_shape=shape)
    if layout and (responses := given.detector.impulse_response) is not None and responses.ndim > 1:
        responses = layout.arrange(responses.reshape(*given.detector_shape, -1))
        detector = given.detector.replace(impulse_response=responses.reshape(math.prod(shape), -1))
        own = dataclasses.replace(own, detector=detector)
    if given.medium and rotation is not None:
        medium = Medium(given.medium.tissue, tuple(map(tuple, rotation.tolist())))
        own = dataclasses.replace(own, medium=medium)
    stats = SignalStats(scan, own, layout.arrange if layout else None)
    return Placement(geometry, own, rotation, layout, given=scan, stats=stats)


def own_axes(geometry: _Kind, shape: Shape) -> tuple[_Kind, np.ndarray | None]:
    """`geometry` upright, and any matrix that takes it back, in array order."""
    upright, matrix = geometry.upright(shape)
    return upright, None if matrix is None else matrix[::-1, ::-1]


@functools.lru_cache(16)
def _regular_layout(geometry: Geometry, shape: Shape, precision: float) -> DetectorMapping | None:
    layout = recognise(geometry.rows(shape), precision)
    return None if layout.geometry.is_bare_list or layout.geometry.ndim != geometry.ndim else layout


@functools.lru_cache(16)
def _nearly_regular(geometry: Geometry, shape: Shape) -> Geometry | None:
    return roughly(geometry.rows(shape))


@functools.lru_cache(16)
def _merging_layout(geometry: Geometry, shape: Shape) -> DetectorMapping | None:
    if (repeats := geometry.without_repeats(shape)) is None:
        return None
    merged, places, axis = repeats
    return DetectorMapping(merged, (int(places.max()) + 1,), places, axis)
