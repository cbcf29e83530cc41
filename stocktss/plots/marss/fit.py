"""A MARSS fit through time: its states, its fit to each series, its forecast, and where it has data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stocktss.errors import InputError
from stocktss.marss.inference.prediction import interval_name, is_interval_table
from stocktss.marss.result import MARSSFit, members
from stocktss.plots._kinds import figure
from stocktss.plots._layout import labels, legend, named_rows, panels, rows_height, single
from stocktss.plots._marks import band, series_styles
from stocktss.plots._style import BLUE, INK
from stocktss.plots._time import time_axis, time_name, times
from stocktss.plots.marss._facts import band_name, band_note, carries_parameters, words
from stocktss.tables import TableLike

_MOST_ROWS = 5  # of states, each across the page with its own legend
_LEGEND_LINE = 0.185  # inches


def _states_caption(fit: MARSSFit) -> str:
    state, series, _ = words(fit)
    advice = "compare the panels by their shapes, not their levels"
    points = f" Points are the data of each {series} that sees it, less its offset; {advice}."
    seen = points if members(fit) else ""
    return f"Each {state}'s estimated path, with its 95% band.{seen} {band_note(fit)}"


@figure("states", of=MARSSFit, caption=_states_caption)
def states(fit: MARSSFit, *, level: float = 0.95, parameter_uncertainty: bool | None = None) -> Figure:
    wide, seen_by = carries_parameters(fit, parameter_uncertainty), members(fit) or {}
    table = fit.state_intervals(level, parameter_uncertainty=wide)
    names = list(table["estimate"].columns)
    named = any(list(map(str, series)) != [state] for state, series in seen_by.items())
    in_rows = len(names) <= _MOST_ROWS and (named or not seen_by)
    scale = words(fit).scale if seen_by else "State"
    if in_rows:
        fig, axes = _rows(table.index, {name: len(seen_by.get(name, ())) for name in names}, scale)
    else:
        fig, axes = _grid(table.index, names, scale)
    errors = fit.residuals("model", standardize=False)
    points: dict[object, Line2D] = {}
    for ax, state in zip(axes, names, strict=True):
        _band(ax, table, state, color=INK, alpha=0.16)
        own = seen_by.get(state, [])
        styles = series_styles(fit.y.columns if named and not in_rows else own)
        drawn = {name: _points(ax, table["estimate", state] + errors[name], **styles[name]) for name in own}
        if in_rows:
            legend(ax, drawn, loc="upper left", bbox_to_anchor=(1, 1.03), handletextpad=0.1, labelspacing=0.4)
        points |= drawn
    if named and not in_rows:
        legend(fig, points)
    key = {"Observed": next(iter(points.values()))} if points and not named else {}
    marks = {"Estimate": axes[0].lines[0], band_name(level, wide): axes[0].collections[0]}
    return _finish(fig, table.index, key | marks)


def _fitted_caption(fit: MARSSFit) -> str:
    return (
        f"The fit to each {words(fit).series}. The dark band is for the fitted value; nearly all points "
        f"should lie in the pale one, which adds the observation error. {band_note(fit)}"
    )


@figure("fitted", of=MARSSFit, caption=_fitted_caption)
def fitted(fit: MARSSFit, *, level: float = 0.95, parameter_uncertainty: bool | None = None) -> Figure:
    wide = carries_parameters(fit, parameter_uncertainty)
    inner = fit.fitted(level, parameter_uncertainty=wide)
    outer = fit.fitted(level, interval="prediction", parameter_uncertainty=wide)
    return series_with_bands(fit.y, inner, outer, words(fit).scale, band_name(level, wide))


def series_with_bands(
    y: pd.DataFrame, inner: pd.DataFrame, outer: pd.DataFrame, scale: str, key: str
) -> Figure:
    """Each series with its fitted values, and their bands without and with the observation error."""
    fig, axes = _grid(y.index, list(y.columns), scale)
    for ax, name in zip(axes, y.columns, strict=True):
        _band(ax, outer, name, line=False, alpha=0.12)
        _band(ax, inner, name, alpha=0.3)
        observed = _points(ax, y[name], color=INK)
    pale, dark = axes[-1].collections[:2]
    entries = {"Observed": observed, "Fitted": axes[-1].lines[0], key: dark}
    return _finish(fig, y.index, entries | {"With observation error": pale})


@figure("forecast", of=MARSSFit, caption="The fit and its forecast.", in_report=False)
def forecast(
    fit: MARSSFit,
    *,
    steps: int,
    c: TableLike | None = None,
    d: TableLike | None = None,
    matrices: Mapping[str, Any] | None = None,
    level: float = 0.95,
    parameter_uncertainty: bool | None = None,
) -> Figure:
    wide, y = carries_parameters(fit, parameter_uncertainty), fit.y
    ahead = fit.forecast(steps, c=c, d=d, level=level, parameter_uncertainty=wide, **matrices or {})
    table = pd.concat([fit.fitted(level, interval="prediction", parameter_uncertainty=wide), ahead])
    fig, axes = _grid(table.index, list(y.columns), words(fit).scale)
    for ax, name in zip(axes, y.columns, strict=True):
        _band(ax, table, name)
        observed = _points(ax, y[name].reindex(table.index), color=INK)
        end = ax.axvline(times(table.index)[len(y) - 1 : len(y) + 1].mean(), color=INK, ls=":", linewidth=1)
    interval = band_name(level, wide, "prediction band")
    key = {"Observed": observed, interval: axes[-1].collections[0], "End of the data": end}
    return _finish(fig, table.index, key)


@figure("coverage", of=MARSSFit, caption=lambda fit: f"When each {words(fit).series} has a value.")
def coverage(fit: MARSSFit) -> Figure:
    seen = fit.y.notna()
    x, (steps, rows) = times(seen.index), np.nonzero(seen.to_numpy())
    step = np.diff(x).mean() if len(x) > 1 else 1.0
    fig, ax = single(rows_height(seen.shape[1]) - 0.5)
    half = step * (0.42 if len(x) <= 80 else 0.52)
    ax.hlines(rows, x[steps] - half, x[steps] + half, color=BLUE, linewidth=9)
    named_rows(ax, seen.columns)
    counts = ax.secondary_yaxis("right")
    counts.set_yticks(range(seen.shape[1]), [f"{count} of {len(seen)}" for count in seen.sum()])
    counts.tick_params(length=0)
    counts.spines[:].set_visible(False)
    ax.set(xlabel=time_name(seen.index), xlim=(x[0] - step, x[-1] + step))
    time_axis([ax], seen.index)
    return fig


@figure(
    "intervals",
    of=pd.DataFrame,
    when=is_interval_table,
    caption=lambda table: f"Each estimate with its {interval_name(table)}.",
)
def intervals(table: pd.DataFrame, *, data: pd.DataFrame | None = None) -> Figure:
    names = list(table["estimate"].columns)
    if data is not None:
        if not isinstance(data, pd.DataFrame) or not data.columns.isin(names).any():
            raise InputError("data must be a table with some of the same columns, such as fit.y.")
        every = data.index.append(table.index).unique()
        every = every if every.dtype.kind == "O" else every.sort_values()
        table, data = table.reindex(every), data.reindex(every)
    fig, axes = _grid(table.index, names, "Estimate")
    entries = {}
    for ax, name in zip(axes, names, strict=True):
        _band(ax, table, name)
        if data is not None and name in data:
            entries["Observed"] = _points(ax, data[name], color=INK)
    drawn = {"Estimate": axes[0].lines[0], interval_name(table).capitalize(): axes[0].collections[0]}
    return _finish(fig, table.index, entries | drawn)


def _grid(index: pd.Index, names: list[Any], scale: str) -> tuple[Figure, list[Axes]]:
    return panels(names, sharex=True, xlabel=time_name(index), ylabel=scale)


def _rows(index: pd.Index, counts: dict[str, int], scale: str) -> tuple[Figure, list[Axes]]:
    """A panel across the page for each state, tall enough for a legend of so many series."""
    heights = [max(3.2 if len(counts) == 1 else 1.6, _LEGEND_LINE * count + 0.2) for count in counts.values()]
    titles, height = labels(counts, 60, lines=1), float(np.mean(heights)) + 0.35
    names: dict[str, Any] = {"xlabel": time_name(index), "ylabel": scale}
    return panels(titles, columns=1, height=height, ratios=heights, sharex=True, **names)


def _band(ax: Axes, table: pd.DataFrame, name: object, *, line: bool = True, **style: Any) -> None:
    middle = table["estimate", name] if line else None
    band(ax, times(table.index), table["lower", name], table["upper", name], middle, **style)


def _points(ax: Axes, values: pd.Series, **style: Any) -> Line2D:
    size = 4.5 if len(values) <= 60 else 2.2
    style = {"marker": "o", "markersize": size, "markeredgewidth": 0, "zorder": 1.9, **style, "linestyle": ""}
    return ax.plot(times(values.index), values.to_numpy(), **style)[0]


def _finish(fig: Figure, index: pd.Index, key: dict[str, Any]) -> Figure:
    """Add the time axis, and a line above the figure that says what the marks are. Our own words need no shortening."""
    fig.legend(key.values(), key, loc="outside upper right", ncols=len(key), columnspacing=1.2)
    fig.set_figheight(fig.get_figheight() + 0.25)
    time_axis(fig.axes, index)
    return fig
