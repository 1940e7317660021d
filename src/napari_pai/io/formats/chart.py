"""Curves with their labels, and their files: a figure or a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_pai.io.atomic import check_target, check_text_target, replacing
from napari_pai.io.formats.figure import save

REJECTED, BASELINE = "#e5484d", "#8a8f98"
_AS_WRITTEN = re.compile(rb"\xef\xbb\xbf[^,\n]*,(mean|shift|value)\b")


class Curve(NamedTuple):
    name: str
    values: np.ndarray
    colour: str


@dataclass(frozen=True)
class Chart:
    """`baseline` and `rejected` are places along `x`. `level` is a named line from x to x at y."""

    x_label: str
    y_label: str
    x: np.ndarray
    curves: Sequence[Curve]
    baseline: tuple[float, float] | None = None
    rejected: Sequence[float] = ()
    level: tuple[str, float, float, float] | None = None


def write_chart(chart: Chart, path: Path) -> None:
    (_write_table if path.suffix.lower() == ".csv" else _write_figure)(chart, path)


def _write_table(chart: Chart, path: Path) -> None:
    """Each heading starts with our own word, so that no region's name is run as a formula."""
    import pandas as pd

    check_text_target(path, "plot's table", _AS_WRITTEN, 2**10)
    columns = {chart.x_label: chart.x}
    columns |= {f"{chart.y_label} {one.name}".strip(): one.values for one in chart.curves}
    if len(chart.rejected):
        columns["rejected"] = np.isin(chart.x, chart.rejected)
    with replacing(path) as partial:
        pd.DataFrame(columns).to_csv(
            partial, index=False, encoding="utf-8-sig", lineterminator="\r\n", float_format="%.7g"
        )


def _write_figure(chart: Chart, path: Path) -> None:
    from matplotlib.figure import Figure

    check_target(path)
    figure = Figure((5.6, 3.2), 300, layout="constrained")
    axes, marker = figure.add_subplot(), "." if len(chart.x) <= 100 else ""
    keys = [
        (axes.plot(chart.x, one.values, color=one.colour, marker=marker)[0], one.name)
        for one in chart.curves
    ]
    others: list[tuple[Any, str]] = []
    if chart.baseline:
        others.append((axes.axvspan(*chart.baseline, color=BASELINE, alpha=0.2, lw=0), "baseline"))
    if len(chart.rejected):
        across = axes.get_xaxis_transform()
        lines = axes.vlines(chart.rejected, 0, 1, REJECTED, ":", transform=across, zorder=1)
        others.append((lines, "rejected frame"))
    if chart.level:
        name, first, last, height = chart.level
        others.append((axes.hlines(height, first, last, "black"), name))
    axes.set_xlabel(chart.x_label, parse_math=False)
    axes.set_ylabel(chart.y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if named := [key for key in (*keys, *others) if key[1]]:
        # The names come afterwards, since matplotlib drops those that start with an underscore.
        handles, blanks = [key[0] for key in named], ["-"] * len(named)
        legend = figure.legend(handles, blanks, loc="outside upper center", ncols=4, frameon=False)
        for text, (_, name) in zip(legend.get_texts(), named, strict=True):
            text.set(text=name, parse_math=False)
    with replacing(path) as partial:
        save(figure, partial, format=path.suffix[1:].lower(), bbox_inches="tight")
