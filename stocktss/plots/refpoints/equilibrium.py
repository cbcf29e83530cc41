"""Figures of a stock at equilibrium."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import labels, named_rows, panels, rows_height, short_numbers, single, year_axis
from stocktss.plots._marks import series_styles
from stocktss.plots._style import GREY, INK
from stocktss.plots.population.stock import AXES, from_zero
from stocktss.refpoints import EquilibriumCurves, PointSeries, ReferencePoints
from stocktss.refpoints.equilibrium.tables import f_by_point, point_name

Equilibria = ReferencePoints | EquilibriumCurves


@figure(
    "equilibrium",
    of=Equilibria,
    when=lambda table: table.basis.curve is not None,
    caption="The equilibrium at each F, with the reference points. Grey dots are the assessed years.",
)
def equilibrium(table: Equilibria) -> Figure:
    basis = table.basis
    curves, points = basis.curves.reset_index(), _shown_points(basis.points, basis.curves)
    history = basis.stock.history
    history["recruits"] = history["recruits"].shift(-basis.stock.ages[0])
    fig, axes = panels(4, height=2.9)
    pairs = [("f", "landings"), ("f", "ssb"), ("ssb", "recruits"), ("ssb", "landings")]
    for ax, (x, y) in zip(axes, pairs, strict=True):
        ax.plot(history[x], history[y], ".", color=GREY, alpha=0.5)
        ax.plot(curves[x], curves[y], color=INK)
        _mark_points(ax, points[x], points[y])
        ax.set(xlabel=AXES[x], ylabel=AXES[y])
        from_zero(ax, x=True)
    return fig


@figure("per_recruit", of=Equilibria, caption="Yield and SSB per recruit, which do not depend on the curve.")
def per_recruit(table: Equilibria) -> Figure:
    curves, points = table.basis.curves, table.basis.points
    f = _shown_points(points, curves)["f"]
    titles = ["Yield per recruit (unit of weight)", "SSB per recruit (unit of weight)"]
    fig, axes = panels(titles, xlabel=AXES["f"])
    if not np.allclose(curves["catch_per_recruit"], curves["landings_per_recruit"]):
        axes[0].plot(curves["catch_per_recruit"], color=GREY, linestyle="--", label="Catch, with discards")
    for ax, column in zip(axes, ("landings_per_recruit", "ssb_per_recruit"), strict=True):
        ax.plot(curves[column], color=INK)
        _mark_points(ax, f, pd.Series(np.interp(f, curves.index, curves[column]), f.index))
        from_zero(ax, x=True)
    return fig


@figure("profit", of=Equilibria, when=lambda x: "profit" in x, caption="Equilibrium profit at each F.")
def profit(table: Equilibria) -> Figure:
    curves, points = table.basis.curves, table.basis.points
    fig, ax = single(3.4)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(curves["profit"], color=INK)
    _mark_points(ax, *(_shown_points(points, curves)[column] for column in ("f", "profit")))
    ax.set(xlabel=AXES["f"], ylabel="Yearly profit (unit of price)")
    short_numbers(ax.yaxis)
    return fig


def _shown_points(points: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    """The points, with no F for those that lie off the curves."""
    return points.assign(f=points["f"].where(points["f"].between(curves.index[0], curves.index[-1])))


def _mark_points(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    for name, style in series_styles(x.index).items():
        if np.isfinite([x[name], y[name]]).all():
            style |= {"markersize": 11, "zorder": 2.5} if name == "msy" else {"markersize": 7, "zorder": 3}
            style |= {"linestyle": "", "markeredgecolor": "white", "clip_on": False}
            ax.plot(x[name], y[name], label=point_name(name), **style)


def _series_caption(table: PointSeries) -> str:
    by = str(table.index.names[0])
    words = {"year": "year by year, with the assessed F in grey", "curve": "for each curve"}
    return f"Reference points {words.get(by, f'as {by} changes')}."


@figure("series", of=PointSeries, caption=_series_caption)
def series(table: PointSeries) -> Figure:
    by = table.index.names[0]
    f = f_by_point(table).drop(columns="Fcrash", errors="ignore").dropna(axis=1, how="all")
    if by == "curve":
        return _by_label(f)
    has_msy = "msy" in table.index.unique(1)
    fig, axes = panels([AXES["f"], "SSB at MSY, and MSY (assessment's unit)"][: 1 + has_msy], xlabel=str(by))
    for name, style in series_styles(f.columns).items():
        axes[0].plot(f[name], label=name, markersize=3, **style)
    if has_msy:
        msy = table.xs("msy", level=1)
        axes[1].plot(msy["ssb"], color=INK, label="SSB at MSY")
        axes[1].plot(msy["landings"], color=INK, linestyle="--", label="MSY (landings)")
    if by == "year":
        axes[0].plot(table.basis.stock.history["f"], color=GREY, alpha=0.6, label="Assessed F")
    for ax in axes:
        from_zero(ax)
        short_numbers(ax.xaxis)
        if by == "year":
            year_axis(ax)
            ax.set_xlabel("Year")
    return fig


def _by_label(f: pd.DataFrame) -> Figure:
    fig, ax = single(rows_height(len(f)))
    for name, style in series_styles(f.columns).items():
        ax.plot(f[name], range(len(f)), style["marker"], color=style["color"], label=name)
    named_rows(ax, labels(f.index))
    ax.set(xlabel=AXES["f"], xlim=(0, None))
    return fig
