"""Figures of equilibrium reference points under uncertainty."""

from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, single, year_axis
from stocktss.plots._marks import band
from stocktss.plots._style import BLUE, GREY, INK, ORANGE, RED
from stocktss.plots.population.stock import from_zero
from stocktss.plots.refpoints.stochastic import stacked_histogram
from stocktss.refpoints import EquilibriumUncertainty
from stocktss.refpoints.equilibrium.uncertainty_result import HEADLINES

_UNITS = {
    "Fmsy": "Per year",
    "Fcrash": "Per year",
    "Bmsy": "SSB (assessment's unit)",
    "MSY": "Landings (assessment's unit)",
    "Bmsy/B0": "Share of unfished SSB",
    "Rmsy/R0": "Share of unfished recruitment",
}


@figure("distributions", of=EquilibriumUncertainty, caption="The reference points over all draws, by curve.")
def distributions(result: EquilibriumUncertainty) -> Figure:
    fig, axes = panels(_UNITS, height=2.3, ylabel="Share of draws")
    for ax, (name, unit) in zip(axes, _UNITS.items(), strict=True):
        point, quantity = HEADLINES[name]
        draws = result.draws.loc[point]
        stacked_histogram(ax, draws[quantity], draws["curve"], "have none")
        ax.set_xlabel(unit)
    return fig


@figure(
    "kobe",
    of=EquilibriumUncertainty,
    when=lambda result: result.has_status,
    caption="The Kobe diagram. Targets are the medians of Bmsy and Fmsy, and limits the cautious ends of "
    "their intervals. The cross is the last year's interval.",
)
def kobe(result: EquilibriumUncertainty) -> Figure:
    status, lines = result.status, result.limits / result.limits.loc["target"]
    x, y, last = status["ssb_over_bmsy"], status["f_over_fmsy"], status.iloc[-1]
    right, top = 1.08 * max(x.max(), 1.9), 1.08 * max(y.max(), 1.9, min(lines["f"]["limit"], 4))
    fig, ax = single(5.4)
    ax.fill_between((1, right), 0, 1, color=BLUE, alpha=0.1, linewidth=0)
    ax.fill_between((0, 1), 0, 1, color=ORANGE, alpha=0.1, linewidth=0)
    ax.fill_between((1, right), 1, top, color=ORANGE, alpha=0.1, linewidth=0)
    ax.fill_between((0, 1), 1, top, color=RED, alpha=0.25, linewidth=0)
    for line, name, dashes in (("target", "Target", "-"), ("limit", "Limit", "--")):
        ax.axvline(lines["ssb"][line], color=GREY, linestyle=dashes, linewidth=1.1, label=name)
        ax.axhline(min(lines["f"][line], 2 * top), color=GREY, linestyle=dashes, linewidth=1.1)
    ax.axvline(lines["ssb"]["hard_limit"], color=RED, linestyle=":", label="Hard limit, 0.1 B0")
    ax.plot(x, y, ".-", color=INK, linewidth=0.8)
    ax.hlines(y.iloc[-1], last["ssb_over_bmsy_lower"], min(last["ssb_over_bmsy_upper"], right), color=BLUE)
    ax.vlines(x.iloc[-1], last["f_over_fmsy_lower"], min(last["f_over_fmsy_upper"], top), color=BLUE)
    ax.plot(x.iloc[0], y.iloc[0], "s", color=INK, mfc="white", markeredgewidth=1, label=str(x.index[0]))
    ax.plot(x.iloc[-1], y.iloc[-1], "o", color=BLUE, markersize=9, label=str(x.index[-1]))
    ax.set(xlabel="SSB / Bmsy", ylabel="F / Fmsy", xlim=(0, right), ylim=(0, top))
    ax.grid(False)
    return fig


@figure(
    "status",
    of=EquilibriumUncertainty,
    when=lambda result: result.has_status,
    caption=lambda x: f"SSB and F relative to MSY, with the {100 * x.level:g}% interval of the points.",
)
def status(result: EquilibriumUncertainty) -> Figure:
    table = result.status
    fig, axes = panels(["SSB / Bmsy", "F / Fmsy"], height=3.0, xlabel="Year")
    for ax, name in zip(axes, ("ssb_over_bmsy", "f_over_fmsy"), strict=True):
        band(ax, table.index, table[f"{name}_lower"], table[f"{name}_upper"], table[name])
        ax.axhline(1, color=GREY, linewidth=1)
        year_axis(ax)
        from_zero(ax)
    return fig
