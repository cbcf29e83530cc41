"""A small result with figures and a page, for testing the frame apart from any analysis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.plots._kinds import figure
from stocktss.plots._layout import named_rows, panels, rows_height, single, year_axis
from stocktss.plots._marks import acf_panel, band, nothing_to_show, qq_panel, series_styles
from stocktss.report._page import Page, Table, charts, page


@dataclass(frozen=True)
class Toy:
    series: pd.DataFrame


def toy(names=("north", "south"), years=range(1990, 2020)):
    steps = np.random.default_rng(1).normal(0, 0.2, (len(years), len(names)))
    return Toy(pd.DataFrame(np.exp(5 + steps.cumsum(0)), pd.Index(years, name="year"), list(names)))


@figure("panels", of=Toy, caption="Each series with its band.")
def each(result, *, spread=1.3):
    fig, axes = panels(result.series.columns, sharex=True, xlabel="Year", ylabel="Index (kg per hour)")
    for ax, (_, values) in zip(axes, result.series.items(), strict=True):
        band(ax, values.index, values / spread, values * spread, values, label="Estimate")
        year_axis(ax)
    return fig


@figure(
    "overlay",
    of=Toy,
    caption=lambda r: f"All of {', '.join(r.series)}.",
    when=lambda r: r.series.shape[1] > 1,
)
def overlay(result):
    fig, ax = single()
    for name, style in series_styles(result.series).items():
        ax.plot(result.series[name], label=name, **style)
    ax.set(yscale="log", xlabel="Year", ylabel="Index")
    year_axis(ax)
    return fig


@figure("last", of=Toy, caption="The last year.", in_report=False)
def last(result):
    fig, ax = single(rows_height(result.series.shape[1]))
    ax.barh(range(result.series.shape[1]), result.series.iloc[-1])
    named_rows(ax, result.series.columns)
    return fig


@figure("residuals", of=Toy | list[Toy], caption="Residuals.", in_report=False)
def residuals(result):
    fig, axes = panels(3, columns=3)
    acf_panel(axes[0], [1, 2, 3, 4], [0.5, -0.1, np.nan, 0.2], 0.36)
    qq_panel(axes[1], [-1.2, -0.3, 0.3, 1.2], [-1.5, -0.2, 0.4, 1.0])
    nothing_to_show(axes[2], "Too few years")
    return fig


@page(of=Toy)
def toy_page(result):
    names = list(result.series)
    return Page(
        title=f"Trends of {names[0]}",
        answer=f"The highest series at the end is {result.series.iloc[-1].idxmax()}. All are simulated.",
        cautions=[f"{name} is a random walk." for name in names[:3]],
        figures=charts(result),
        tables=[Table(f"Values of {names[0]} and others", result.series, note=names[-1], max_rows=8)],
        inputs={"Series": names},
        settings={names[0]: True, "Step": 0.2},
    )
