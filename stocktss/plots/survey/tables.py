"""Figures of a plain table of indices, as ``read_indices`` gives: years down, and a column for each survey."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import legend, panels, short_numbers, single, year_axis
from stocktss.plots._marks import nothing_to_show, series_styles

Indices = pd.DataFrame | pd.Series
_UNCLIPPED: dict[str, Any] = {"clip_on": False, "in_layout": False}  # so that a zero shows whole
# Columns of results, and of stock-recruitment pairs.
_OTHER_TABLES = {"year", "estimate", "lower", "a_lower", "b_lower", "ssb", "recruits"}


def _by_year(given: Indices) -> bool:
    table, years = pd.DataFrame(given), given.index
    numbered = years.dtype.kind in "iuf" and years.is_unique
    dated = numbered and all(1000 < year < 3000 and year % 1 == 0 for year in years)
    plain = table.columns.nlevels == 1 and table.columns.is_unique and _OTHER_TABLES.isdisjoint(table.columns)
    return dated and plain and all(x.kind in "iuf" for x in table.dtypes) and bool(table.count().any())


def _surveys(given: Indices) -> Iterator[tuple[str, pd.Series]]:
    """Each survey in every year of the span. An infinity, as the log of a zero, is a gap."""
    table = given.to_frame(given.name or "") if isinstance(given, pd.Series) else given
    table = table.astype(float).reindex(range(int(table.index.min()), int(table.index.max()) + 1))
    return ((str(name), values.where(np.isfinite(values))) for name, values in table.items())


@figure("surveys", of=Indices, when=_by_year, caption="Each survey's index in its own unit. Zeros are open.")
def surveys(indices: Indices) -> Figure:
    series = dict(_surveys(indices))
    fig, axes = panels(series, sharex=True, xlabel="Year", ylabel="Index (each survey's unit)")
    for ax, values in zip(axes, series.values(), strict=True):
        ax.plot(values, "o-", markersize=3, linewidth=1.2, **_UNCLIPPED)
        ax.plot(values[values == 0], "oC0", markerfacecolor="white", **_UNCLIPPED)
        if values.min() >= 0:
            ax.set_ylim(0, 1.08 * values.max() or 1)
        if values.isna().all():
            nothing_to_show(ax, "No values")
        short_numbers(ax.yaxis, 4)
        year_axis(ax)
    return fig


@figure("together", of=Indices, when=_by_year, caption="The indices, each scaled over its own years.")
def together(indices: Indices) -> Figure:
    series = {name: values for name, values in _surveys(indices) if values.count()}
    signed = any(values.min() < 0 for values in series.values())  # a ratio to their mean would mean nothing
    fig, ax = single()
    lines: dict[str, Any] = {}
    for (name, x), style in zip(series.items(), series_styles(series).values(), strict=True):
        scaled = (x - x.mean()) / (x.std(ddof=0) or 1) if signed else x / (x.mean() or 1)
        (lines[name],) = ax.plot(scaled, markersize=3, linewidth=1.1, **_UNCLIPPED, **style)
    scale = "SDs from the survey's mean" if signed else "Index over the survey's mean"
    ax.set(xlabel="Year", ylabel=scale, ylim=(None if signed else 0, None))
    year_axis(ax)
    legend(fig, {name: line for name, line in lines.items() if name})
    return fig
