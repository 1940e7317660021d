"""Finding facts among a file's variables by their names."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from napari_pai.io import names
from napari_pai.io.columns.headings import Heading
from napari_pai.io.columns.positions import in_radians
from napari_pai.io.columns.ramps import even_ramp, rate_of
from napari_pai.io.contents import ArraySource, Clock, as_rows, assumption, is_vector, load
from napari_pai.io.names import Spelling
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, NoteKind
from napari_pai.model.settings import either
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# Seconds with longer steps than this would be a rate below 1 MHz, so they may be milliseconds.
_SURELY_SECONDS = 1.01e-6
# At this rate, sound moves by 3 mm from one sample to the next.
_SLOWEST_RATE = 5e5
# Frames come between a pulse of a fast laser and an hour apart. Days or nanoseconds fall outside.
_FRAME_STEPS = 5e-4, 3600


class Finder:
    """Looks for facts among `variables`. `notes` collects what was found and assumed."""

    def __init__(self, variables: Mapping[str, ArraySource]) -> None:
        self._variables = variables
        self.notes: list[Note] = []

    def note(self, text: str, kind: NoteKind, setting: str) -> None:
        self.notes.append(Note(text, kind, setting))

    def _named(self, kind: Spelling) -> Iterator[tuple[str, str | None, np.ndarray]]:
        for name, source in self._variables.items():
            if 0 < math.prod(source.shape) <= 2**22 and source.dtype.kind != "c":
                found, unit = names.match(kind, name)
                if found and np.isfinite(values := load(source).astype(float)).all():
                    yield name, unit, values

    def _unit_size(self, kind: Spelling, name: str, unit: str | None, size: float) -> float | None:
        if unit:
            return kind.units[unit]
        for index, (low, high, likely) in enumerate(kind.ranges):
            if low <= abs(size) <= high:
                if index and kind is not names.LIGHT:
                    shown = {"mhz": "MHz", "mmus": "mm/µs"}[likely]
                    text = f"{name} = {size:g} has no unit, and is taken as {shown}."
                    self.note(text, "guess", kind.setting)
                return kind.units[likely]
        text = f"{name} = {size:g} is not used: its unit is unclear."
        if kind.setting == "sampling_rate" and size > 0:
            rate = size if kind is names.RATE else 1 / size
            slow = f" In SI units it means {rate:g} Hz, which is too slow for photoacoustics."
            text += slow if rate < _SLOWEST_RATE else ""
        self.note(text, "unused", kind.setting)
        return None

    def _scalars(self, kind: Spelling) -> dict[str, float]:
        found = {}
        for name, unit, values in self._named(kind):
            value = float(values.flat[0])
            # A struct array has its fields once for each element.
            is_one = values.size == 1 or (
                is_vector(values) and not np.ptp(values) and len(name) > 1
            )
            if is_one and (size := self._unit_size(kind, name, unit, value)):
                found[name] = float(f"{value * size:.15g}")
        return found

    def _agreed(self, fact: str, found: dict[str, float], unit: str) -> float | None:
        if not found:
            return None
        name, value = next(iter(found.items()))
        if not np.allclose(list(found.values()), value, rtol=1e-3, atol=0):
            listed = " and ".join(f"{name} gives {show(v, unit)}" for name, v in found.items())
            raise InputError(
                f"The file disagrees with itself: {listed}. Give {keyword(fact)} yourself."
            )
        self.note(f"{keyword(fact)} is {show(value, unit)}, from {name}.", "inferred", fact)
        return value

    def clocks(
        self, shape: tuple[int, ...], rate: float | None, known: Sequence[Clock] = ()
    ) -> dict[str, Clock]:
        """Each even time vector that fits `shape`, in seconds, by its name.

        A sampling `rate` that is known from elsewhere tells their unit.
        """
        candidates = list(known)
        for name, unit, values in self._named(names.CLOCK):
            is_fit = is_vector(values) and values.size in shape
            if is_fit and (ramp := even_ramp(values.ravel())) and ramp.step > 0:
                clock = Clock(
                    name, values.size, ramp.start, ramp.step, ramp.uncertainty, True, unit or ""
                )
                candidates.append(clock)
        found = {}
        for clock in candidates:
            if size := self._clock_unit(clock, rate):
                step = 1 / rate_of(clock.step * size, clock.uncertainty)
                found[clock.name] = dataclasses.replace(clock, start=clock.start * size, step=step)
        return found

    def _clock_unit(self, clock: Clock, rate: float | None) -> float | None:
        if clock.unit in names.TIMES:
            return names.TIMES[clock.unit]
        fitting = (s for s in names.TIMES.values() if abs(clock.step * s * (rate or 0) - 1) < 2e-3)
        # Steps of one may just count the samples.
        if clock.step != 1 and (size := next(fitting, None)):
            return size
        if not clock.is_named_time:
            if rate is None:
                text = f"If {clock.name} is time, its steps of {clock.step:.4g} have no known unit."
                self.note(text, "guess", "sampling_rate")
            return None
        if clock.unit:
            text = f"The unit {clock.unit!r} of {clock.name} is unknown, so it is not used."
            self.note(text, "unused", "sampling_rate")
            return None
        size = self._unit_size(names.CLOCK, f"The step of {clock.name}", None, clock.step)
        if size and clock.step > _SURELY_SECONDS:
            text = (
                f"{clock.name} has no unit, and is taken as seconds. If it is milliseconds, give "
                f"{keyword('sampling_rate')}."
            )
            self.note(text[0].upper() + text[1:], "guess", "sampling_rate")
        return size

    def stated_rates(self) -> dict[str, float]:
        steps = self._scalars(names.STEP)
        return self._scalars(names.RATE) | {name: 1 / step for name, step in steps.items() if step}

    def sampling_rate(self, stated: dict[str, float], clocks: Mapping[str, Clock]) -> float | None:
        timed = {name: 1 / clock.step for name, clock in clocks.items()}
        rate = self._agreed("sampling_rate", stated | timed, "Hz")
        if rate and stated and rate < _SLOWEST_RATE:
            text = f"{show(rate, 'Hz')} is slow for photoacoustics, so its unit may be mistaken."
            self.note(f"{text} Give {keyword('sampling_rate')} if so.", "guess", "sampling_rate")
        return rate

    def mention(self, kind: Spelling, cure: str) -> None:
        """Point out numbers that matter, but that labs mean in too many ways to be used."""
        for name, _, values in self._named(kind):
            if values.size == 1 and (value := values.item()):
                text = f"{name} = {value:g} is not used: its meaning is unclear. {cure}"
                self.note(text, "unused", kind.setting)

    def t0(self, clocks: Mapping[str, Clock]) -> float | None:
        starts = {name: clock.start for name, clock in clocks.items() if clock.start}
        return self._agreed("t0", self._scalars(names.START) or starts, "s")

    def first_sample(self) -> float | None:
        """How many samples after the laser pulse the record starts."""
        indices = (values for _, _, values in self._named(names.FIRST_SAMPLE) if values.size == 1)
        return next((values.item() - 1 for values in indices if values.item() >= 1), None)

    def sound_speed(self) -> float | None:
        return self._agreed("sound_speed", self._scalars(names.SPEED), "m/s")

    def length(self, setting: str) -> float | None:
        """The file's one "radius" or "pitch". Without a unit, only metres are below 0.2."""
        found = {
            name: values.item() * names.LENGTHS[unit or "m"]
            for name, unit, values in self._named(names.SIZES)
            if setting in name.lower() and values.size == 1 and values.item() > 0
            if unit or values.item() < (0.2 if setting == "radius" else 0.01)
        }
        if len(found) != 1:
            return None
        ((name, value),) = found.items()
        text = f"The {setting} is taken as {show(value, 'm')}, from {name}."
        self.notes.append(assumption(text, setting))
        return value

    def angles(self, count: int) -> tuple[str, np.ndarray] | None:
        """The name of a list of `count` detectors' angles, and those in radians."""
        for name, unit, values in self._named(names.ANGLES):
            if is_vector(values) and values.size == count and np.ptp(values):
                name = name.split("/angles")[0]
                heading = Heading(name, "angle", unit or "", False)
                return name, in_radians(values.ravel(), heading, self.notes)
        return None

    def wavelengths(self) -> tuple[float, ...]:
        for name, unit, values in self._named(names.LIGHT):
            if is_vector(values) and (
                size := self._unit_size(names.LIGHT, name, unit, values.flat[0])
            ):
                return tuple((values.ravel() * size).tolist())
        return ()

    def frame_times(self, count: int) -> np.ndarray | None:
        """In seconds, for `count` frames. Times that state their unit come first."""
        for name, unit, values in sorted(self._named(names.FRAME_TIMES), key=lambda v: not v[1]):
            times = values.ravel() * names.TIMES[unit or "s"]
            steps, (shortest, longest) = np.diff(times), _FRAME_STEPS
            if not is_vector(values) or values.size != count or (steps <= 0).any():
                reason = f"it is not a rising time for each of the {count} frames"
            elif not (unit or count < 2 or shortest < steps.min() < longest):
                reason = "its unit is unclear"
            else:
                text = f"The frames' times are from {name}{'' if unit else ', taken as seconds'}."
                self.notes.append(
                    assumption(text, "frame_interval", "inferred" if unit else "guess")
                )
                return times
            text = f"{name} is not used: {reason}. Give {keyword('frame_interval')}."
            self.note(text, "unused", "frame_interval")
        return None

    def pulse_energies(self, leading: tuple[int, ...]) -> np.ndarray:
        """One for each of the `leading` frames, or none. A lone one matters among several files."""
        found = {
            name: values.squeeze() * names.ENERGY.units[unit or "j"]
            for name, unit, values in self._named(names.ENERGY)
        }
        found = {name: values for name, values in found.items() if np.ptp(values)} or found
        for name, values in found.items():
            if len(found) > 1:
                fault = "the file has several such variables"
            elif (values <= 0).any():
                fault = "not all are above zero"
            elif (spread := _over_frames(values, leading)) is not None:
                self.note(f"The pulse energies are from {name}.", "inferred", "pulse_energies")
                return spread
            else:
                fault = f"it is unclear how its {values.size} values go with the frames"
            cure = (
                "If the pulses vary, save one value for each frame and wavelength, in their shape."
            )
            self.note(f"{name} is not used: {fault}. {cure}", "unused", "pulse_energies")
        for name, _, values in () if found else self._named(names.MAYBE_ENERGY):
            if np.ptp(values) and _over_frames(values.squeeze(), leading) is not None:
                text = f"{name} is not used. If it is the laser's, save it as pulse_energy."
                self.note(text, "unused", "pulse_energies")
        return np.empty(0)

    def positions(self, counts: tuple[int, ...] | None) -> tuple[np.ndarray, bool] | None:
        """Rows of x, y[, z] for one of `counts` detectors, and whether their unit is named."""
        found: dict[str, tuple[np.ndarray, str | None]] = {}
        for name, unit, values in self._named(names.POSITIONS):
            if (rows := as_rows(values.squeeze(), counts)) is not None:
                found[name] = (rows, unit)
        if not found and (vectors := self._coordinate_vectors(counts)):
            found = vectors
        if not found:
            return None
        name, (rows, unit) = next(iter(found.items()))
        if not all(np.array_equal(rows, other) for other, _ in found.values()):
            raise InputError(f"The positions could be {either(found)}. Give them, or the geometry.")
        self.note(f"The positions are from {name}.", "inferred", "positions")
        return rows * names.LENGTHS[unit or "m"], unit is not None

    def line(self, channels: Callable[[], int]) -> tuple[np.ndarray, bool] | None:
        """As `positions`, from one even vector. `channels` counts the traces, which takes time."""
        found = [one for one in self._named(names.ALONG) if is_vector(one[2]) and np.ptp(one[2])]
        count = channels() if found else 0
        if len(found := [one for one in found if one[2].size == count > 3]) != 1:
            return None
        name, unit, values = found[0]
        ramp = even_ramp(values.ravel())
        # Steps of one may just count the elements.
        if ramp is None or (not unit and ramp.step == 1 and ramp.start in (0, 1)):
            return None
        self.note(f"The detectors are a line, at the places in {name}.", "likely", "positions")
        return np.c_[values.ravel(), np.zeros(count)] * names.LENGTHS[unit or "m"], unit is not None

    def _coordinate_vectors(
        self, counts: tuple[int, ...] | None
    ) -> dict[str, tuple[np.ndarray, str | None]]:
        columns = {}
        for axis in "xyz":
            # A bare x or y may as well be an image's axis; those are sorted out below.
            kind = Spelling(
                "positions", f"{names.MARK}{axis}|{axis}({names.MARK}|d|s)?", names.LENGTHS, ()
            )
            for name, unit, values in self._named(kind):
                if is_vector(values) and values.size > 3 and (not counts or values.size in counts):
                    columns[axis] = (name, unit, values.ravel())
        if "x" not in columns or len({(unit, len(v)) for _, unit, v in columns.values()}) > 1:
            return {}
        labels, units, vectors = zip(*columns.values(), strict=True)
        changing = [vector for vector in vectors if np.ptp(vector)]
        if len(changing) > 1 and all(
            np.allclose(np.diff(v), v[1] - v[0], 1e-3, 0) for v in changing
        ):
            return {}
        zeros = np.zeros(len(vectors[0]))
        rows = [
            columns[a][2] if a in columns else zeros for a in ("xyz" if "z" in columns else "xy")
        ]
        return {", ".join(labels): (np.column_stack(rows), units[0])}


def _over_frames(values: np.ndarray, leading: tuple[int, ...]) -> np.ndarray | None:
    """`values` in the shape `leading`, if they have that, or lie along just one of its axes."""
    if not np.ptp(values):
        return np.full(leading, values.flat[0])
    if (sizes := tuple(size for size in leading if size > 1)) in (values.shape, values.shape[::-1]):
        return (values if values.shape == sizes else values.T).reshape(leading)
    if values.ndim == 1 and leading.count(len(values)) == 1:
        shape = [size if size == len(values) else 1 for size in leading]
        return np.broadcast_to(values.reshape(shape), leading)
    return None
