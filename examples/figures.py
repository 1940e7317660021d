"""What the examples share: their command line, their error measure and their drawing."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="For the figures.")
    parser.add_argument("--quick", action="store_true", help="Run at a reduced size.")
    return vars(parser.parse_args())


def error(values, truth):
    """The relative L2 error, with no rescaling."""
    return float(np.linalg.norm(np.subtract(values, truth)) / np.linalg.norm(truth))


def panels(pictures, columns, limits=(-0.2, 1.2), size=(2.3, 2.5)):
    """A figure of `pictures`, which maps titles to 2D arrays, on one grey scale."""
    rows = -(-len(pictures) // columns)
    figure = Figure((size[0] * columns, size[1] * rows), dpi=90, layout="constrained")
    for number, (title, values) in enumerate(pictures.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.imshow(np.asarray(values), cmap="gray", clim=limits)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png")
    print(f"Wrote {folder / name}.png")
