"""The look of every figure, applied without leaving a trace in matplotlib's settings.

Matplotlib reads its settings both when a figure is built and when it is drawn, so a figure carries the
style with it. Dollar signs never start mathematics: write symbols as Unicode, such as α and x₁.
"""

import contextlib
import functools
import io
import re
import threading
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import font_manager, ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from stocktss.errors import quiet_libraries
from stocktss.text import typeset

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#22282e", "#6f7880", "#e3e7ea"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
SEQUENTIAL, DIVERGING = "mako_r", "vlag"

# For names in scripts that matplotlib's own font lacks.
_SPARE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS")
_STYLED = re.compile(  # the groups of settings that a user's own style must not leak through
    r"(axes|boxplot|contour|errorbar|figure|font|grid|hatch|hist|image|legend|lines|markers|patch|savefig"
    r"|scatter|text|[xy]axis|[xy]tick)\."
)
_ONE_AT_A_TIME = threading.RLock()  # the settings are shared by all threads


@functools.cache
def _settings() -> dict[Any, Any]:
    installed = set(font_manager.get_font_names())
    return {
        **{key: value for key, value in mpl.rcParamsDefault.items() if _STYLED.match(key)},
        **sns.axes_style("whitegrid"),
        **sns.plotting_context("paper"),
        **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
        **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 9),
        **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize", "figure.labelsize"], 10),
        **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
        "font.family": ["DejaVu Sans", *(font for font in _SPARE_FONTS if font in installed)],
        "text.parse_math": False,
        "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
        "axes.titlelocation": "left",
        "axes.edgecolor": "#b4bcc2",
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 9),
        "grid.color": PALE,
        "grid.linewidth": 0.6,
        "lines.linewidth": 1.6,
        "lines.markersize": 4,
        "image.cmap": SEQUENTIAL,
        "figure.titlesize": 11,
        "savefig.dpi": 150,
    }


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    with _ONE_AT_A_TIME, mpl.rc_context(_settings()):
        yield


class StyledFigure(Figure):
    """A figure that keeps its style whenever it is drawn, and that pyplot does not know of."""

    def draw(self, renderer: Any) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*args, **options)

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window, where there is a screen."""
        from matplotlib import pyplot

        window = pyplot.figure(figsize=tuple(self.get_size_inches()))
        window.canvas.figure = self
        self.set_canvas(window.canvas)
        try:
            pyplot.show()
        finally:
            if not pyplot.isinteractive():
                pyplot.close(window.number)

    def _repr_png_(self) -> bytes:
        return to_png(self, dpi=100)


def to_png(figure: Figure, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    with quiet_libraries("Glyph .* missing from"):  # one for each letter; the box says it
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def finish(figure: Figure) -> Figure:
    """Give log axes plain numbers, and make the tick labels now, while they take the style."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
                _plain_log_labels(axis)
            axis.get_major_ticks()
    return figure


def _plain_log_labels(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: typeset(value, whole=(1e3, 1e7))))
    axis.set_minor_formatter(ticker.NullFormatter())
