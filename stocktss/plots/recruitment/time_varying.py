"""Figures of change with time: a walk and its test; forecasts; and what many stocks share."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, single, year_axis
from stocktss.plots._marks import band, nothing_to_show, palette
from stocktss.plots._style import BLUE, GREY, ORANGE, RED
from stocktss.plots.recruitment import _panels
from stocktss.plots.recruitment._panels import compact, label_years, pairs_panel, shade_excluded, shades
from stocktss.plots.recruitment.curves import diagnostics, diagnostics_caption
from stocktss.recruitment import RecruitmentCrossValidation, SharedProductivity, TimeVaryingFit, VariationTest
from stocktss.recruitment.curves.benchmarks import BENCHMARKS
from stocktss.recruitment.data.pairs import yearly
from stocktss.recruitment.data.prediction import ssb_grid


@figure(
    "path",
    of=TimeVaryingFit,
    caption="Each drifting parameter by year: smoothed, from all the data, with its 95% band; and "
    "filtered, from the data up to that year. A very wide band is cut off.",
)
def path(fit: TimeVaryingFit, *, level: float = 0.95) -> Figure:
    titles = [f"{name} ({kind} walk)" for name, kind in fit.vary.items()]
    height = 3.6 if len(titles) == 1 else 2.6
    fig, axes = panels(titles, columns=1, height=height, sharex=True, xlabel="Year of spawning")
    smoothed, filtered = fit.conf_int(level), fit.filtered
    for ax, name in zip(axes, fit.vary, strict=True):
        size = max(smoothed[name].abs().max(), filtered[name].iloc[2:].abs().max())
        upper = smoothed[f"{name}_upper"].clip(upper=1e3 * size)
        band(ax, smoothed.index, smoothed[f"{name}_lower"], upper, smoothed[name], label="Smoothed")
        ax.plot(filtered[name], color=ORANGE, linewidth=1, label="Filtered")
        bottom, top = ax.get_ylim()
        ax.set_ylim(min(bottom, 0) if smoothed[f"{name}_lower"].min() < 0 else 0, min(top, 3 * size) or 1)
        if fit.static.params[name] < ax.get_ylim()[1]:
            ax.axhline(fit.static.params[name], color=GREY, linestyle="--", linewidth=1, label="Static fit")
        shade_excluded(ax, fit.data)
        ax.set_ylabel(name)
        compact(ax, "y")
        year_axis(ax)
    return fig


@figure(
    "recruits",
    of=TimeVaryingFit,
    caption="Recruits by year, against the static fit and the time-varying one.",
)
def recruits(fit: TimeVaryingFit) -> Figure:
    return _panels.recruits_figure(fit.data, {"Static": fit.static.fitted, "Time-varying": fit.fitted})


@figure(
    "curves",
    of=TimeVaryingFit,
    caption="The curve in several years, from dark (early) to light (late). Each pair has "
    "the colour of its year.",
)
def curves(fit: TimeVaryingFit) -> Figure:
    fig, ax = single(5.0)
    first, last, ssb = fit.data.index[0], fit.data.index[-1], ssb_grid(fit.data)
    colours = np.array(shades(last - first + 1))
    for year in np.unique(np.linspace(first, last, 6).round().astype(int)):
        ax.plot(ssb, fit.predict(ssb, year=year)["estimate"], color=colours[year - first], label=str(year))
    ax.plot(ssb, fit.static.curve(ssb), color=GREY, linestyle="--", linewidth=1, label="Static fit")
    pairs_panel(ax, fit.data, years=True, color=colours[fit.data.index - first].tolist())
    return fig


@figure(
    "plane",
    of=TimeVaryingFit,
    when=lambda fit: len(fit.vary) == 2,
    caption="The smoothed path in the plane of a and b, from dark (early) to light (late).",
)
def plane(fit: TimeVaryingFit) -> Figure:
    fig, ax = single(4.8)
    table = fit.path
    ax.plot(table["a"], table["b"], color=GREY, linewidth=0.8)
    ax.scatter(table["a"], table["b"], color=shades(len(table)), s=20, zorder=3)
    for name, limit in (("a", ax.set_xlim), ("b", ax.set_ylim)):
        low, high = table[name].min(), table[name].max()
        margin = 0.1 * max(high - low, 0.2 * abs(high)) or 1.0  # a parameter that hardly moves must look so
        limit(low - margin, high + margin)
    ax.set(xlabel="a", ylabel="b")
    compact(ax)
    compact(ax, "y")
    label_years(ax, table["a"], table["b"])
    return fig


@figure("diagnostics", of=TimeVaryingFit, caption=diagnostics_caption)
def walk_diagnostics(fit: TimeVaryingFit) -> Figure:
    return diagnostics(fit)


@figure(
    "benchmarks",
    of=TimeVaryingFit,
    caption="Each year's benchmarks, with 95% bands. Years below replacement have none. A very wide band is cut off.",
    in_report=False,  # they mean nothing unless the units of recruits are known
)
def benchmarks(fit: TimeVaryingFit, *, spr0: float | None = None, level: float = 0.95) -> Figure:
    fig, axes = panels([name.capitalize() for name in BENCHMARKS], sharex=True, xlabel="Year of spawning")
    table = fit.benchmarks(spr0, level=level)
    for ax, name in zip(axes, BENCHMARKS, strict=True):
        estimate = table[name].replace(np.inf, np.nan)
        if estimate.isna().all():
            nothing_to_show(ax, "None in any year")
            continue
        upper = table[f"{name}_upper"].clip(upper=3 * estimate.max())
        band(ax, table.index, table[f"{name}_lower"], upper, estimate)
        for year in table.index[table["note"] != ""]:
            ax.axvspan(year - 0.5, year + 0.5, color=GREY, alpha=0.2, linewidth=0, label="Below replacement")
        shade_excluded(ax, fit.data)
        ax.set_ylim(0, 1 if name == "umsy" else 1.02 * upper.max() or 1)
        compact(ax, "y")
        year_axis(ax)
    return fig


@figure(
    "scores",
    of=RecruitmentCrossValidation,
    caption="Above: the best model of each process, by its running sum of log scores less that of the best "
    "overall. Below: the probability of the higher regime, from all the data.",
)
def scores(found: RecruitmentCrossValidation) -> Figure:
    fig, (above, below) = panels(2, columns=1, height=2.6, sharex=True, xlabel="Year of spawning")
    shown = found.best_by_process
    names = shown["curve"] + ", " + shown["process"]
    for (row, name), colour in zip(names.items(), palette(len(shown)), strict=True):
        above.plot((found.scores[row] - found.scores[0]).cumsum(), color=colour, label=name)
    low, high = found.regimes.iloc[0, :2]
    below.plot(yearly(found.regimes["p_high"]), ".-", color=GREY)
    above.set_ylabel("Log score, against the best")
    below.set(ylabel=f"P(a = {high:.3g}, not {low:.3g})", ylim=(-0.03, 1.03))
    shade_excluded(below, found.data)
    year_axis(below)
    return fig


@figure(
    "test",
    of=VariationTest,
    caption="Likelihood ratios of series simulated from the static fit, and that of the data. Most are zero.",
)
def variation(test: VariationTest) -> Figure:
    fig, ax = single(3.4)
    ratios, name = np.append(test.replicates, test.statistic), "Constant curve"
    ends = min(ratios.min(), 0), 1.05 * max(ratios.max(), 1)
    sns.histplot(x=test.replicates, bins=40, binrange=ends, color=BLUE, linewidth=0, label=name, ax=ax)
    ax.axvline(test.statistic, color=RED, label=f"The data (p = {test.p_value:.2g})")
    ax.set(xlabel="Likelihood ratio, 2 (ℓ time-varying − ℓ static)", ylabel="Simulated series", yscale="log")
    ax.set_ylim(bottom=0.7)
    return fig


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
    return _panels.ranking_figure(found.table.index, found.table["delta_aicc"], ~found.table["converged"])
