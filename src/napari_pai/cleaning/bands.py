"""Splitting signals into bands of frequency, which show large and small objects apart."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import BAND
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, leading_names
from napari_pai.model.settings import Setting
from napari_pai.model.units import parse, show
from napari_pai.model.wording import in_python
from napari_pai.numerics import filters
from napari_pai.numerics.threads import core_count, in_parallel, use_threads

BANDS = Setting(
    "bands",
    str,
    "Reconstruct each frequency band between these edges, in MHz, separately: 10,40,120 gives two "
    "bands. The lowest is shown in red, the next in green and a third in blue, each at its own "
    "contrast.",
    title="bands (MHz)",
)
_SAMPLES_AT_ONCE = 2**19


def split_bands(scan: Scan, edges: float | Sequence[float]) -> Scan:
    """Filter a scan into adjacent frequency bands, along a new first axis called "band".

    The filters have no phase, and half the amplitude at each edge. The bands add up to what lies
    between the outer edges. The viewer and `write_figure` show the lowest band in red, the next in
    green and a third in blue, each at its own contrast. More bands are a series like any other.

    Parameters
    ----------
    scan : Scan
        Dask signals stay lazy. Clean it first, since a filter spreads the trigger spike.
    edges : float or sequence of float
        In Hz, ascending: three edges give two bands. One alone splits all frequencies in two.

    Returns
    -------
    Scan

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> pai.split_bands(scan, [0.1e6, 0.5e6, 1.5e6]).coordinates
    {'band': ('0.1 MHz to 0.5 MHz', '0.5 MHz to 1.5 MHz')}
    """
    record, rate = acquisition_of(scan).record, scan.sampling_rate
    if BAND in scan.axes:
        raise InputError("This scan has been split into bands already. Split the original.")
    frequencies = scipy.fft.rfftfreq(filters.padded_length(record.samples), 1 / rate)
    bands = list(itertools.pairwise(_checked_edges(edges, frequencies)))
    # Differences of low-pass filters add up exactly.
    below = {
        edge: (edge > 0) * filters.band_gain(frequencies, None, edge) for edge in np.ravel(bands)
    }
    works = [partial(_filtered, below[high] - below[low], record.dtype) for low, high in bands]
    if is_lazy(signals := scan.signals):
        if signals.numblocks[-1] > 1:
            signals = signals.rechunk({**dict.fromkeys(range(signals.ndim), "auto"), -1: -1})
        meta = np.empty((0,) * signals.ndim, record.dtype)
        signals = np.stack([signals.map_blocks(work, meta=meta) for work in works])
    else:
        signals = np.empty((len(bands), *signals.shape), record.dtype)
        with use_threads(core_count()):
            for work, out in zip(works, signals, strict=True):
                work(scan.signals, out)
    names = [f"{show(low, 'Hz')} to {show(min(high, rate / 2), 'Hz')}" for low, high in bands]
    metadata = dataclasses.replace(
        scan.metadata,
        leading_axes=(BAND, *leading_names(scan)),
        pulse_energies=tuple(scan.metadata.pulse_energies) * len(bands),
        steps=(
            *scan.metadata.steps,
            Note(f"split into {' and '.join(names)}", "requested", "bands"),
        ),
    )
    return scan.replace(
        signals=signals, metadata=metadata, coordinates={BAND: names, **scan.coordinates}
    )


def edges_in(text: str) -> tuple[float, ...]:
    """Read text such as ``10, 40, 120``. A bare number is in MHz."""
    items = re.findall(r"[^\s,;]+(?:\s+[kMG]?Hz)?", text)
    try:
        edges = tuple(parse(re.sub(r"([\d.])$", r"\1MHz", item), "Hz") for item in items)
    except InputError:
        edges = ()
    if not edges or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"The bands' edges are {text!r}. Give frequencies in MHz that ascend, such as "
            "10,40,120."
        )
    return edges


def _checked_edges(given: Any, frequencies: np.ndarray) -> list[float]:
    try:
        edges = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        edges = np.empty(0)
    edges = np.array([0, edges[0], np.inf]) if edges.shape == (1,) else edges
    if edges.ndim != 1 or not len(edges) or not (edges[0] >= 0 and (edges[1:] > edges[:-1]).all()):
        raise InputError(
            f"The bands' edges are {given!r}. Give frequencies that ascend"
            f"{in_python(', in Hz, such as [10e6, 40e6, 120e6]')}."
        )
    if edges[1] < frequencies[2] or edges[-2] >= frequencies[-1]:
        raise InputError(
            f"A band lies outside the {show(frequencies[2], 'Hz')} to "
            f"{show(frequencies[-1], 'Hz')} that the record holds. Check the edges"
            f"{in_python('; Python takes Hz')}."
        )
    return edges.tolist()


def _filtered(
    gain: np.ndarray, dtype: np.dtype, block: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    out = np.empty(block.shape, dtype) if out is None else out
    out[...] = block
    traces = out.reshape(-1, out.shape[-1])

    def apply(part: slice) -> None:
        # A step at either end of the record would ring, and draw a layer in the high band.
        first, last = traces[part][:, :1], traces[part][:, -1:]
        level = first + (last - first) * np.linspace(0, 1, traces.shape[1], dtype=dtype)
        traces[part] = filters.apply_gain(traces[part] - level, gain) + gain[0] * level

    in_parallel(apply, len(traces), max(1, _SAMPLES_AT_ONCE // traces.shape[1]))
    return out
