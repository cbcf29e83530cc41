"""Year classes: as the surveys show them, as each stock had them, and as evidence."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import label, panels, single, year_axis
from stocktss.plots._marks import series_styles
from stocktss.plots._style import BLUE, DIVERGING, GREY, INK, ORANGE
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.strength import YearClassStrength

ByAge = StructureProbabilities | YearClassStrength
_REACH = np.log(8)  # of the colours, on each side of the mean


def by_age(result: ByAge) -> bool:
    return isinstance(result, YearClassStrength) or bool(result.settings["by_age"])


@figure(
    "year_classes",
    of=YearClassStrength,
    caption="The strength of each year class over the geometric mean of all, with its interval.",
)
def strengths(result: YearClassStrength) -> Figure:
    return _strengths({"": result.table})


@figure(
    "anomalies",
    of=ByAge,
    caption="Each survey's index over its geometric mean at that age. A year class runs up a diagonal, so "
    "surveys of one stock show the same diagonals. A column is a year effect, and a dot is a zero.",
    when=by_age,
)
def anomalies(result: ByAge) -> Figure:
    cells, surveys = result.anomalies(), result.surveys
    titles = list(surveys.index)
    if "stock" in surveys:
        surveys = surveys.sort_values("stock", kind="stable")
        titles = [f"{name} ({stock})" for name, stock in surveys["stock"].items()]
    fig, axes = panels(titles, height=2.0, sharex=True, sharey=True, xlabel="Year", ylabel="Age")
    for ax, name in zip(axes, surveys.index, strict=True):
        own = cells[cells["survey"] == name]
        years, ages = (np.arange(own[side].min(), own[side].max() + 1) for side in ("year", "age"))
        grid = own.pivot(index="age", columns="year", values="anomaly").reindex(index=ages, columns=years)
        mesh = ax.pcolormesh(years, ages, grid, cmap=DIVERGING, vmin=-_REACH, vmax=_REACH)
        ax.plot(own["year"][own["zero"]], own["age"][own["zero"]], ".", color=INK, markersize=2)
        ax.grid(False)
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        year_axis(ax)
    bar = fig.colorbar(
        mesh, ax=axes, label="Index over its mean", extend="both", shrink=min(1, 3 / fig.get_figheight())
    )
    bar.set_ticks(np.log([1 / 8, 1 / 3, 1, 3, 8]).tolist(), labels=["1/8", "1/3", "1", "3", "8"])
    return fig


@figure(
    "year_classes",
    of=StructureProbabilities,
    caption=lambda found: (
        f"Each stock's year classes under {found.table.index[0]}, over their geometric mean, with 95% intervals."
    ),
    when=by_age,
)
def year_classes(
    found: StructureProbabilities, *, hypothesis: str | None = None, level: float = 0.95
) -> Figure:
    by_stock = found.year_classes(hypothesis, level=level).groupby("stock", sort=False)
    return _strengths({str(stock): own.droplevel("stock") for stock, own in by_stock})


def _strengths(tables: dict[str, pd.DataFrame]) -> Figure:
    fig, ax = single(4.0)
    ax.axhline(1, color=GREY, linewidth=0.8)
    for place, (stock, style) in enumerate(series_styles(tables).items()):
        table = tables[stock]
        years = table.index + 0.5 * (place - (len(tables) - 1) / 2) / len(tables)
        ax.vlines(years, table["lower"], table["upper"], color=style["color"], alpha=0.45, linewidth=1.4)
        ax.plot(years, table["estimate"], label=stock, linewidth=0.9, **style)
    ax.set(yscale="log", xlabel="Year class", ylabel="Strength over the mean")
    year_axis(ax)
    return fig


@figure(
    "year_class_evidence",
    of=StructureProbabilities,
    caption=lambda found: (
        f"Which year classes decide between {found.table.index[0]} and {found.table.index[1]}: how far the log odds "
        "would move without each one. A bar of 0.7 doubles the odds."
    ),
    when=lambda found: by_age(found) and len(found.table) > 1,
)
def year_class_evidence(found: StructureProbabilities) -> Figure:
    odds, (fig, ax) = found.year_class_evidence(), single(3.2)
    for side, name, colour in (
        (odds >= 0, found.table.index[0], BLUE),
        (odds < 0, found.table.index[1], ORANGE),
    ):
        if side.any():
            ax.bar(odds.index[side], odds[side], 0.7, color=colour, label=f"For {label(name, lines=1)}")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="Year class", ylabel="Log odds")
    year_axis(ax)
    return fig
