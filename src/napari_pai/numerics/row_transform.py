"""Time transforms in which every row has wavenumbers of its own.

After a Fourier transform along a row of detectors, a wave with wavenumber v across the detectors
and κ along them is found at the frequency ω = √(v² + κ²). Cylinders, circle stacks and the forward
models look it up there. So do lines and planes, where `cosine_transform` does not serve.
"""

from dataclasses import dataclass

import numpy as np

from napari_pai.numerics.batched_fft import in_batches
from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.gridding import gridding, interpolation_matrix
from napari_pai.numerics.time_axis import TimeAxis, phasor

_BATCH_SAMPLES = 2**16


@dataclass(frozen=True)
class Nodes:
    """Where each row is read and with what complex weight; both are (row, node)."""

    positions: np.ndarray
    weights: np.ndarray


def dispersion(along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ω = √(κ² + v²) and v/ω, as (κ, v). The ratio is 1 where both vanish."""
    frequencies = np.sqrt(along[:, None] ** 2 + across**2)
    cosines = np.divide(across, frequencies, out=np.ones_like(frequencies), where=frequencies > 0)
    return frequencies, cosines


class RowTransform:
    """∫ p(τ)·Re[w·exp(iωτ)] dτ for complex rows p, each with its own ω and w.

    `interpolation` is "direct" for the plain sum, or one of the windows of `gridding`.
    """

    def __init__(self, record: TimeAxis, interpolation: str = "nufft", oversampling: float = 2.0):
        self.record = record
        direct = interpolation == "direct"
        self._gridding = None if direct else gridding(record, interpolation, oversampling)
        if self._gridding:
            self._fft = self._gridding.fft(np.arange(self._gridding.length))

    def nodes(self, frequencies: np.ndarray, weights: np.ndarray) -> Nodes:
        record = self.record
        if self._gridding is None:
            phases = phasor(frequencies * record.start, record.dtype)
            phases[frequencies > record.nyquist * (1 + 1e-9)] = 0
            return Nodes(frequencies * record.step, phases * weights)
        phases = self._gridding.phases(frequencies)
        phases *= weights / 2
        return Nodes(self._gridding.bins(frequencies), phases)

    def __call__(
        self, rows: np.ndarray, *node_sets: Nodes, node_rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Take (row, time) to (set, row, node). `node_rows` picks the nodes for each row."""
        picks = np.arange(len(rows)) if node_rows is None else node_rows
        shape = (len(node_sets), len(rows), node_sets[0].positions.shape[1])
        results = np.empty(shape, self.record.complex_dtype)
        grid = self._gridding

        def transform(part: slice) -> None:
            if grid is None:
                weighted = rows[part] * self.record.weights
                for nodes, out in zip(node_sets, results[:, part], strict=True):
                    out[:] = _summed_directly(weighted, nodes, picks[part])
                return
            spectra = self._fft(rows[part])
            for nodes, out in zip(node_sets, results[:, part], strict=True):
                where = picks[part], nodes.positions, nodes.weights
                _interpolate(spectra, *where, grid.table, (0,) * grid.taps, out)

        in_batches(transform, len(rows), _BATCH_SAMPLES // self.record.samples)
        return results

    def adjoint(
        self, values: np.ndarray, nodes: Nodes, node_rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Take (row, node) to (row, time). Not for the plain sum."""
        grid, picks = self._gridding, np.arange(len(values)) if node_rows is None else node_rows
        assert grid is not None
        values = np.ascontiguousarray(values, self.record.complex_dtype)
        rows = np.empty((len(values), self.record.samples), values.dtype)

        def transform(part: slice) -> None:
            spectra = np.zeros((part.stop - part.start, grid.length), values.dtype)
            where = picks[part], nodes.positions, nodes.weights
            _spread(values[part], *where, grid.table, (0,) * grid.taps, spectra)
            self._fft.adjoint(spectra, 1, rows[part])

        in_batches(transform, len(rows), _BATCH_SAMPLES // self.record.samples)
        return rows


def _summed_directly(rows: np.ndarray, nodes: Nodes, picks: np.ndarray) -> np.ndarray:
    """Σ_n rows[r, n]·Re[w·exp(i·n·position)], by Horner's rule."""
    steps, weights = np.exp(1j * nodes.positions[picks]), nodes.weights[picks]
    plus, minus = np.polynomial.polynomial.polyval(
        np.stack([steps, steps.conj()]), rows.T[..., None], tensor=False
    )
    return (weights * plus + weights.conj() * minus) / 2


@twin_of(kernel("interpolation.interpolate_both_signs"))
def _interpolate(
    spectra: np.ndarray,
    picks: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    _lanes: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """Set out[r, j] = w·S(+b) + conj(w)·S(−b), interpolating row r's periodic spectrum S.

    The bin b and weight w are those of node j in the row `picks[r]` of `bins` and `weights`.
    """
    out[:] = 0
    for sign, factors in ((1, weights[picks]), (-1, weights[picks].conj())):
        matrix = interpolation_matrix(table, bins[picks], spectra.shape[1], sign)
        out += factors * (matrix @ spectra.ravel()).reshape(out.shape)


@twin_of(kernel("interpolation.spread_both_signs"))
def _spread(
    values: np.ndarray,
    picks: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    _lanes: tuple[int, ...],
    spectra: np.ndarray,
) -> None:
    """Add to `spectra` the adjoint of `_interpolate`."""
    for sign, factors in ((1, weights[picks].conj()), (-1, weights[picks])):
        matrix = interpolation_matrix(table, bins[picks], spectra.shape[1], sign)
        spectra += ((factors * values).ravel() @ matrix).reshape(spectra.shape)
