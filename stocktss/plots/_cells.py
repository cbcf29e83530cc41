"""Tables drawn as grids of coloured cells, with names down the side and along the foot."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import cm, colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stocktss.plots._layout import labels, named_rows, room, single, text_inches
from stocktss.plots._style import INK, SEQUENTIAL
from stocktss.text import typeset

SHADES = colors.ListedColormap(sns.color_palette(SEQUENTIAL, 250)[:195])  # stops short of black
_CELL_WIDTH, _CELL_HEIGHT = 0.85, 0.32  # inches, where there is room
_BAR_WIDTH = 1.1
_NUMBERED_CELL = 0.36  # the narrowest that holds a number


def cell_grid(
    rows: Iterable[object], columns: Iterable[object], colours: ArrayLike, *, spare: float = 0.4
) -> tuple[Figure, Axes, float]:
    """Cells of these RGB(A) ``colours``, with ``spare`` inches to their right. Also gives a cell's width."""
    rows, columns = list(rows), labels(columns, 30, lines=1)
    side, (widest, tallest) = text_inches(labels(rows, lines=1), 9) + 0.5, room()
    width = min(_CELL_WIDTH, max(widest - side - spare, widest / 2) / len(columns))
    height = min(max(_CELL_HEIGHT, 1.3 / len(rows)), tallest / len(rows))
    longest = text_inches(columns, 9)
    slanted = longest > width - 0.1
    foot = 0.75 * longest if slanted else 0.0
    across = max(max(side, foot) + width * len(columns) + spare, 4.0)
    fig, ax = single(height * len(rows) + foot + 0.9, width=min(across, widest))
    edges = [np.arange(count + 1) - 0.5 for count in (len(columns), len(rows))]
    ax.pcolormesh(*edges, np.asarray(colours), edgecolors="white", linewidth=min(1.0, 4 * width))
    named_rows(ax, rows)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(range(len(columns)), columns, **slant)
    ax.tick_params(axis="x", labelsize=min(9, 50 * width))
    ax.tick_params(axis="y", labelsize=min(9, 60 * height))
    ax.grid(False)
    ax.spines[:].set_visible(False)
    return fig, ax, width


def write_cell(ax: Axes, row: int, column: int, text: str, **style: Any) -> None:
    ax.text(column, row, text, ha="center", va="center", in_layout=False, **{"size": 8.5, **style})


def heat_map(
    table: pd.DataFrame,
    scale: str,
    form: str,
    *,
    limits: tuple[float, float] = (0, 1),
    cmap: str | colors.Colormap = SHADES,
    extend: str = "neither",
    bold: ArrayLike = False,
) -> tuple[Figure, Axes]:
    """Colour a table by a scale of this name, and write its numbers in this format where they fit."""
    shades = cm.ScalarMappable(colors.Normalize(*limits), cmap)
    values = table.to_numpy(dtype=float)
    colours = shades.to_rgba(np.ma.masked_invalid(values))
    fig, ax, width = cell_grid(table.index, table.columns, colours, spare=_BAR_WIDTH)
    bar = fig.colorbar(shades, ax=ax, label=scale, extend=extend, aspect=min(8 + 1.2 * len(table), 30))
    bar.ax.tick_params(length=0)
    bar.ax.spines[:].set_visible(False)
    if form.endswith("%"):
        bar.ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    if width >= _NUMBERED_CELL and len(table) * _CELL_HEIGHT <= 2 * room()[1]:
        for (row, column), strong in np.ndenumerate(np.broadcast_to(bold, values.shape)):
            value = float(values[row, column])
            dark = np.isfinite(value) and sns.utils.relative_luminance(colours[row, column]) < 0.3
            style = {"color": "white" if dark else INK, "weight": "bold" if strong else "normal"}
            text = typeset(value, form, whole=(99.95, np.inf))
            write_cell(ax, row, column, text, size=min(8.5, 18 * width), **style)
    return fig, ax
