"""``napari-pai simulate``."""

import argparse
import dataclasses
import math
import warnings
from pathlib import Path

import numpy as np

from napari_pai.commands import flags, lighting, outputs
from napari_pai.commands.printing import say
from napari_pai.commands.terminal import progress_bar, tell
from napari_pai.io.contents import ArraySource, load
from napari_pai.io.damage import reading
from napari_pai.io.gathering import scan_name
from napari_pai.io.infer.variables import listed_variables, tables_in
from napari_pai.io.opening import image_levels, open_file
from napari_pai.io.response_file import with_response
from napari_pai.io.setup_file import named_files
from napari_pai.io.tissue_file import overridden_tissue
from napari_pai.io.write import write, writer_for, writing_notes
from napari_pai.model.detector import CENTER_FREQUENCY, RESPONSE_SETTINGS
from napari_pai.model.errors import InputError, InputWarning, one_per_axis
from napari_pai.model.geometry.table import GEOMETRY, GEOMETRY_SETTINGS
from napari_pai.model.image import Image
from napari_pai.model.light import REDUCED_SCATTERING, SCATTERING_POWER
from napari_pai.model.light_settings import BEAM, TISSUE_OPTICS, light_from
from napari_pai.model.settings import flag_of
from napari_pai.model.tissue import TISSUE, TISSUE_SETTINGS
from napari_pai.simulation.samples import SAMPLES, phantom_image
from napari_pai.simulation.simulate import SETTINGS
from napari_pai.workflow.simulating import enough_detectors, simulate
from napari_pai.workflow.source import SAMPLE_PREFIX
from napari_pai.workflow.staging import DETECTORS, PIXEL_SIZE, placed, scanner_around

_LIGHT = (TISSUE_OPTICS, REDUCED_SCATTERING, SCATTERING_POWER, BEAM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE -o OUT --geometry KIND [options]"
    add = parser.add_argument
    add("source", metavar="SOURCE", help=f"An image file, or a phantom: {', '.join(SAMPLES)}.")
    add("-o", "--output", required=True, metavar="OUT", help="A name ending in .hdf5 or .zarr.")
    add("--overwrite", action="store_true", help="Replace a scan that exists.")
    flags.add_settings(parser, [PIXEL_SIZE])
    scanner = parser.add_argument_group("the scanner", "Lengths left out are fitted to the object.")
    scanner.add_argument(
        GEOMETRY.flag, required=True, type=str.lower, choices=GEOMETRY.choices, help=GEOMETRY.help
    )
    flags.add_settings(scanner, [*GEOMETRY_SETTINGS, DETECTORS, *SETTINGS, *RESPONSE_SETTINGS])
    outline = dataclasses.replace(
        TISSUE, help="A file with the outline of a body round the object."
    )
    flags.add_settings(parser.add_argument_group("the tissue"), [outline, *TISSUE_SETTINGS[1:]])
    light = parser.add_argument_group("the light")
    light.add_argument(
        "--light",
        action="store_true",
        help="Take SOURCE as a file of absorption in 1/m, with its wavelengths, and simulate the "
        "light in it too.",
    )
    lighting.add_settings(light, _LIGHT)


def run(arguments: argparse.Namespace) -> int:
    target = Path(arguments.output)
    writer_for(target, "scan")
    response = flags.given(arguments, [*RESPONSE_SETTINGS, CENTER_FREQUENCY])
    outputs.check_free(
        target, "scan", [arguments.source, *named_files(response)], arguments.overwrite
    )
    if (optics := flags.given(arguments, _LIGHT)) and not arguments.light:
        raise InputError(f"{flag_of(next(iter(optics)))} is for --light. Give that too.")
    image = _object(arguments)
    tissue = overridden_tissue(None, flags.given(arguments, TISSUE_SETTINGS))
    given = flags.given(arguments, [GEOMETRY, *GEOMETRY_SETTINGS, DETECTORS])
    (geometry, counts), options = (
        scanner_around(image.grid, given),
        flags.given(arguments, SETTINGS),
    )
    options["light"] = light_from(optics, image.grid) if arguments.light else None
    counts = counts or enough_detectors(geometry, image.grid)
    count = math.prod(one_per_axis("detectors", counts, len(geometry.detector_axes)))
    detector, notes = with_response(None, response, count, arguments.sampling_rate)
    # The notes say what the warnings would.
    with (
        progress_bar() as progress,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        scan = simulate(
            image, geometry, counts, tissue=tissue, detector=detector, progress=progress, **options
        )
        outputs.check_may_replace(target, arguments.overwrite)
        write(scan, target, progress=progress)
    tell([*notes, *scan.metadata.notes, *writing_notes(scan, target)])
    say(f"Wrote {target}: signals of shape {scan.signals.shape} on a {scan.geometry}.")
    return 0


def _object(arguments: argparse.Namespace) -> Image:
    name, path = arguments.source.removeprefix(SAMPLE_PREFIX), Path(arguments.source)
    is_phantom = not path.exists() and (name in SAMPLES or not path.suffix)
    known = [phantom_image(name)] if is_phantom else image_levels(path)
    if not known:
        pixel = PIXEL_SIZE.check(arguments.pixel_size)
        return placed(picture_in(path), pixel, arguments.geometry, scan_name(path))
    if arguments.pixel_size is not None:
        raise InputError(f"{name} has a pixel size of its own. Leave --pixel-size out.")
    return known[0]


def picture_in(path: Path) -> np.ndarray:
    with reading(path):
        if path.suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp"):
            from PIL import Image as Picture

            with Picture.open(path) as picture:
                return np.asarray(picture.convert("F"))
        # A mask may be boolean, which signals are not.
        if path.suffix.lower() == ".npy":
            return np.load(path)
        if path.suffix.lower() in (".tif", ".tiff"):
            import tifffile

            with tifffile.TiffFile(path) as file:
                if file.series and file.series[0].dtype == bool:
                    return file.asarray()
        contents = open_file(path, {})
        return load(contents.variables[contents.signals or _largest(contents.variables)])


def _largest(variables: dict[str, ArraySource]) -> str:
    """The one array of a file that is by far its largest."""
    tables = tables_in(variables)
    sizes = [math.prod(variables[name].shape) for name in tables] + [0]
    if not tables or sizes[0] < 16 * sizes[1]:
        raise InputError(f"The picture could be {listed_variables(variables)}. Save it alone.")
    return tables[0]
