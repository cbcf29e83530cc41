"""Figures of the exploration of pairs, of regimes, and of refits over ranges of years."""

import numpy as np
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import named_rows, panels, rows_height, single, year_axis
from stocktss.plots._marks import acf_panel, band, palette, qq_panel
from stocktss.plots._style import BLUE, GREEN, GREY, INK, ORANGE, RED
from stocktss.plots.recruitment import _panels
from stocktss.plots.recruitment._panels import compact, curves_figure, pairs_panel, recruits_panel
from stocktss.recruitment import RecruitmentExploration, RecruitmentRegimes, YearRangeFits
from stocktss.recruitment.data.pairs import excluded_pairs, yearly
from stocktss.recruitment.data.prediction import ssb_grid

_MOST_RANGES = 12
_SERIES = "SSB and the recruits that it produced, by year of spawning."


@figure(
    "pairs",
    of=RecruitmentExploration,
    caption="The pairs, labelled by year of spawning, with two regressions and a smooth of log "
    "recruits with its band.",
)
def pairs(found: RecruitmentExploration) -> Figure:
    fig, ax = single(5.0)
    gam = found.gam.clip(upper=100 * found.data["recruits"].max())
    name = f"GAM ({found.gam_edf:.1f} degrees of freedom)"
    band(ax, gam.index, gam["lower"], gam["upper"], gam["estimate"], label=name)
    ax.plot(found.lines["linear"], color=ORANGE, linestyle="--", label="Linear")
    ax.plot(found.lines["log-log"], color=GREEN, linestyle=":", label="Log-log")
    pairs_panel(ax, found.data, years=True)
    return fig


@figure("series", of=RecruitmentExploration, caption=_SERIES)
def series(found: RecruitmentExploration) -> Figure:
    fig, axes = panels(2, columns=1, height=2.2, sharex=True, xlabel="Year of spawning")
    for ax, column, name in zip(axes, ("ssb", "recruits"), ("SSB", "Recruits"), strict=True):
        ax.plot(yearly(found.data[column]), "o-", color=BLUE, markersize=3)
        _panels.mark_excluded(ax, (out := excluded_pairs(found.data)).index, out[column])
        ax.set(ylabel=name, ylim=(0, None))
        compact(ax, "y")
        year_axis(ax)
    return fig


@figure(
    "acf",
    of=RecruitmentExploration,
    caption="Autocorrelation by lag. Independent years would stay within the shaded range 95% of the time.",
)
def acf(found: RecruitmentExploration) -> Figure:
    fig, axes = panels(["SSB", "Log recruits", "Log-log residuals"], columns=3, height=2.8)
    for ax, column in zip(axes, ("ssb", "log_recruits", "residual"), strict=True):
        acf_panel(ax, found.acf.index, found.acf[column], found.acf["bound"])
    return fig


@figure(
    "influence",
    of=RecruitmentExploration,
    caption="The log-log regression. Left: each year's pull on the line; above 0.5 is large. Right: its "
    "residuals against a normal law.",
)
def influence(found: RecruitmentExploration) -> Figure:
    fig, (left, right) = panels(2, height=3.2)
    cook = found.influence["cooks_distance"].replace(np.inf, np.nan)
    left.vlines(cook.index, 0, cook, color=BLUE)
    left.plot(cook, "o", color=BLUE)
    left.axhline(0.5, color=RED, linestyle="--", linewidth=1)
    left.set(xlabel="Year of spawning", ylabel="Cook's distance", ylim=(0, None))
    year_axis(left)
    qq_panel(right, found.qq["theoretical"], found.qq["observed"])
    return fig


@figure(
    "regimes",
    of=RecruitmentRegimes,
    caption="Left: recruits by year, with each period's geometric mean. Right: each "
    "period's pairs and curve.",
)
def regimes(result: RecruitmentRegimes) -> Figure:
    fig, (left, right) = panels(2, height=3.9)
    data, ssb, colours = result.fit.data, ssb_grid(result.fit.data), []
    for row, colour in zip(result.table.to_dict("records"), palette(len(result.table)), strict=True):
        first, last, mean = row["first"], row["last"], row["mean_recruits"]
        left.hlines(mean, first - 0.5, last + 0.5, color=colour, linewidth=2.5, label=f"{first}-{last}")
        colours += [colour] * row["n_obs"]
        if (first, last) in result.curves:
            right.plot(ssb, result.curves[first, last](ssb), color=colour)
    recruits_panel(left, data, {})
    right.plot(ssb, result.fit.curve(ssb), color=GREY, linestyle="--", linewidth=1, label="One curve")
    pairs_panel(right, data, color=colours)
    return fig


@figure(
    "curves",
    of=YearRangeFits,
    when=lambda r: type(r) is YearRangeFits,
    caption="The curve fitted to each range of years, over all the pairs.",
)
def range_curves(result: YearRangeFits) -> Figure:
    shown = list(result.curves.items())[:: max(-(-len(result.fits) // _MOST_RANGES), 1)]
    return curves_figure(result.fit.data, {f"{a}-{b}": curve for (a, b), curve in shown}, ordered=True)


@figure(
    "parameters",
    of=YearRangeFits,
    when=lambda r: len(r.fits) > 1,
    caption="The estimates from each range of years; the dashed line is the estimate from all of them. An "
    "open circle marks a fit with cautions.",
)
def range_parameters(result: YearRangeFits) -> Figure:
    table = result.table.iloc[:: -(-len(result.table) // 40)]
    names, rows = result.fit.params.index[:4], np.arange(len(table))
    faces = np.where(table["flags"] != "", "white", BLUE)
    fig, axes = panels(names, columns=len(names), height=rows_height(len(table)) - 0.5, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        values = table[name].astype(float).replace(np.inf, np.nan)
        ax.scatter(values, rows, edgecolors=BLUE, facecolors=faces, zorder=3)
        if np.isfinite(result.fit.params[name]):
            ax.axvline(result.fit.params[name], color=INK, linestyle="--", linewidth=1)
        if 0 < 100 * values.min() < values.max():
            ax.set_xscale("log")
        compact(ax, bins=3)
    named_rows(axes[0], map("{}-{}".format, table["first"], table["last"]))
    return fig
