"""The public functions' names and options, as types. Written by tools/make_options.py."""

from typing import Literal, TypedDict

MethodName = Literal[
    "auto",
    "planar-fourier",
    "fourier-hankel",
    "two-stage",
    "fourier-bessel",
    "backprojection",
    "delay-and-sum",
    "iterative",
    "time-reversal",
]
SampleName = Literal[
    "ring-vessels",
    "two-cylinders",
    "half-ring",
    "disc",
    "shepp-logan",
    "bessel-ring",
    "body",
    "oximetry",
    "gas-challenge",
    "deep-vessels",
    "band-limited",
    "five-spheres",
    "cylinder-vessels",
    "plane-vessels",
    "skin-raster",
    "sphere-balls",
]
DisplayMode = Literal["pressure", "positive", "envelope", "decibels"]
Formula = Literal["hankel", "lhospital", "series", "quotient"]
StageTwo = Literal["fourier", "backprojection"]


class MethodOptions(TypedDict, total=False):
    interpolation: Literal["nufft", "direct", "nearest", "linear", "sinc"]
    oversampling: float | None
    taper: float
    cutoff: float | None
    aliasing_band: float | None
    anti_alias: bool
    aliasing_radius: float | None
    formula: Literal["hankel", "lhospital", "series", "quotient"] | None
    stage_two: Literal["fourier", "backprojection"]
    support_radius: float | None
    min_frequency: float
    max_frequency: float | None
    keep: int | None
    apodization: Literal["none", "hann", "hamming"]
    f_number: float | None
    weighting: Literal["none", "coherence", "dmas"]
    iterations: int | None
    nonnegative: bool
    total_variation: float | None
    margin: float | None
    noise_level: float | None
    record_end: float | None


class FourierBesselOptions(TypedDict, total=False):
    support_radius: float | None
    min_frequency: float
    max_frequency: float | None
    keep: int | None


class CleaningSteps(TypedDict, total=False):
    baseline: bool | None
    mute_before: float | None
    mute_after: float | None
    fill_channels: bool | None
    serpentine: bool | None
    line_lag: float | None
    align_lines: bool | None
    low_cut: float | None
    high_cut: float | None
    deconvolve: bool
    pulse_length: float | None
    regularization: float
    invert: bool
    correct_energy: bool
    average: bool


class SimulationOptions(TypedDict, total=False):
    sampling_rate: float | None
    samples: int | None
    sound_speed: float
    t0: float
    waves: Literal["2d", "3d"]
    element_width: float | None
    center_frequency: float | None
    bandwidth: float
    focal_length: float | None
    aperture: float | None
    noise: float
    seed: int
