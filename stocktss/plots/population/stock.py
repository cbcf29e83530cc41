"""Figures of a stock, and the axes that every figure of biomass and F shares."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import cm, colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, short_numbers, year_axis
from stocktss.plots._marks import nothing_to_show, series_styles
from stocktss.plots._style import BLUE, SEQUENTIAL
from stocktss.population.stock import Stock

Stocks = Stock | list[Stock] | dict[str, Stock]

AXES = {
    "ssb": "SSB (assessment's unit)",
    "f": "F (per year)",
    "recruits": "Recruits (assessment's unit)",
    "catch": "Catch (assessment's unit)",
    "landings": "Landings (assessment's unit)",
}


def from_zero(ax: Axes, *, x: bool = False) -> None:
    """Start the y axis, and the x axis if asked, at zero, with large numbers kept short."""
    ax.set_ylim(0, None)
    short_numbers(ax.yaxis)
    if x:
        ax.set_xlim(0, None)
        short_numbers(ax.xaxis)


def labelled(stocks: Stocks) -> dict[str, Stock]:
    """Each stock under a distinct label."""
    if isinstance(stocks, Mapping):
        return {str(name): stock for name, stock in stocks.items()}
    listed = [stocks] if isinstance(stocks, Stock) else stocks
    if len({stock.name for stock in listed} - {""}) == len(listed):
        return {stock.name: stock for stock in listed}
    return {f"Run {place} {stock.name}".strip(): stock for place, stock in enumerate(listed, 1)}


def has_history(stocks: Stocks) -> bool:
    return any(stock.years.size > 1 for stock in labelled(stocks).values())


def history_panels(stocks: Stocks) -> tuple[Figure, dict[str, Axes]]:
    """SSB, F, recruits and catch by year."""
    runs = labelled(stocks)
    fig, axes = panels([AXES[name] for name in ("ssb", "f", "recruits", "catch")], sharex=True, xlabel="Year")
    by_name = dict(zip(("ssb", "f", "recruits", "catch"), axes, strict=True))
    histories, styles = {name: stock.history for name, stock in runs.items()}, series_styles(runs)
    for column, ax in by_name.items():
        for name, history in histories.items():
            ax.plot(history[column], label=name if len(runs) > 1 else None, markersize=2.5, **styles[name])
        year_axis(ax)
        if all(history[column].isna().all() for history in histories.values()):
            nothing_to_show(ax, "Needs stock_n")
    return fig, by_name


@figure("summary", of=Stocks, when=has_history, caption="SSB, F, recruits and catch, as assessed.")
def summary(stocks: Stocks) -> Figure:
    fig, axes = history_panels(stocks)
    for ax in axes.values():
        from_zero(ax)
    return fig


@figure("selectivity", of=Stocks, caption="Selectivity: F at age over the mean F, with a line for each year.")
def selectivity(stocks: Stocks) -> Figure:
    runs = labelled(stocks)
    fig, axes = panels(runs if len(runs) > 1 else 1, xlabel="Age", ylabel="Selectivity (F at age / mean F)")
    _by_age(fig, {ax: stock["selectivity"] for ax, stock in zip(axes, runs.values(), strict=True)})
    return fig


@figure("biology", of=Stock, caption="Weight in the stock, maturity and natural mortality, by age and year.")
def biology(stock: Stock) -> Figure:
    titles = ["Weight (assessment's unit)", "Proportion mature", "M (per year)"]
    fig, axes = panels(titles, columns=3, height=2.8, xlabel="Age")
    _by_age(fig, {ax: stock[name] for ax, name in zip(axes, ("stock_wt", "maturity", "m"), strict=True)})
    return fig


def _by_age(fig: Figure, tables: dict[Axes, pd.DataFrame]) -> None:
    years = np.concatenate([table.index for table in tables.values()])
    shades = colors.ListedColormap(sns.color_palette(SEQUENTIAL, as_cmap=True)(np.linspace(0.1, 0.95, 64)))
    scale = cm.ScalarMappable(colors.Normalize(years.min(), years.max()), shades)
    for ax, table in tables.items():
        for year in table.index:
            ax.plot(table.loc[year], color=scale.to_rgba(year) if np.ptp(years) else BLUE, linewidth=1)
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
        ax.set_ylim(0, 1.05 * np.nanmax(table.to_numpy(), initial=1e-9))
    if np.ptp(years):
        year_axis(fig.colorbar(scale, ax=list(tables), label="Year").ax, "y")
