"""Finding signals and facts in a file under the names that people give them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from napari_pai.io.contents import Source, load
from napari_pai.model.errors import InputError
from napari_pai.model.settings import either
from napari_pai.model.units import show

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_RATES = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "msps": 1e6}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "mpers": 1.0, "mmus": 1e3, "mmperus": 1e3}
_DETECTOR = "(det|detectors?|sensors?|elements?|elem|transducers?|array|probe|receivers?)"
_PLACE = "(pos|positions?|loc|locs|locations?|coords?|coordinates|xyz?|geometry|geom|mask)"


@dataclass(frozen=True)
class _Kind:
    """How a quantity is named and, by its size, which unit it has when the name gives none."""

    names: str
    units: Mapping[str, float]
    ranges: tuple[tuple[float, float, str], ...]


_RATE = _Kind(
    "(daq|ad|adc|acq)?(fs|sr|fsamp|fsample|fsampling|samp(le|ling)?(rate|freq|frequency))",
    _RATES,
    ((1e5, 1e11, "hz"), (2, 5e3, "mhz")),
)
_STEP = _Kind(
    "dt|deltat|ts|t(ime)?step|samp(le|ling)(period|interval|time)", _TIMES, ((1e-11, 1e-5, "s"),)
)
_CLOCK = _Kind("t|times?|t(ime)?(array|axis|vec|vector)", _TIMES, ((1e-11, 1e-5, "s"),))
_SPEED = _Kind(
    "c|c0|cs|v|vs|v0|sos|csound|vsound|sound(speed|velocity)|(assumedglobal)?speed(of)?sound",
    _SPEEDS,
    ((300, 7000, "ms"), (1.3, 1.7, "mmus")),
)
_START = _Kind("t0|tstart|starttime", _TIMES, ((0, 1e-3, "s"),))
_LIGHT = _Kind(
    "(acquisition|laser)?(optical)?(wavelengths?|lambdas?|wls?|wvl)",
    _LENGTHS,
    ((2e-7, 2e-5, "m"), (200, 20000, "nm")),
)
_POSITIONS = _Kind(f"{_DETECTOR}?{_PLACE}|{_PLACE}{_DETECTOR}|{_DETECTOR}", _LENGTHS, ())
DELAYS = _Kind("(t|time|trigger|trig|daq|acq|acquisition|start)?delay(time)?", _TIMES, ())
SIZES = _Kind(f"({_DETECTOR}|ring|scan)?(radius|pitch)", _LENGTHS, ())
_NOT_SIGNALS = re.compile(
    r"(recon|image|img|truth|phantom|mask|response|irf|filter|gain|p0|initial_?pressure)", re.I
)


def match(kind: _Kind, name: str) -> tuple[bool, str | None]:
    """Whether the last part of `name` means `kind`, and the unit that it ends in."""
    leaf = re.split(r"[/.@]", name)[-1].replace("µ", "u").replace("μ", "u").lower()
    plain = re.sub(r"[^a-z0-9]", "", leaf)
    if re.fullmatch(kind.names, plain):
        return True, None
    found = re.fullmatch(f"(?:{kind.names})(?:in)?(?P<unit>{'|'.join(kind.units)})", plain)
    return (True, found["unit"]) if found else (False, None)


def time_unit(heading: str) -> float | None:
    """The size in seconds of the unit in a heading such as 'Time (µs)'."""
    unit = match(_CLOCK, heading.replace("/", " ").replace(".", " "))[1]
    return _TIMES[unit] if unit else None


def _is_vector(source: Source) -> bool:
    return math.prod(source.shape) == max(source.shape, default=1)


def signal_candidates(variables: Mapping[str, Source]) -> list[str]:
    """The variables that could be the signals, largest first."""
    tables = {
        name: math.prod(source.shape)
        for name, source in variables.items()
        if len(source.shape) >= 2 and sorted(source.shape)[-2] > 3 and max(source.shape) >= 16
    }
    likely = [name for name in tables if not _NOT_SIGNALS.search(name)] or list(tables)
    largest = max((tables[name] for name in likely), default=0)
    return sorted((n for n in likely if tables[n] * 16 > largest), key=lambda n: -tables[n])


class Search:
    """Looks for facts among `variables`. `doubts` collects what had to be assumed."""

    def __init__(self, variables: Mapping[str, Source]) -> None:
        self._variables = variables
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def _named(self, kind: _Kind) -> Iterator[tuple[str, str | None, np.ndarray]]:
        for name, source in self._variables.items():
            if 0 < math.prod(source.shape) <= 2**22 and source.dtype.kind != "c":
                found, unit = match(kind, name)
                if found and np.isfinite(values := load(source).astype(float)).all():
                    yield name, unit, values

    def _unit_size(self, kind: _Kind, name: str, unit: str | None, size: float) -> float | None:
        if unit:
            return kind.units[unit]
        for index, (low, high, likely) in enumerate(kind.ranges):
            if low <= abs(size) <= high:
                if index and kind is not _LIGHT:
                    shown = {"mhz": "MHz", "mmus": "mm/µs"}[likely]
                    self.doubts.append(f"{name} = {size:g} has no unit, and is taken as {shown}.")
                return kind.units[likely]
        self.doubts.append(f"{name} = {size:g} is not used: its unit is unclear.")
        return None

    def _scalars(self, kind: _Kind) -> dict[str, float]:
        found = {}
        for name, unit, values in self._named(kind):
            value = float(values.flat[0])
            if values.size == 1 and (size := self._unit_size(kind, name, unit, value)):
                found[name] = value * size
        return found

    def _agreed(self, fact: str, found: dict[str, float], unit: str) -> float | None:
        if not found:
            return None
        name, value = next(iter(found.items()))
        if not np.allclose(list(found.values()), value, rtol=1e-3, atol=0):
            listed = " and ".join(f"{name} gives {show(v, unit)}" for name, v in found.items())
            raise InputError(f"The file disagrees with itself: {listed}. Give {fact} yourself.")
        self.notes.append(f"{fact} is {show(value, unit)}, from {name}.")
        return value

    def clocks(
        self, shape: tuple[int, ...], rate: float | None
    ) -> dict[str, tuple[int, float, float]]:
        """The length, first time and step of each even time vector that fits `shape`.

        A sampling `rate` that is known from elsewhere tells their unit.
        """
        found = {}
        for name, unit, values in self._named(_CLOCK):
            times = values.ravel()
            if _is_vector(values) and len(times) in shape and len(times) > 3:
                step = (times[-1] - times[0]) / (len(times) - 1)
                is_even = step > 0 and np.allclose(np.diff(times), step, rtol=0.2, atol=0)
                fitting = (
                    u for u, size in _TIMES.items() if abs(step * size * (rate or 0) - 1) < 2e-3
                )
                # Steps of one may just count the samples.
                unit = unit or (next(fitting, None) if step != 1 else None)
                if is_even and (size := self._unit_size(_CLOCK, f"The step of {name}", unit, step)):
                    found[name] = (len(times), times[0] * size, step * size)
        return found

    def stated_rates(self) -> dict[str, float]:
        steps = self._scalars(_STEP)
        return self._scalars(_RATE) | {name: 1 / step for name, step in steps.items() if step}

    def sampling_rate(
        self, stated: dict[str, float], clocks: Mapping[str, tuple[int, float, float]]
    ) -> float | None:
        timed = {name: 1 / step for name, (_, _, step) in clocks.items()}
        return self._agreed("sampling_rate", stated | timed, "Hz")

    def mention(self, kind: _Kind, cure: str) -> None:
        """Point out numbers that matter, but that labs mean in too many ways to be used."""
        for name, _, values in self._named(kind):
            if values.size == 1 and (value := values.item()):
                self.doubts.append(
                    f"{name} = {value:g} is not used: its meaning is unclear. {cure}"
                )

    def t0(self, clocks: Mapping[str, tuple[int, float, float]]) -> float | None:
        starts = {name: start for name, (_, start, _) in clocks.items() if start}
        return self._agreed("t0", self._scalars(_START) or starts, "s")

    def sound_speed(self) -> float | None:
        return self._agreed("sound_speed", self._scalars(_SPEED), "m/s")

    def wavelengths(self) -> tuple[float, ...]:
        for name, unit, values in self._named(_LIGHT):
            if _is_vector(values) and (size := self._unit_size(_LIGHT, name, unit, values.flat[0])):
                return tuple((values.ravel() * size).tolist())
        return ()

    def positions(self, counts: tuple[int, ...] | None) -> tuple[np.ndarray, bool] | None:
        """Rows of x, y[, z] for one of `counts` detectors, and whether their unit is named."""
        found: dict[str, tuple[np.ndarray, str | None]] = {}
        for name, unit, values in self._named(_POSITIONS):
            if (rows := as_rows(values.squeeze(), counts)) is not None:
                found[name] = (rows, unit)
        if not found and (vectors := self._coordinate_vectors(counts)):
            found = vectors
        if not found:
            return None
        name, (rows, unit) = next(iter(found.items()))
        if not all(np.array_equal(rows, other) for other, _ in found.values()):
            raise InputError(f"The positions could be {either(found)}. Give them, or the geometry.")
        self.notes.append(f"The positions are from {name}.")
        return rows * _LENGTHS[unit or "m"], unit is not None

    def _coordinate_vectors(
        self, counts: tuple[int, ...] | None
    ) -> dict[str, tuple[np.ndarray, str | None]]:
        columns = {}
        for axis in "xyz":
            marked = f"({_DETECTOR}{_PLACE}?|{_PLACE})"
            # A bare x or y may as well be an image's axis; those are sorted out below.
            kind = _Kind(f"{marked}{axis}|{axis}({marked}|d|s)?", _LENGTHS, ())
            for name, unit, values in self._named(kind):
                if _is_vector(values) and values.size > 3 and (not counts or values.size in counts):
                    columns[axis] = (name, unit, values.ravel())
        if "x" not in columns or len({(unit, len(v)) for _, unit, v in columns.values()}) > 1:
            return {}
        names, units, vectors = zip(*columns.values(), strict=True)
        changing = [vector for vector in vectors if np.ptp(vector)]
        if len(changing) > 1 and all(
            np.allclose(np.diff(v), v[1] - v[0], 1e-3, 0) for v in changing
        ):
            return {}
        zeros = np.zeros(len(vectors[0]))
        rows = [
            columns[a][2] if a in columns else zeros for a in ("xyz" if "z" in columns else "xy")
        ]
        return {", ".join(names): (np.column_stack(rows), units[0])}


def as_rows(values: np.ndarray, counts: tuple[int, ...] | None) -> np.ndarray | None:
    """A table of positions with one row a detector, whichever way round it was saved."""
    for rows in (values, values.T) if values.ndim == 2 else ():
        if rows.shape[1] in (2, 3) and (len(rows) in counts if counts else len(rows) > 3):
            return rows
    return None
