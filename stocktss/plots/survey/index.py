"""Figures of a survey's index, of where its fish are, and of its residuals."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, single, year_axis
from stocktss.plots._marks import band, qq_panel
from stocktss.plots._style import BLUE, GREY, INK, ORANGE
from stocktss.plots.survey._parts import add_land, add_title, density_unit
from stocktss.survey import SurveyFit
from stocktss.survey.data.cells import CellArea
from stocktss.survey.data.design import Held
from stocktss.survey.data.series import is_index, split_series
from stocktss.survey.survey_set import SurveySet
from stocktss.text import readable

_EACH_INDEX = "Each index with its interval. Scales differ by panel."


@figure(
    "index",
    of=SurveyFit,
    caption="The index with its 95% interval, beside the design-based mean of each year's hauls over the same area. "
    "They differ where the hauls moved between years, or a few huge catches swayed the mean.",
)
def index_and_means(
    fit: SurveyFit,
    *,
    grid: pd.DataFrame | None = None,
    cell_area: CellArea = None,
    at: Held | None = None,
    bias_correct: bool | None = None,
    strata: str | None = None,
) -> Figure:
    fig, ax = single(4)
    index = fit.index(grid, cell_area, at=at, bias_correct=bias_correct)
    _draw_index(ax, index, fit.in_kg, "Index, with its 95% interval")
    means = fit.stratified_index(grid, cell_area, strata=strata)
    name = "Stratified mean × area" if means.attrs["strata"] else "Mean of the hauls × area"
    ax.plot(means.index, means["estimate"], "D", color=ORANGE, label=name)
    top = ax.get_ylim()[1]
    ax.vlines(means.index, means["lower"], means["upper"], color=ORANGE, linewidth=0.8)
    unit = "tonnes" if fit.in_kg else f"km² × density {'in ' * (fit.units != 'density')}{density_unit(fit)}"
    ax.set(xlabel="Year", ylabel=textwrap.fill(f"Index ({unit})", 45), ylim=(0, top))
    return add_title(fig, fit, "the index")


@figure(
    "distribution",
    of=SurveyFit,
    caption="Where the fish are: the centre of gravity, and the area that they would fill at the density which the "
    "average fish lives at. Bands are two standard errors each way. Fish that move can pass for separate stocks.",
)
def distribution(
    fit: SurveyFit, *, grid: pd.DataFrame | None = None, cell_area: CellArea = None, at: Held | None = None
) -> Figure:
    titles = ["Centre, km east", "Centre, km north", "Area occupied, km²"]
    fig, axes = panels(titles, columns=3, height=2.8, xlabel="Year")
    table = _every_year(fit.distribution(grid, cell_area, at=at))
    for ax, name in zip(axes, "XY", strict=False):
        reach = 2 * table[f"{name}_se"]
        band(ax, table.index, table[name] - reach, table[name] + reach, table[name])
    area, spread = table["area_occupied"], np.exp(2 * table["area_log_se"])
    band(axes[2], table.index, area / spread, area * spread, area)
    axes[2].set_ylim(0, None)
    for ax in axes:
        year_axis(ax)
    return add_title(fig, fit, "the distribution of the fish")


@figure("index", of=SurveySet, caption=_EACH_INDEX)
@figure("index", of=pd.DataFrame, when=is_index, caption=_EACH_INDEX)
def indices(found: pd.DataFrame | SurveySet) -> Figure:
    table = found.indices if isinstance(found, SurveySet) else found
    series = split_series(table)
    titles = [name or table.attrs.get("survey", "") for name in series]
    unit = "tonnes" if table.attrs.get("in_kg") else "km² × density as in the hauls"
    fig, axes = panels(titles, sharex=True, xlabel="Year", ylabel=f"Index ({unit})")
    for ax, index in zip(axes, series.values(), strict=True):
        _draw_index(ax, index, table.attrs.get("in_kg", False))
        ax.set_ylim(0, None)
    return fig


def _every_year(table: pd.DataFrame) -> pd.DataFrame:
    """A year without a survey is a gap in the line."""
    return table.reindex(range(table.index.min(), table.index.max() + 1))


def _draw_index(ax: Axes, index: pd.DataFrame, in_kg: bool, name: str | None = None) -> None:
    index = _every_year(index)
    band(ax, index.index, index["lower"], index["upper"])
    ax.plot(index.index, index["estimate"], "o-", color=BLUE, markersize=3, clip_on=False, label=name)
    ax.yaxis.set_major_formatter(lambda value, _: readable(value / 1000 if in_kg else value, "g"))
    year_axis(ax)


@figure(
    "residuals",
    of=SurveyFit,
    caption="Randomised quantile residuals, at one draw of the fields. They should follow the line, and "
    "show no pattern by year or on the map. Points above the line at the right are unexpectedly large hauls.",
)
def residuals(fit: SurveyFit, *, seed: int = 1) -> Figure:
    hauls = fit.residual_table(seed=seed)
    fig, (qq, by_year, on_map) = panels(3, columns=3, height=3.2)
    qq_panel(qq, hauls["theoretical"], hauls["residual"])
    qq.set_ylabel("Quantile residual")
    spread = np.linspace(-0.25, 0.25, 11)[np.arange(len(hauls)) % 11]
    by_year.plot(hauls["year"] + spread, hauls["residual"], ".", color=BLUE, alpha=0.35, markersize=3)
    by_year.axhline(0, color=GREY, linewidth=0.8)
    years = hauls.drop_duplicates("year")
    by_year.plot(years["year"], years["year_mean"], "_", color=INK, markeredgewidth=2, label="Yearly mean")
    by_year.set(xlabel="Year", ylabel="Quantile residual")
    year_axis(by_year)
    x, y = hauls["X"], hauls["Y"]
    dots = on_map.scatter(x, y, c=hauls["residual"], s=7, cmap="vlag", vmin=-3, vmax=3, lw=0)
    add_land(on_map, fit.mesh)
    on_map.set(xlabel="Easting (km)", ylabel="Northing (km)")
    on_map.set_aspect("equal", adjustable="datalim")
    on_map.locator_params(nbins=4)
    fig.colorbar(dots, ax=on_map, label="Quantile residual", extend="both")
    return add_title(fig, fit, "the residuals")
