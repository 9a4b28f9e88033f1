"""Exhibits drawn as images."""

import io
from functools import singledispatch
from itertools import cycle
from textwrap import fill

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forecast_ad.evaluation.findings import Bands, Curves, HeatMaps, Plot

_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #444444 #8c564b #999999 #7a5fd0".split()  # noqa: SIM905
_DATES = {"svg": "Date", "png": "Date", "pdf": "CreationDate"}
_STYLE = {
    "text.parse_math": False,
    "font.size": 10,
    "svg.hashsalt": "",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def drawing(exhibit: Plot, form: str) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        _figure(exhibit).savefig(buffer, format=form, metadata={_DATES[form]: None})
    return buffer.getvalue()


@singledispatch
def _figure(exhibit: Plot) -> Figure:
    raise NotImplementedError


@_figure.register
def _bands(exhibit: Bands) -> Figure:
    columns = 2 if len(exhibit.panels) % 2 == 0 else 1
    lines = len(exhibit.panels) // columns
    figure = Figure((6, 1.45 * lines + 0.8), layout="constrained")
    grid = figure.subplots(lines, columns, squeeze=False, sharex=True, sharey="row")
    for axes, (name, band) in zip(grid.flat, exhibit.panels.items(), strict=True):
        low, high = band.forecast - band.margin, band.forecast + band.margin
        axes.fill_between(band.x, low, high, color=_COLOURS[0], alpha=0.2, linewidth=0)
        axes.plot(band.x, band.forecast, color=_COLOURS[0], linewidth=1, label="forecast")
        axes.plot(band.x, band.actual, color="black", linewidth=1, label="actual")
        axes.vlines(band.marks, 0, 0.06, _COLOURS[1], transform=axes.get_xaxis_transform(), lw=0.6)
        axes.set_title(name, fontsize=9)
    figure.supxlabel(exhibit.x, fontsize=10)
    figure.supylabel(exhibit.y, fontsize=10)
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=2, frameon=False)
    return figure


@_figure.register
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


@_figure.register
def _heat_maps(exhibit: HeatMaps) -> Figure:
    columns = min(len(exhibit.maps), 3)
    lines = -(-len(exhibit.maps) // columns)
    figure = Figure((2.1 * columns + 0.3, 1.8 * lines), layout="constrained")
    for at, (name, table) in enumerate(exhibit.maps.items()):
        axes: Axes = figure.add_subplot(lines, columns, at + 1)
        axes.imshow(table, vmin=0, vmax=1, cmap="Blues", aspect="auto", origin="lower")
        axes.set_xticks(range(table.shape[1]), table.columns)
        axes.set_yticks(range(table.shape[0]), table.index)
        axes.set_title(fill(name, 18), fontsize=10)
        axes.set(xlabel=table.columns.name, ylabel=table.index.name)
        for (y, x), value in np.ndenumerate(table):
            if not np.isnan(value):
                axes.text(
                    x, y, f"{value:.2f}", ha="center", va="center", color="wk"[int(value < 0.6)]
                )
    return figure
