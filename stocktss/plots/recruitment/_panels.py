"""Panels, and whole layouts, that the figures of recruitment share."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.plots._layout import named_rows, rows_height, short_numbers, single, year_axis
from stocktss.plots._marks import palette, series_styles
from stocktss.plots._style import BLUE, GREY, INK, ORANGE, RED
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.data.pairs import excluded_pairs, yearly
from stocktss.recruitment.data.prediction import ssb_grid

_HEADROOM = 1.25
_LABEL_POINTS = np.array([24.0, 11.0])  # the room that a year's label needs
_LABEL_STYLE: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "color": GREY, "zorder": 5}
_SIDES = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])


def compact(ax: Axes, which: str = "x", bins: int = 6) -> None:
    """Few ticks, and short numbers."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    if axis.get_scale() == "log":
        ends = np.log10(axis.get_view_interval())
        powers = np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
        axis.set_ticks(10 ** powers[:: max(-(-powers.size // bins), 1)])
        axis.set_minor_locator(ticker.NullLocator())
    else:
        short_numbers(axis, bins)


def pairs_panel(ax: Axes, data: pd.DataFrame, *, years: bool = False, color: list[str] | str = INK) -> None:
    """The pairs, on axes that start at zero. A wide band is cut off, not the data."""
    ax.scatter(data["ssb"], data["recruits"], s=14, color=color, zorder=4, linewidths=0)
    out = excluded_pairs(data).replace(np.inf, np.nan).dropna()
    mark_excluded(ax, out["ssb"], out["recruits"])
    top = _HEADROOM * max([data["recruits"].max(), *out["recruits"]])
    right = max([ssb_grid(data)[-1], *1.05 * out["ssb"]])
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="SSB", ylabel="Recruits")
    compact(ax)
    compact(ax, "y")
    if years:
        label_years(ax, data["ssb"], data["recruits"])


def mark_excluded(ax: Axes, x: pd.Series | pd.Index, y: pd.Series) -> None:
    if len(x):
        ax.plot(x, y, "x", color=RED, markersize=5, label="Excluded", zorder=4)


def shade_excluded(ax: Axes, data: pd.DataFrame) -> None:
    """Shade the excluded years, on an axis of years."""
    for year in excluded_pairs(data).index:
        ax.axvspan(year - 0.5, year + 0.5, color=RED, alpha=0.08, linewidth=0, label="Excluded")


def label_years(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    """Write the year beside each point that has room for it, the latest and the first before the others."""
    assert ax.figure is not None
    size = 0.85 * np.array(ax.get_position().size) * ax.figure.bbox.size * 72 / ax.figure.dpi
    points = (ax.transScale + ax.transLimits).transform(np.column_stack([x, y])) * size
    taken = np.empty((0, 2))
    for i in dict.fromkeys([len(x) - 1, 0, *np.argsort(-y.to_numpy())[:300]]):
        for side in _SIDES:
            centre = points[i] + side * (_LABEL_POINTS / 2 + 0.5)
            inside = ((centre > _LABEL_POINTS / 2) & (centre < size - _LABEL_POINTS / 2)).all()
            hides = (np.abs(points - centre) < _LABEL_POINTS / 2).all(axis=1).any()
            if inside and not hides and not (np.abs(taken - centre) < _LABEL_POINTS).all(axis=1).any():
                taken = np.vstack([taken, centre])
                place, offset = (x.iloc[i], y.iloc[i]), side * [2.5, 1.5]
                ha, va = "left" if side[0] > 0 else "right", "bottom" if side[1] > 0 else "top"
                ax.annotate(str(x.index[i]), place, offset, ha=ha, va=va, **_LABEL_STYLE)
                break


def curves_panel(ax: Axes, data: pd.DataFrame, curves: Mapping[str, Curve], *, ordered: bool = False) -> None:
    """Named curves over the data's range. ``ordered`` ones run from dark to light; else the first is on top."""
    ssb, styles = ssb_grid(data), series_styles(curves)
    for (name, curve), colour in zip(curves.items(), shades(len(curves)), strict=True):
        style = {"color": colour} if ordered else styles[name] | {"marker": ""}
        on_top = not ordered and name == next(iter(curves))
        ax.plot(ssb, curve(ssb), label=name, zorder=3 if on_top else 2, **style)


def shades(count: int) -> list[str]:
    """Colours in order, from dark to light."""
    scale = palette(max(count, 40))
    return [scale[round(place)] for place in np.linspace(0, 0.9 * (len(scale) - 1), count)]


def recruits_panel(ax: Axes, data: pd.DataFrame, fitted: Mapping[str, pd.Series]) -> None:
    """Recruits by year, and the values that each named fit gives."""
    ax.plot(data["recruits"], "o", color=INK, label="Observed", zorder=4)
    mark_excluded(ax, (out := excluded_pairs(data)).index, out["recruits"])
    for (name, series), colour in zip(fitted.items(), palette(len(fitted)), strict=True):
        ax.plot(yearly(series), color=colour, label=name, marker=".", markersize=3)
    ax.set(xlabel="Year of spawning", ylabel="Recruits", ylim=(0, None))
    compact(ax, "y")
    year_axis(ax)


def recruits_figure(data: pd.DataFrame, fitted: Mapping[str, pd.Series], height: float = 3.8) -> Figure:
    fig, ax = single(height)
    recruits_panel(ax, data, fitted)
    return fig


def curves_figure(data: pd.DataFrame, curves: Mapping[str, Curve], *, ordered: bool = False) -> Figure:
    fig, ax = single(5.0)
    curves_panel(ax, data, curves, ordered=ordered)
    pairs_panel(ax, data, years=True)
    return fig


def ranking_figure(names: Iterable[object], delta_aicc: pd.Series, flagged: pd.Series) -> Figure:
    """A row for each model, best first, with an open circle if it is flagged."""
    fig, ax = single(rows_height(len(delta_aicc)))
    rows = np.arange(len(delta_aicc))
    colours = np.where(rows == 0, ORANGE, BLUE)
    ax.axvspan(0, 2, color=GREY, alpha=0.12, linewidth=0)
    ax.hlines(rows, 0, delta_aicc, color=colours, linewidth=1)
    faces = np.where(flagged, "white", colours)
    ax.scatter(delta_aicc, rows, s=36, edgecolors=list(colours), facecolors=faces, zorder=3)
    named_rows(ax, names, width=56)
    ax.set_xlabel("ΔAICc")
    return fig
