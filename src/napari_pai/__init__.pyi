# The public names. The package loads each from here at its first use.

from .analysis.boxes import crop as crop
from .analysis.boxes import finer_grid as finer_grid
from .analysis.display import for_display as for_display
from .analysis.figures import write_figure as write_figure
from .analysis.profiles import Profile as Profile
from .analysis.profiles import profile as profile
from .analysis.projection import depth_map as depth_map
from .analysis.projection import project as project
from .analysis.projection import section as section
from .focus.autofocus import autofocus as autofocus
from .focus.search import Focus as Focus
from .focus.tissue import find_tissue as find_tissue
from .io.read import read as read
from .io.read import read_image as read_image
from .io.tissue_file import read_tissue as read_tissue
from .io.write import write as write
from .methods.fourier_bessel.coefficients import BesselCoefficients as BesselCoefficients
from .methods.two_stage.means import CircularMeans as CircularMeans
from .methods.two_stage.means import circular_means as circular_means
from .methods.two_stage.means import invert_circular_means as invert_circular_means
from .model.errors import InputError as InputError
from .model.errors import InputWarning as InputWarning
from .model.geometry.circle_stack import CircleStack as CircleStack
from .model.geometry.cylinder import Cylinder as Cylinder
from .model.geometry.line import Line as Line
from .model.geometry.plane import Plane as Plane
from .model.geometry.points import Points as Points
from .model.geometry.ring import Ring as Ring
from .model.geometry.sphere import Sphere as Sphere
from .model.grid import Grid as Grid
from .model.image import Image as Image
from .model.metadata import Metadata as Metadata
from .model.notes import Note as Note
from .model.scan import Scan as Scan
from .model.tissue import Tissue as Tissue
from .signals.preprocess import preprocess as preprocess
from .simulation.samples import sample as sample
from .workflow.grids import fit_grid as fit_grid
from .workflow.reconstruction import reconstruct as reconstruct
from .workflow.simulating import forward_operator as forward_operator
from .workflow.simulating import simulate as simulate

__version__: str
