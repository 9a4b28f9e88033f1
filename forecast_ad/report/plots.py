"""Exhibits drawn as SVG images that a page can hold inline."""

import base64
import io
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forecast_ad.evaluation.findings import Curves, HeatMaps

_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #444444 #8c564b #999999 #7a5fd0".split()  # noqa: SIM905
_STYLE = {
    "text.parse_math": False,
    "font.size": 10,
    "svg.hashsalt": "",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def plot(exhibit: Curves | HeatMaps) -> str:
    """A data URL."""
    return "data:image/svg+xml;base64," + base64.b64encode(drawing(exhibit, "svg")).decode()


def drawing(exhibit: Curves | HeatMaps, form: str) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = _curves(exhibit) if isinstance(exhibit, Curves) else _heat_maps(exhibit)
        figure.savefig(buffer, format=form, metadata={"Date": None})
    return buffer.getvalue()


def _curves(exhibit: Curves) -> Figure:
    figure = Figure((6, 4.6), layout="constrained")
    axes = figure.subplots()
    styles = cycle((colour, dashes) for dashes in ("-", "--") for colour in _COLOURS)
    for (name, (x, y)), (colour, dashes) in zip(exhibit.lines.items(), styles, strict=False):
        axes.plot(x, y, dashes, color=colour, label=name, marker="o" * (len(x) < 25), markersize=3)
        if exhibit.diagonal and colour == _COLOURS[0]:
            axes.plot(x, x, ":", color="black", label="as asked")
    if exhibit.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    if exhibit.diagonal:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(bottom=-0.1)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=exhibit.x, ylabel=exhibit.y)
    axes.grid(alpha=0.25)
    if exhibit.lines:
        columns = 2 if max(map(len, exhibit.lines)) > 20 else 3
        figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure


def _heat_maps(exhibit: HeatMaps) -> Figure:
    columns = min(len(exhibit.maps), 3)
    lines = -(-len(exhibit.maps) // columns)
    figure = Figure((2.1 * columns + 0.3, 1.8 * lines), layout="constrained")
    for at, (name, table) in enumerate(exhibit.maps.items()):
        axes: Axes = figure.add_subplot(lines, columns, at + 1)
        axes.imshow(table, vmin=0, vmax=1, cmap="Blues", aspect="auto", origin="lower")
        axes.set_xticks(range(table.shape[1]), table.columns)
        axes.set_yticks(range(table.shape[0]), table.index)
        axes.set_title(name, fontsize=10)
        axes.set(xlabel=table.columns.name, ylabel=table.index.name)
        for (y, x), value in np.ndenumerate(table):
            if not np.isnan(value):
                axes.text(
                    x, y, f"{value:.2f}", ha="center", va="center", color="wk"[int(value < 0.6)]
                )
    return figure
