"""Our nonuniform FFTs against finufft, at equal accuracy and on equally many threads"""

import itertools
import time
from functools import partial
from unittest import mock

import finufft
import numpy as np
from exact import error

import napari_pai as pai
from benchmarks import works
from benchmarks.harness import duration, heading, row
from napari_pai.numerics.plane_waves import PlaneWaves
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.threads import core_count, granted_threads, in_parallel, use_threads
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import TimeTransform

ROUNDS = 21
UPSAMPLING = (1.25, 1.5, 2.0)
TOLERANCES = (1e-3, 5e-4, 2e-4, 1e-4, 5e-5, 2e-5, 1e-5, 5e-6)
# Errors fall in steps, a tap at a time, so finufft may be this much less accurate.
SLACK = 1.5
FFTW_MEASURE = 0


def arguments_of(owner, name, scan, grid):
    """What a reconstruction passes to this method, so that the nodes are a real job's."""
    # Tables are cached, so a slightly new sound speed and pixel size have them built again.
    nudge = 1 + 1e-9 * np.random.default_rng().random()
    grid = pai.Grid(grid.shape, np.multiply(grid.spacing, nudge), grid.origin)
    with mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name)) as spy:
        pai.reconstruct(scan.replace(sound_speed=scan.sound_speed * nudge), grid=grid)
    return spy.call_args.args


def noise(*shape, dtype=np.complex64):
    values = np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]
    return (values if dtype == np.complex64 else values.real).astype(dtype)


def planned(kind, modes, points, count=1, *, dtype=np.complex64, nthreads=1, **options):
    sign = options.pop("isign")
    plan = finufft.Plan(
        kind, modes, count, isign=sign, dtype=dtype, nthreads=nthreads, fftw=FFTW_MEASURE, **options
    )
    plan.setpts(*(np.ascontiguousarray(axis, np.finfo(dtype).dtype) for axis in points))
    return plan


def plane_waves(scan, grid):
    """Yield a name, our transform, and ways to set finufft up for the same result."""
    _, turns, shape, dtype = arguments_of(PlaneWaves, "__init__", scan, grid)
    ours = PlaneWaves(turns, shape, dtype)
    turns = np.repeat(turns[0], 2), np.outer(turns[1], [1, -1]).ravel()
    values, image = noise(len(turns[0])), noise(*shape, dtype=dtype)

    def forward(dtype=np.complex64, **options):
        plan = planned(1, shape, turns, isign=1, dtype=dtype, nthreads=granted_threads(), **options)
        return lambda: plan.execute(values.astype(dtype, copy=False)).real

    def adjoint(dtype=np.complex64, **options):
        plan = planned(
            2, shape, turns, isign=-1, dtype=dtype, nthreads=granted_threads(), **options
        )
        return lambda: plan.execute(image.astype(dtype))

    size = f"{len(values)} waves, {shape[0]} x {shape[1]}"
    yield f"`PlaneWaves`, {size}", lambda: ours(values.reshape(-1, 2).copy()), [forward]
    yield "its adjoint", lambda: ours.adjoint(image).ravel(), [adjoint]


def time_transform(scan, grid):
    _, record, wavenumbers = arguments_of(TimeTransform, "__init__", scan, grid)
    ours, count = TimeTransform(record, wavenumbers), len(wavenumbers)
    traces = noise(*scan.signals.shape, dtype=record.dtype)
    spectra, weights = noise(count, len(traces)), record.weights.astype(record.dtype)
    turns = np.minimum(wavenumbers, record.nyquist) * record.step
    middle = record.distances[record.samples // 2]
    phases = np.exp(1j * wavenumbers * middle) * (wavenumbers <= record.nyquist)

    def theirs(kind, batch, dtype=np.complex64, **options):
        # Two real traces go as one complex one, read at k and −k. Batches stay in the cache.
        nodes, sign = [np.r_[turns, -turns]], 1 if kind == 2 else -1
        plans = [
            planned(kind, (record.samples,), nodes, batch // 2, isign=sign, dtype=dtype, **options)
            for _ in range(len(traces) // batch)
        ]
        half = (phases / 2).astype(dtype)

        def forward(out, part):
            packed = np.empty((batch // 2, record.samples), dtype)
            np.multiply(traces[part][::2], weights, out=packed.real)
            np.multiply(traces[part][1::2], weights, out=packed.imag)
            sums = plans[part.start // batch].execute(packed)
            plus, minus = sums[:, :count], sums[:, count:].conj()
            np.multiply(plus + minus, half, out=out[part][::2])
            np.multiply(plus - minus, -1j * half, out=out[part][1::2])

        def adjoint(out, part):
            values = spectra.T[part] * half.conj()
            even, odd = values[::2], 1j * values[1::2]
            packed = np.empty((batch // 2, 2 * count), dtype)
            packed[:, :count], packed[:, count:] = even + odd, (even - odd).conj()
            sums = plans[part.start // batch].execute(packed)
            np.multiply(sums.real, weights, out=out[part][::2])
            np.multiply(sums.imag, weights, out=out[part][1::2])

        def work():
            if kind == 2:
                out = np.empty((len(traces), count), dtype)
                in_parallel(partial(forward, out), len(traces), batch)
                return out.T
            out = np.empty(traces.shape, np.finfo(dtype).dtype)
            in_parallel(partial(adjoint, out), len(traces), batch)
            return out

        return work

    def ways(kind):
        return [partial(theirs, kind, batch) for batch in (32, 128)]

    size = f"{len(traces)} x {record.samples} to {count}"
    yield f"`TimeTransform`, {size}", partial(ours, traces), ways(2)
    yield "its adjoint", partial(ours.adjoint, spectra), ways(1)


def row_transform(record):
    """With the nodes of a row of as many detectors as samples, a sample's travel apart."""
    wavenumbers = np.linspace(0, record.nyquist, record.samples + 1)
    ours, (frequencies, weights) = (
        RowTransform(record, "nufft", 1.25),
        dispersion(*[wavenumbers] * 2),
    )
    nodes = ours.nodes(frequencies, weights)
    rows, values = noise(len(frequencies), record.samples), noise(*frequencies.shape)
    middle = record.distances[record.samples // 2]
    # Each row's frequencies ascend, and finufft is spared those past the Nyquist limit.
    sampled = frequencies <= record.nyquist * (1 + 1e-9)
    halves, counts = weights * np.exp(1j * frequencies * middle) / 2 * sampled, sampled.sum(axis=1)
    in_time = record.weights.astype(record.dtype)

    def theirs(kind, dtype=np.complex64, **options):
        # A plan has one set of nodes, so each row needs its own. ω and −ω lie side by side.
        sign, factors = 1 if kind == 2 else -1, np.dstack([halves, halves.conj()]).astype(dtype)
        plans = [
            planned(kind, (record.samples,), [nodes], isign=sign, dtype=dtype, **options)
            for turns, count in zip(frequencies * record.step, counts, strict=True)
            for nodes in [np.outer(turns[: max(count, 1)], [1, -1]).ravel()]
        ]
        lengths = 2 * np.maximum(counts, 1)

        def forward(out, part):
            weighted = (rows[part] * in_time).astype(dtype, copy=False)
            sums = np.zeros_like(factors[part])
            for plan, one, found, n in zip(plans[part], weighted, sums, lengths[part], strict=True):
                plan.execute(one, found.ravel()[:n])
            sums *= factors[part]
            np.add(sums[..., 0], sums[..., 1], out=out[part])

        def adjoint(out, part):
            spread = np.repeat(values[part], 2).reshape(-1, *factors.shape[1:]) * conjugates[part]
            for plan, one, sums, n in zip(
                plans[part], spread, out[part], lengths[part], strict=True
            ):
                plan.execute(one.ravel()[:n], sums)
            out[part] *= in_time

        def work():
            out = np.empty((values if kind == 2 else rows).shape, dtype)
            in_parallel(partial(forward if kind == 2 else adjoint, out), len(rows), 64)
            return out

        conjugates = factors.conj()
        return work

    size = f"{len(rows)} x {record.samples} to {values.shape[1]}"
    yield f"`RowTransform`, {size}", lambda: ours(rows, nodes)[0], [partial(theirs, 2)]
    yield "its adjoint", partial(ours.adjoint, values, nodes), [partial(theirs, 1)]


def race(programs, rounds):
    """Seconds as (round, program). They take turns, so that a busy spell slows them all."""
    seconds = np.empty((rounds, len(programs)))
    for number, index in np.ndindex(seconds.shape):
        # The first call wakes this program's threads, and outlasts the spinning of the other's.
        programs[index]()
        started = time.perf_counter()
        programs[index]()
        seconds[number, index] = time.perf_counter() - started
    return seconds


def fastest(ways, exact, wanted):
    """finufft's quickest set-up with the `wanted` error, or the least that single precision has."""
    tried = []
    for way, upsampling in itertools.product(ways, UPSAMPLING):
        for tolerance in TOLERANCES:
            try:
                work = way(eps=tolerance, upsampfac=upsampling)
            except RuntimeError:  # It refuses a tolerance that it cannot reach, also on stderr.
                break
            tried.append((error(work(), exact), upsampling, work))
            if tried[-1][0] < wanted:
                break
    enough = SLACK * max(wanted, min(one[0] for one in tried))
    tried = [one for one in tried if one[0] < enough]
    return tried[np.argmin(np.median(race([one[2] for one in tried], 5), axis=0))]


def main():
    heading(
        "transform", "threads", "ours", "error", "finufft", "error", "upsampfac", "times faster"
    )
    ring, row_record = works.ring()[:2], TimeAxis(512, 0.0, 1e-4, np.dtype("f4"))
    for name, ours, ways in (
        *plane_waves(*ring),
        *time_transform(*ring),
        *row_transform(row_record),
    ):
        exact = ways[0](dtype=np.complex128, eps=1e-10, upsampfac=2.0)()
        for threads in sorted({1, core_count()}):
            with use_threads(threads):
                our_error = error(ours(), exact)
                their_error, upsampling, theirs = fastest(ways, exact, our_error)
                seconds = race([ours, theirs], ROUNDS)
            our_time, their_time = map(duration, np.median(seconds, axis=0))
            low, ratio, high = np.quantile(seconds[:, 1] / seconds[:, 0], [0.25, 0.5, 0.75])
            figures = our_time, f"{our_error:.0e}", their_time, f"{their_error:.0e}", upsampling
            row(name, threads, *figures, f"{ratio:.1f} (quartiles {low:.1f} to {high:.1f})")
            name = ""
