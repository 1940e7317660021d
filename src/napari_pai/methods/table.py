"""The list of methods."""

from napari_pai.methods import (
    backprojection,
    delay_and_sum,
    fourier_bessel,
    fourier_hankel,
    iterative,
    planar_fourier,
    time_reversal,
    two_stage,
)
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import acquisition_of, require_focusable
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either
from napari_pai.model.wording import keyword
from napari_pai.planning.decisions import SIGNAL_SETTINGS
from napari_pai.planning.placement import Placement, place

# "auto" takes the first that fits.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        planar_fourier.METHOD,
        fourier_hankel.METHOD,
        two_stage.METHOD,
        fourier_bessel.METHOD,
        backprojection.METHOD,
        delay_and_sum.METHOD,
        iterative.METHOD,
        time_reversal.METHOD,
    )
}
ALL_SETTINGS = (*(one for method in METHODS.values() for one in method.settings), *SIGNAL_SETTINGS)


def fitting(scan: Scan) -> list[Method]:
    """The methods that take `scan`, the one for "auto" first."""
    regular, bare = (place(scan, recognising=choice).acquisition for choice in (True, False))
    found = [m for one in (regular, bare) for m in METHODS.values() if m.refusal(one) is None]
    return list(dict.fromkeys(found))


def choose(name: str, scan: Scan) -> tuple[Method, Placement]:
    """The method called `name`, or for "auto" the best one, and `scan` placed to fit it."""
    if not isinstance(name, str) or (name != "auto" and name not in METHODS):
        raise InputError(f"There is no method {name!r}. Choose {either(['auto', *METHODS])}.")
    if acquisition_of(scan).medium and not scan.geometry.has_point_detectors:
        raise InputError(
            f"No method honours a tissue for a {scan.geometry.kind} scan: backprojection and "
            f"time-reversal need point detectors. Leave {keyword('tissue')} out."
        )
    require_focusable((placement := place(scan)).acquisition)
    if name == "auto":
        return next(m for m in METHODS.values() if not m.refusal(placement.acquisition)), placement
    # A method that takes positions as they are gets them unrounded.
    for recognising in (True,) if METHODS[name].is_model_based else (False, True):
        placement = place(scan, recognising=recognising)
        if (refusal := METHODS[name].refusal(placement.acquisition)) is None:
            return METHODS[name], placement
    raise InputError(f"{refusal} Use {either(method.name for method in fitting(scan))}.")
