"""Drawing a figure of one panel on the user's own axes.

While ``hosted_by(ax)`` is open, ``new_figure`` gives a stand-in whose only panel is ``ax``. So a figure's function
is the same either way. What it asks of the whole figure goes beside that panel, and a change of size goes nowhere.
"""

import contextlib
import textwrap
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from stocktss.plots._style import house_style

GUEST: ContextVar["Guest | None"] = ContextVar("guest", default=None)


class PanelCount(Exception):
    """Stops a figure at its layout, before it has drawn anything."""

    def __init__(self, one: bool) -> None:
        self.one = one


class Guest(Figure):
    """Stands in for a figure, on the panel ``host``. Without one, it only finds whether a figure has one panel."""

    _taken: tuple[Axes, ...] = ()  # the panel, and any colour bar

    def __init__(self, host: Any) -> None:
        super().__init__()
        self.host, self.titles = host, list[str]()

    axes: Any = property(lambda self: list(self._taken))

    def add_gridspec(self, nrows: int = 1, ncols: int = 1, **options: Any) -> Any:
        if nrows * ncols > 1 or self.host is None:
            raise PanelCount(one=nrows * ncols == 1)
        return super().add_gridspec()

    def add_subplot(self, *place: Any, **options: Any) -> Any:
        self._taken = (self.host,)
        return self.host

    def colorbar(self, *arguments: Any, **options: Any) -> Any:
        bar = self.host.figure.colorbar(*arguments, **options)
        self._taken += (bar.ax,)
        return bar

    def suptitle(self, t: str, **options: Any) -> Any:
        self.titles.append(t)

    def supylabel(self, t: str, **options: Any) -> Any:
        return self.host.set_ylabel(t)


@contextlib.contextmanager
def visiting(guest: Guest) -> Iterator[None]:
    token = GUEST.set(guest)
    try:
        yield
    finally:
        GUEST.reset(token)


@contextlib.contextmanager
def hosted_by(ax: Any) -> Iterator[None]:
    """The panel keeps the user's style, and a title that it has. Our text on it is never read as mathematics."""
    before, guest = {text: text.get_text() for text in ax.findobj(Text)}, Guest(ax)
    ax.set_title = guest.suptitle
    try:
        with visiting(guest):
            yield
    finally:
        del ax.set_title
    if any(guest.titles) and not any(map(ax.get_title, ("left", "center", "right"))):
        lines = [textwrap.fill(title, max(int(12 * inches(ax)[0]), 12)) for title in guest.titles if title]
        ax.set_title("\n".join(lines), size=10)
    for text in [*ax.get_xticklabels(), *ax.get_yticklabels(), *ax.findobj(Text)]:
        words = text.get_text()
        if words != before.get(text):  # the user's style may write numbers as mathematics
            text.set(parse_math="$" not in words or r"\mathdefault" in words, usetex=False)
    if guest.legends:
        with house_style():
            _legend_below(ax, guest.legends)


def inches(ax: Any) -> tuple[float, float]:
    """A panel's width and height."""
    return tuple(ax.get_position(original=True).size * ax.figure.bbox.size / ax.figure.dpi)


def _legend_below(ax: Any, legends: list[Legend]) -> None:
    """One legend under the panel's labels, of the figure's entries and the panel's, in as many columns as fit."""
    legends = [*legends, *filter(None, [ax.get_legend()])]
    entries = {t.get_text(): h for x in legends for t, h in zip(x.texts, x.legend_handles, strict=True)}
    dpi, (width, height) = ax.figure.dpi, inches(ax)
    labels = ax.xaxis.get_tightbbox()
    drop = max(ax.bbox.y0 - labels.y0, 0) / dpi if labels else 0
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "borderaxespad": 0.1}
    for columns in range(min(len(entries), 6), 0, -1):
        made = ax.legend(entries.values(), ["name"] * len(entries), ncols=columns, columnspacing=1, **place)
        for text, name in zip(made.texts, entries, strict=True):
            text.set_text(name)
        if (size := made.get_window_extent().size / dpi)[0] <= width:
            break
    if ax.figure.canvas.figure.get_layout_engine() is None:  # nothing else will make room, so the panel does
        box, share = ax.get_position(original=True), min(size[1] / height, 0.5)
        ax.set_position(box.shrunk(1, 1 - share).translated(0, share * box.height))
        ax.set_in_layout(True)
