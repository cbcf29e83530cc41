"""Panels, axes, names and legends that stay readable with one series or with thirty."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.textpath import text_to_path

from stocktss.plots._guest import GUEST, inches
from stocktss.plots._style import StyledFigure
from stocktss.text import typeset

WIDTH = 9.0  # inches: the width of a report's page, at which the text has its intended size
_TALLEST = 8.0
_MULTIPLES = ((1e15, "e15"), (1e12, "e12"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))
_UNLABELLED = re.compile(r"(_(child|container|line|collection|image)\d+|_no_?legend_?)?")


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, sized in inches, that lays itself out; or the stand-in for one, on the user's panel."""
    if (guest := GUEST.get()) is not None:
        return guest
    return FigureCanvasAgg(StyledFigure(figsize=(width, height), layout="constrained")).figure


def room() -> tuple[float, float]:
    """The most inches across and down that a figure of one panel can count on."""
    return inches(guest.host) if (guest := GUEST.get()) and guest.host else (WIDTH, _TALLEST)


def single(height: float = 4.5, *, width: float = WIDTH) -> tuple[Figure, Axes]:
    """A figure with one panel."""
    figure = new_figure(width, height)
    return figure, figure.subplots()


def panels(
    titles: int | Iterable[object],
    *,
    columns: int | None = None,
    height: float | None = None,
    ratios: Sequence[float] | None = None,
    sharex: bool = False,
    sharey: bool = False,
    xlabel: str = "",
    ylabel: str = "",
) -> tuple[Figure, list[Axes]]:
    """A grid with a panel for each title, or a number of untitled ones. Rows average ``height``, in ``ratios``."""
    names = [""] * titles if isinstance(titles, int) else list(titles)
    count = max(len(names), 1)
    widest = 3 if any(len(str(name)) > 30 for name in names) else 4
    columns = min(columns or (2 if count <= 6 else 3 if count <= 15 else widest), count)
    rows = math.ceil(count / columns)
    height = height or (3.6 if rows == 1 else 2.6 if columns <= 2 else 2.0 if rows <= 5 else 1.5)
    figure = new_figure(WIDTH, rows * height + 0.5)
    grid = figure.add_gridspec(rows, columns, height_ratios=ratios)
    axes: list[Axes] = []
    for place, title in enumerate(_titles(names, WIDTH / columns - 0.75)):
        same_x, same_y = (axes[0] if axes and shared else None for shared in (sharex, sharey))
        ax = figure.add_subplot(grid[place], sharex=same_x, sharey=same_y)
        ax.set_title(title)
        ax.tick_params(labelbottom=not sharex or place + columns >= count)
        ax.tick_params(labelleft=not sharey or place % columns == 0)
        if xlabel and place + columns >= count:  # not the figure's own label, whose place a legend takes
            ax.set_xlabel(xlabel)
        axes.append(ax)
    if ylabel:
        figure.supylabel(ylabel)
    return figure, axes


def _titles(names: Sequence[object], across: float) -> list[str]:
    """Names folded to the most letters a line that fit a panel."""
    letters = max(int(across * 14), 6)
    while (width := text_inches(titles := labels(names, letters), points=10)) > across and letters > 6:
        letters = max(min(letters - 1, math.ceil(letters * across / width)), 6)
    return titles


def text_inches(texts: Iterable[str], points: float) -> float:
    """The width of the longest line."""
    font = FontProperties(size=points)
    lines = {line for text in texts for line in text.splitlines()}
    widths = [text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines]
    return max(widths, default=0) / 72


def named_rows(ax: Axes, names: Iterable[object], *, width: int = 32) -> None:
    """Label y = 0, 1, ... with ``names``, from the top down. ``rows_height`` gives the room they need."""
    shown = labels(names, width, lines=1)
    ax.set_yticks(range(len(shown)), shown)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)


def rows_height(count: int) -> float:
    """The height of a figure that has a named row for each of ``count`` things."""
    return max(2.2, 1.3 + 0.26 * count)


class _YearLocator(ticker.MaxNLocator):
    """Whole years, as many as the axis has room for."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        self.set_params(nbins=min(max(self.axis.get_tick_space() * 3 // 4, 2), 10))
        whole = [year for year in self.tick_values(low, high) if year == round(year)]
        return whole or [round((low + high) / 2)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Show a lone year with its neighbours, not with 5% of its value on each side."""
        return (v0 - 1, v1 + 1) if v0 == v1 else super().nonsingular(v0, v1)


def year_axis(ax: Axes, which: str = "x") -> None:
    """Put ticks at whole years only."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(_YearLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))
    if ax.has_data():
        ax.autoscale_view(scalex=which == "x", scaley=which != "x")


def label(name: object, width: int = 32, *, lines: int = 2) -> str:
    """A name folded to ``lines`` of ``width`` letters. If it is longer, its middle is left out."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in str(name)).split())
    for most in range(width * lines, 2, -1):
        folded = textwrap.wrap(_cut(text, most), width)
        if len(folded) <= lines:
            return "\n".join(folded)
    return text[:width]


def _cut(text: str, most: int) -> str:
    """At most ``most`` letters from the two ends of a text, without stumps of words."""
    if len(text) <= most:
        return text
    head, tail = text[: most // 2 + 1], text[-((most + 1) // 2) :]
    head = re.sub(r" \S{0,3}$|.$", "", head, count=1)
    tail = re.sub(r"^\S{0,3} |^.", "", tail, count=1)
    return f"{head}…{tail}"


def labels(names: Iterable[object], width: int = 32, *, lines: int = 2) -> list[str]:
    """``label`` for each name. Those that it would confuse lose their common words, or are numbered."""
    full = [str(name) for name in names]
    distinct = list(dict.fromkeys(full))
    shown = {name: label(name, width, lines=lines) for name in distinct}
    for confused in _sharing_a_label(shown):
        shown |= {name: label(rest, width, lines=lines) for name, rest in _differences(confused).items()}
    if _sharing_a_label(shown):
        shown = {name: label(f"{n}: {name}", width, lines=lines) for n, name in enumerate(distinct, 1)}
    return [shown[name] for name in full]


def _sharing_a_label(shown: dict[str, str]) -> list[list[str]]:
    repeated = [text for text, count in Counter(shown.values()).items() if count > 1]
    return [[name for name in shown if shown[name] == text] for text in repeated]


def _differences(names: list[str]) -> dict[str, str]:
    """Each name as its first word, and the words that the others do not all have as often."""
    tallies = [set(Counter(name.split()).items()) for name in names]
    common = {word for word, _ in set.intersection(*tallies)}
    marked = {
        name: " ".join("…" if place and word in common else word for place, word in enumerate(name.split()))
        for name in names
    }
    return {name: re.sub("…( …)+", "…", text) for name, text in marked.items()}


def legend(target: Figure | Axes, entries: Mapping[Any, Any] | None = None, **options: Any) -> Legend | None:
    """A legend below a figure, or inside a panel, of ``entries`` (name: artist) or of all that has a label.

    Unlike matplotlib's own, it keeps names that begin with an underscore. ``options`` go to matplotlib.
    """
    axes = target.axes if isinstance(target, Figure) else [target]
    entries = _labelled(axes) if entries is None else entries
    if not entries:
        return None
    names = labels(entries, 44, lines=1)
    if isinstance(target, Figure):
        column_inches = text_inches(names, points=9) + 0.65
        rows = math.ceil(len(names) / max(int(target.get_figwidth() / column_inches), 1))
        options = {"loc": "outside lower center", "ncols": math.ceil(len(names) / rows), **options}
        target.set_figheight(target.get_figheight() + 0.2 * rows)
    made = target.legend(list(entries.values()), ["name"] * len(names), **options)
    for text, name in zip(made.get_texts(), names, strict=True):
        text.set_text(name)
    return made


def _labelled(axes: Iterable[Axes]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for ax in axes:
        artists: list[Any] = [*ax.lines, *ax.collections, *ax.patches, *ax.containers]
        for artist in artists:
            name = str(artist.get_label() or "")
            if not _UNLABELLED.fullmatch(name):
                found.setdefault(name, artist)
    return found


def short_numbers(axis: Axis, bins: int = 6) -> None:
    """Write 250k and 1.5M, which leave room for each other."""
    axis.set_major_formatter(ticker.FuncFormatter(_short))
    axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))


def _short(value: float, position: object = None) -> str:
    size, mark = next((pair for pair in _MULTIPLES if abs(value) >= pair[0]), (1, ""))
    return typeset(value / size, ".4g") + mark
