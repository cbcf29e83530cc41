"""Figures of the productivity of many stocks."""

from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, year_axis
from stocktss.plots._marks import band
from stocktss.plots._style import ORANGE
from stocktss.plots.recruitment._panels import compact, ranking_figure, shade_excluded
from stocktss.recruitment import SharedProductivity


@figure(
    "paths",
    of=SharedProductivity,
    caption=lambda found: (
        f"Each stock's productivity, a, under the best structure, '{found.best}', with a 95% band that takes the "
        f"variances as known{'' if found.best == 'independent' else '; and its path when fitted alone'}."
    ),
)
def paths(found: SharedProductivity, *, structure: str | None = None, level: float = 0.95) -> Figure:
    fig, axes = panels(found.data, sharex=True, xlabel="Year of spawning", ylabel="Productivity, a")
    joint, alone = found.conf_int(level, structure=structure), found.conf_int(structure="independent")["a"]
    for ax, (stock, pairs) in zip(axes, found.data.items(), strict=True):
        path = joint.xs(stock)
        band(ax, path.index, path["a_lower"], path["a_upper"], path["a"], label=structure or found.best)
        if (structure or found.best) != "independent":
            ax.plot(alone.xs(stock), color=ORANGE, linewidth=1, label="alone")
        shade_excluded(ax, pairs)
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * path["a"].max()))
        compact(ax, "y", 3)
        year_axis(ax)
    return fig


@figure(
    "ranking",
    of=SharedProductivity,
    caption="The structures, by their distance in AICc from the first. Those within 2 (shaded) fit about equally well.",
)
def structures(found: SharedProductivity) -> Figure:
    return ranking_figure(found.table.index, found.table["delta_aicc"], ~found.table["converged"])
