"""The public names, which the package hands out."""

from napari_pai.focus.autofocus import Focus, autofocus
from napari_pai.io.read import read, read_image
from napari_pai.io.write import write
from napari_pai.methods.fourier_bessel.coefficients import BesselCoefficients
from napari_pai.methods.two_stage.means import CircularMeans, circular_means, invert_circular_means
from napari_pai.model.errors import InputError, InputWarning
from napari_pai.model.geometry import CircleStack, Cylinder, Line, Plane, Ring
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.points import Points, Sphere
from napari_pai.model.scan import Metadata, Scan
from napari_pai.signals.display import for_display
from napari_pai.signals.preprocess import preprocess
from napari_pai.simulation.forward import forward_operator
from napari_pai.simulation.samples import sample
from napari_pai.simulation.simulate import simulate
from napari_pai.workflow.reconstruction import reconstruct

__all__ = [
    "BesselCoefficients",
    "CircleStack",
    "CircularMeans",
    "Cylinder",
    "Focus",
    "Grid",
    "Image",
    "InputError",
    "InputWarning",
    "Line",
    "Metadata",
    "Plane",
    "Points",
    "Ring",
    "Scan",
    "Sphere",
    "autofocus",
    "circular_means",
    "for_display",
    "forward_operator",
    "invert_circular_means",
    "preprocess",
    "read",
    "read_image",
    "reconstruct",
    "sample",
    "simulate",
    "write",
]
