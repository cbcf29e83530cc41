"""The probabilities of hypotheses, and the paths of the most probable one's stocks."""

from matplotlib import ticker
from matplotlib.figure import Figure

from stocktss.errors import check_count
from stocktss.plots._kinds import figure
from stocktss.plots._layout import legend, panels, rows_height, single
from stocktss.plots._marks import band, series_styles
from stocktss.plots._style import BLUE, INK
from stocktss.plots._time import time_axis, time_name, times
from stocktss.plots.marss.values import EFFECT_OF_ONE_SD, forest
from stocktss.plots.structure.answer import TOP, best_of, name_hypotheses, percents
from stocktss.structure.evidence.result import StructureProbabilities, has_effects

_IN_ROWS = 5  # stocks that are drawn one above the other, each with its own legend


@figure(
    "probabilities",
    of=StructureProbabilities,
    caption=lambda found: (
        "The probability of each hypothesis, given the surveys. The line shows how far it moves with wider and "
        f"narrower priors.{best_of(len(found.table), TOP)}"
    ),
)
def probabilities(found: StructureProbabilities, *, top: int = TOP) -> Figure:
    table = found.table.head(check_count("top", top))
    fig, ax = single(rows_height(len(table)))
    rows, variants = range(len(table)), table[["probability", "wider", "narrower"]]
    low, high = variants.min(axis=1), variants.max(axis=1)
    ax.barh(rows, table["probability"], 0.6, color=BLUE, label="Probability")
    ax.hlines(rows, low, high, color=INK, linewidth=1.5, label="With wider or narrower priors")
    for row, end, text in zip(rows, high, percents(table["probability"]), strict=True):
        ax.annotate(text, (end, row), (5, 0), textcoords="offset points", va="center", size=9)
    name_hypotheses(ax, table)
    ax.set(xlim=(0, 1.1), xticks=[0, 0.25, 0.5, 0.75, 1], xlabel="Probability")
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(False, axis="y")
    return fig


@figure(
    "n_stocks",
    of=StructureProbabilities,
    caption="The probability of each number of stocks, summed over all the groupings that have it.",
    when=lambda found: "max_stocks" in found.settings,
)
def n_stocks(found: StructureProbabilities) -> Figure:
    fig, ax = single(2.8)
    bars = ax.bar(found.n_stocks.index, found.n_stocks, 0.6, color=BLUE)
    ax.bar_label(bars, percents(found.n_stocks), padding=3, size=9)
    ax.set(xticks=found.n_stocks.index, xlabel="Number of stocks", ylabel="Probability", ylim=(0, 1.1))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(False, axis="x")
    return fig


@figure(
    "paths",
    of=StructureProbabilities,
    caption=lambda found: (
        f"Each stock's abundance under {found.table.index[0]}, with its 95% band, averaged over the unknown "
        "variances and growth rates. Points are the indices of the surveys that see it alone, scaled onto it."
    ),
    when=lambda found: not found.settings["by_age"],
)
def paths(found: StructureProbabilities, *, hypothesis: str | None = None, level: float = 0.95) -> Figure:
    table, indices = found.paths(hypothesis, level=level), found.scaled_indices(hypothesis)
    stocks = found.groupings[hypothesis or found.table.index[0]]
    stocks = stocks[stocks.isin(table.index.unique("stock"))]
    in_rows = stocks.nunique() <= _IN_ROWS and stocks.value_counts().max() <= 14
    height = max(2.1, 0.5 + 0.185 * stocks.value_counts().max()) if in_rows else None
    columns, xlabel, ylabel = 1 if in_rows else None, time_name(indices.index), "Abundance over its mean"
    fig, axes = panels(
        stocks.unique(), columns=columns, height=height, sharex=True, xlabel=xlabel, ylabel=ylabel
    )
    for ax, (stock, own) in zip(axes, stocks.groupby(stocks, sort=False), strict=True):
        path = table.loc[stock]
        band(ax, times(path.index), path["lower"], path["upper"], path["estimate"], color=INK, alpha=0.16)
        points = {}
        for name, style in series_styles(own.index).items():
            style |= {"linestyle": "", "markersize": 3.5}
            (points[name],) = ax.plot(times(indices.index), indices[name], **style)
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=8))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.minorticks_off()
        if in_rows:
            legend(
                ax, points, loc="upper left", bbox_to_anchor=(1, 1.03), handletextpad=0.1, labelspacing=0.4
            )
    time_axis(axes, indices.index)
    return fig


@figure(
    "survey_trends",
    of=StructureProbabilities,
    caption="The growth of the stock that each survey sees, over that survey's years, with its 95% interval. It is "
    "averaged over the hypotheses, by their probabilities.",
    when=lambda found: not found.settings["by_age"],
)
def survey_trends(found: StructureProbabilities, *, level: float = 0.95) -> Figure:
    return forest({"": found.survey_trends(level=level)}, "Mean yearly change in log abundance")


@figure(
    "effects",
    of=StructureProbabilities,
    caption=lambda found: (
        f"The covariates' effects on each stock under {found.table.index[0]}, with 95% intervals."
    ),
    when=has_effects,
)
def effects(found: StructureProbabilities, *, hypothesis: str | None = None, level: float = 0.95) -> Figure:
    table = found.effects(hypothesis, level=level)
    return forest({"": table.set_axis([" on ".join(key) for key in table.index])}, EFFECT_OF_ONE_SD)
