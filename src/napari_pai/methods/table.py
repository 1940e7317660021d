"""The list of methods."""

from napari_pai.methods import (
    backprojection,
    delay_and_sum,
    fourier_bessel,
    fourier_hankel,
    iterative,
    planar_fourier,
    two_stage,
)
from napari_pai.methods.method import Method
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan, acquisition_of
from napari_pai.model.settings import either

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
    )
}


def fitting(scan: Scan) -> list[Method]:
    acquisition = acquisition_of(scan)
    return [method for method in METHODS.values() if method.refusal(acquisition) is None]


def choose(name: str, scan: Scan) -> Method:
    """Return the method called `name`, or for "auto" the best one, if it fits `scan`."""
    if not isinstance(name, str) or (name != "auto" and name not in METHODS):
        raise InputError(f"There is no method {name!r}. Choose {either(['auto', *METHODS])}.")
    acquisition = acquisition_of(scan)
    if name == "auto":
        return next(method for method in METHODS.values() if method.refusal(acquisition) is None)
    if refusal := METHODS[name].refusal(acquisition):
        raise InputError(f"{refusal} Use {either(method.name for method in fitting(scan))}.")
    return METHODS[name]
