"""A dynamic factor analysis: its trends, the series' loadings on them, and the ranking of its models."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from stocktss.marss.dfa.result import DFA
from stocktss.plots._kinds import figure
from stocktss.plots._layout import named_rows, panels, rows_height, single
from stocktss.plots._marks import band, series_styles
from stocktss.plots._style import BLUE, GREY, INK
from stocktss.plots._time import time_axis, time_name, times
from stocktss.plots.marss.fit import series_with_bands
from stocktss.plots.marss.residuals import residuals as fit_residuals
from stocktss.plots.marss.values import forest

_MOST_EFFECTS = 120
_HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "markersize": 9}


def _titles(dfa: DFA) -> list[str]:
    return [f"Trend {k + 1}" for k in range(dfa.n_trends)]


def _scale(dfa: DFA) -> str:
    return f"{'Log value' if dfa.transform == 'log' else 'Value'}, {'z-scored' if dfa.standardize else 'centred'}"


@figure(
    "trends",
    of=DFA,
    caption="The shared trends after varimax, with 95% bands that take the loadings as known. A trend has no units "
    "of its own: a series follows it in proportion to its loading, and against it where that is negative.",
)
def trends(dfa: DFA, *, level: float = 0.95) -> Figure:
    table, years = dfa.trend_intervals(level), dfa.y.index
    columns, height = 1 if dfa.n_trends <= 4 else 2, 3.2 if dfa.n_trends == 1 else 1.9
    fig, axes = panels(_titles(dfa), columns=columns, height=height, sharex=True, xlabel=time_name(years))
    for ax, name in zip(axes, dfa.trends.columns, strict=True):
        band(ax, times(years), *(table[part, name] for part in ("lower", "upper", "estimate")))
        ax.axhline(0, color=GREY, linewidth=0.8)
    time_axis(axes, years)
    return fig


@figure(
    "loadings",
    of=DFA,
    caption="Each series' loading on each trend, with its 95% interval, which includes the uncertainty of the "
    "rotation. A point is open where the interval includes zero.",
)
def loadings(dfa: DFA, *, level: float = 0.95, method: str = "information") -> Figure:
    table, rows = dfa.loading_intervals(level, method=method), np.arange(dfa.y.shape[1])
    titles, columns, height = _titles(dfa), min(dfa.n_trends, 4), rows_height(rows.size) - 0.5
    fig, axes = panels(titles, columns=columns, height=height, sharex=True, sharey=True, xlabel="Loading")
    for ax, (_, own) in zip(axes, table.groupby("trend", sort=False), strict=True):
        faces = np.where(own["lower"] * own["upper"] > 0, BLUE, "white")
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.hlines(rows, own["lower"], own["upper"], BLUE)
        ax.scatter(own["estimate"], rows, 28, faces.tolist(), edgecolors=BLUE, linewidths=1.2, zorder=3)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    named_rows(axes[0], dfa.y.columns, width=26)
    return fig


@figure(
    "ranking",
    of=DFA,
    caption="Each model's AICc above the best. Within 2 units, the data do not choose. Open points, if there are any, "
    "are bootstrap AIC.",
    when=lambda dfa: dfa.table["delta_aicc"].count() > 1,
)
def ranking(dfa: DFA) -> Figure:
    fig, ax = single(3.2)
    table = dfa.table.sort_values(["R", "n_trends"])
    styles = series_styles(table["R"])
    for form, rows in table.groupby("R"):
        ax.plot(rows["n_trends"], rows["delta_aicc"], label=f"R {form}", markersize=6, **styles[form])
        if "delta_aicb" in rows:
            ax.plot(rows["n_trends"], rows["delta_aicb"], **styles[form] | _HOLLOW)
    ax.axhspan(0, 2, color=GREY, alpha=0.15, linewidth=0)
    ax.set_yscale("symlog", linthresh=10)
    ax.yaxis.set_major_locator(ticker.FixedLocator([0, 2, 5, 10, 30, 100, 300, 1000, 3000, 10_000]))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="Number of trends", ylabel="Units above the best", xticks=table["n_trends"].unique())
    ax.set_ylim(-0.7, 1.3 * ax.get_ylim()[1])
    return fig


@figure(
    "fitted",
    of=DFA,
    caption="The fit to each series. The dark band is for the fitted value; nearly all points should lie in the pale "
    "one, which adds the observation error. Both take the loadings as known.",
)
def fitted(dfa: DFA, *, level: float = 0.95) -> Figure:
    inner, outer = dfa.fitted(level), dfa.fitted(level, interval="prediction")
    return series_with_bands(dfa.y, inner, outer, _scale(dfa), f"{100 * level:g}% band")


@figure(
    "effects",
    of=DFA,
    caption="The effect of each covariate on each series, with 95% intervals.",
    when=lambda dfa: 0 < np.size(dfa.fit.matrices.get("D", [])) <= _MOST_EFFECTS,
)
def effects(dfa: DFA, *, level: float = 0.95) -> Figure:
    by_covariate = dfa.effects(level).groupby("covariate", sort=False)
    tables = {str(name): rows.droplevel(1) for name, rows in by_covariate}
    return forest(tables, f"{_scale(dfa)}: change for one unit of the covariate")


@figure(
    "residuals",
    of=DFA,
    caption="Standardised one-step-ahead residuals of each series, and their autocorrelations. About 1 in 20 should "
    "leave the grey band. Runs of one sign mean that a series has a trend of its own, which the model lacks.",
)
def residuals(dfa: DFA, *, lags: int = 8) -> Figure:
    return fit_residuals(dfa.fit, lags=lags)
