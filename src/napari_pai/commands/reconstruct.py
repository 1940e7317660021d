"""``napari-pai reconstruct``."""

import argparse
import dataclasses
import math
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from napari_pai.analysis.depth import within_depths
from napari_pai.analysis.display import DISPLAY
from napari_pai.analysis.saturation import oxygen_saturation, total_haemoglobin
from napari_pai.analysis.series.motion_check import sampled_motion_notes
from napari_pai.cleaning.steps import STEPS
from napari_pai.commands import (
    drawings,
    finding,
    flags,
    lighting,
    outputs,
    rasters,
    series,
    spectra,
    sweeps,
    tables,
)
from napari_pai.commands.printing import complain, say
from napari_pai.commands.terminal import collected, progress_bar, tell, with_flags
from napari_pai.execution.holding import held
from napari_pai.execution.run import as_lazy
from napari_pai.io.overwriting import check_no_input
from napari_pai.io.setup_file import check_setup_target
from napari_pai.io.write import write
from napari_pai.methods.table import ALL_SETTINGS, METHODS, fitting
from napari_pai.model.detector import CORRECT_DETECTOR
from napari_pai.model.errors import FAULTS, InputError, explained
from napari_pai.model.geometry.row import ELEMENT_WIDTH
from napari_pai.model.light_settings import BODY, CORRECT_FLUENCE
from napari_pai.model.scan import Scan, one_frame
from napari_pai.model.settings import whole_numbers
from napari_pai.model.tissue import TISSUE_SETTINGS
from napari_pai.model.units import parse
from napari_pai.numerics.dispatch import use_kernels
from napari_pai.planning.decisions import PLAN_SETTINGS
from napari_pai.workflow.oximetry import Unmixing, with_energies
from napari_pai.workflow.recipe import NOTHING_UNASKED, Recipe
from napari_pai.workflow.source import Source

_CONNECT_SECONDS = 10
# So many images are held in memory until they are written.
_FEW_FRAMES = 8
# With these methods and up to so many samples, NumPy is done before numba would have loaded.
_FOURIER_METHODS, _FEW_SAMPLES = ("fourier-hankel", "planar-fourier"), 2**22


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] -o OUT [options]"
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="A scan's file or folder, or sample:NAME.")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="A name ending in .ome.tif, .zarr, .h5, .mat, .nii, .nii.gz, .npy, .png, .pdf or "
        ".svg. Several files then make one scan. For a result from each, give a folder or a "
        f"pattern with {outputs.NAME}.",
    )
    add("--format", metavar="EXT", help="The extension of results in a folder. Default: ome.tif.")
    add(
        "--figure",
        metavar="FILE",
        help="Also draw a figure with axes in mm, a scale bar and a colour bar, as .png, .pdf or "
        f".svg. For several results, put {outputs.NAME} in it.",
    )
    add(
        "--movie",
        metavar="FILE",
        help=f"Also draw a series as a movie, .gif or .mp4. For several, put {outputs.NAME} in it.",
    )
    add("--overwrite", action="store_true", help="Replace earlier results.")
    add(
        "--method",
        type=lambda name: name.lower().replace("_", "-"),
        choices=("auto", *METHODS),
        default="auto",
        help="The reconstruction method. Default: the best one for the scan's detectors.",
    )
    finding.add_arguments(parser)
    index = flags.checked(partial(whole_numbers, "frame"))
    add(
        "--frame",
        type=index,
        metavar="N,N",
        help="Reconstruct only this frame and wavelength, counting from 0.",
    )
    add(
        "--save-setup",
        metavar="TOML",
        help="Save the facts that you gave, and the values that were found, as a file for "
        "--setup. An outline or a response is saved beside it.",
    )
    flags.add_settings(parser, [CORRECT_DETECTOR, DISPLAY])
    sweeps.add_arguments(parser)
    series.add_arguments(parser)
    rasters.add_arguments(parser)
    flags.add_overrides(parser)
    flags.add_grid(parser)
    spectra.add_arguments(parser)
    lighting.add_arguments(parser)
    cleaning = parser.add_argument_group("cleaning", "Faults that are detected are removed.")
    cleaning.add_argument(
        "--no-preprocess",
        action="store_true",
        help="Turn off automatic cleaning, and apply only the cleaning steps that you name.",
    )
    flags.add_settings(cleaning, STEPS)
    for method in METHODS.values():
        own = [setting for setting in method.settings if setting not in PLAN_SETTINGS]
        flags.add_settings(parser.add_argument_group(method.name, method.summary), own)
    plan = parser.add_argument_group("plan", "These are decided from the signals unless given.")
    flags.add_settings(plan, PLAN_SETTINGS)
    add = parser.add_argument_group("large volumes").add_argument
    size = flags.checked(lambda text: parse(text, "B"))
    add(
        "--memory-limit",
        type=size,
        metavar="NGB",
        help="The memory that the blocks of a volume may take. Default: half of the free memory.",
    )
    add(
        "--scratch",
        metavar="FOLDER",
        help="A folder for intermediate results that do not fit in memory. All machines of a "
        "cluster must share it.",
    )
    add("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")


def run(arguments: argparse.Namespace) -> int:
    files, overrides = flags.files_of(arguments.files), flags.overrides_of(arguments)
    finding.check(arguments)
    light = lighting.values_of(arguments)
    # These wait for the outline that is to be found.
    later = {s.name: overrides.pop(s.name, None) for s in TISSUE_SETTINGS if arguments.find_tissue}
    sources = [Source(file, overrides) for file in files]
    if len(files) > 1 and outputs.is_one_file(arguments.output):
        sources = [Source(tuple(files), overrides)]
    targets = outputs.targets([one.words[0] for one in sources], arguments.output, arguments.format)
    inputs = [*files, *flags.side_files(arguments, overrides), *spectra.side_files(arguments)]
    inputs += [str(path) for one in sources if (path := tables.regions_file(arguments, one))]
    inputs += lighting.side_files(light)
    unmixing, study = spectra.unmixing_of(arguments), tables.Study(arguments, inputs)
    drawn = drawings.paths(arguments, sources, targets)
    _check_setup(arguments, inputs, [*targets, *(path for one in drawn for path in one.values())])
    one, failed, used = (
        partial(_one, arguments, inputs, later, light, unmixing, study, len(sources)),
        [],
        {},
    )
    with _cluster(arguments.scheduler):
        for number, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
            if len(sources) > 1:
                say(f"[{number}/{len(files)}] {source.location}")
            try:
                used[target] = one(source, target, drawn[number - 1])
            except FAULTS as error:  # Whatever one file does, the others get their turn.
                if len(sources) == 1:
                    raise
                complain(f"{source.location}: {with_flags(explained(error))}")
                failed.append(source.words[0])
    if rows := study.write():
        empty = study.empty_regions if len(sources) == 1 else ""
        say(f"Wrote {arguments.table}: {rows} rows.{empty}")
    if arguments.save_setup and used:
        _check_setup(arguments, inputs, targets)
        target, found = next(iter(used.items()))
        finding.save(arguments, overrides | light, found)
        say(f"Saved the set-up of {target} as {arguments.save_setup}.")
    if len(sources) > 1:
        listed = f" Failed: {', '.join(failed)}" if failed else ""
        counts = f"{len(used)} of {len(files)} reconstructed, {len(failed)} failed."
        say(counts + study.empty_regions + listed)
    return 1 if failed else 0


def _check_setup(arguments: argparse.Namespace, inputs: list[str], results: list[Path]) -> None:
    if not arguments.save_setup:
        return
    path = Path(arguments.save_setup)
    check_setup_target(path)
    if any(path.resolve().is_relative_to(result.resolve()) for result in results):
        raise InputError(f"The set-up and a result would both be {path}. Choose another name.")
    # A set-up that we saved may be brought up to date, since all its values carry over.
    check_no_input(path, [name for name in inputs if name != arguments.setup])
    outputs.check_may_replace(path, arguments.overwrite)
    finding.check_side_files(arguments, [*arguments.files, *results])


def _one(
    arguments: argparse.Namespace,
    inputs: list[str],
    tissue_settings: Mapping[str, Any],
    light: Mapping[str, Any],
    unmixing: Unmixing | None,
    study: tables.Study,
    scans: int,
    source: Source,
    target: Path,
    drawn: Mapping[str, Path],
) -> dict[str, Any]:
    """Reconstruct one of so many `scans`, and return what was found from its signals."""
    started = time.perf_counter()
    for path in (target, *drawn.values()):
        outputs.check_free(path, "image", inputs, arguments.overwrite)
    regions = tables.regions_of(arguments, source)
    is_lit = light.get(CORRECT_FLUENCE.name, False)
    mask = tables.labels_in(Path(light[BODY.name])) if is_lit and BODY.name in light else None
    scan = source.open(loads_small=True)
    check_no_input(target, scan.metadata.sources)
    is_large = math.prod(scan.leading_shape) > _FEW_FRAMES or scan.geometry.ndim == 3
    if arguments.scheduler or is_large:
        # A lazy result reaches the disk piece by piece.
        scan = scan.replace(signals=as_lazy(scan.signals))
    recipe = with_energies(_recipe(arguments), scan) if unmixing or is_lit else _recipe(arguments)
    with use_kernels(is_lit or not _is_small(scan, scans, arguments)), progress_bar() as progress:
        cleaned = recipe.cleaned(scan)
        rasters.check(arguments, cleaned)
        series.check(arguments, cleaned)
        recipe = dataclasses.replace(recipe, sweep=sweeps.sweep_of(arguments, cleaned))
        cleaned, found = finding.find(cleaned, arguments, tissue_settings, progress)
        resources = {"memory_limit": arguments.memory_limit, "scratch": arguments.scratch}
        if arguments.frame is not None:
            cleaned = one_frame(cleaned, arguments.frame)
        recipe = dataclasses.replace(recipe, grid=flags.grid_of(arguments, cleaned))
        image = pressure = recipe.image(cleaned, progress=progress, **resources)
        if is_lit:  # Before any cropping, which could cut off the skin.
            image = lighting.corrected(image, cleaned, light, mask, progress)
        image = within_depths(image, arguments.depth_range or (None, None))
        measures = arguments.table or arguments.plot
        if measures or (drawn and (unmixing or arguments.movie)):
            image = held(image, progress, arguments.scratch)
        doubts, under, table = (
            sampled_motion_notes(pressure if is_lit else image)
            if unmixing and not measures
            else [],
            None,
            None,
        )
        image = unmixing.of(image) if unmixing else image
        if measures:
            table, doubts = spectra.measured(image, regions, unmixing, progress)
        if arguments.saturation:
            image, under = oxygen_saturation(image, arguments.threshold), total_haemoglobin(image)
        image = series.changed(arguments, image, cleaned)
        outputs.check_may_replace(target, arguments.overwrite)
        with collected(doubts):
            write(image, target, progress=progress)
        drawings.draw(arguments, drawn, image, target, under, regions, table, cleaned, progress)
    if table is not None and arguments.table:
        study.add(source.words[0], series.from_start(table, cleaned))
    tell(dict.fromkeys([*image.settings["notes"], *doubts, *sweeps.hints(arguments, cleaned)]))
    if steps := cleaned.metadata.steps:
        say(f"Cleaning: {'; '.join(steps)}.")
    seconds = time.perf_counter() - started
    say(f"Wrote {target}: {image.grid}, by {image.settings['method']} in {seconds:.1f} s.")
    for path in drawn.values():
        say(f"Drew {path}.")
    return found


def _is_small(scan: Scan, scans: int, arguments: argparse.Namespace) -> bool:
    if finding.is_asked(arguments) or arguments.scheduler:
        return False
    if scans * math.prod(scan.signals.shape) > _FEW_SAMPLES or scan.geometry.ndim == 3:
        return False
    names = (method.name for method in fitting(scan) if arguments.method in ("auto", method.name))
    return next(names, None) in _FOURIER_METHODS


def _recipe(arguments: argparse.Namespace) -> Recipe:
    steps: dict[str, object] | None = flags.given(arguments, STEPS)
    if arguments.no_preprocess:
        steps = {**NOTHING_UNASKED, **steps} if steps else None
    return Recipe(
        steps=steps,
        method=arguments.method,
        options=flags.given(arguments, (*ALL_SETTINGS, ELEMENT_WIDTH, CORRECT_DETECTOR)),
        display=DISPLAY.check(arguments.display),
        depth_gain=arguments.depth_gain,
        correct_motion=arguments.correct_motion,
        bands=arguments.bands,
        flatten=arguments.flatten,
    )


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed. Install the extra 'cluster'."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No scheduler answers at {address}. Start one, and give its address as tcp://host:port."
        ) from None
