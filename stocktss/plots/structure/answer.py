"""A ranking of hypotheses: who leads, the covariates, and the preferred model's own figures."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import check_count
from stocktss.plots._kinds import figure, find_kind, kinds_of
from stocktss.plots._layout import WIDTH, labels, legend, named_rows, new_figure, panels, rows_height
from stocktss.plots._marks import series_styles
from stocktss.plots._style import BLUE, GREEN, GREY, INK
from stocktss.plots._time import time_axis, time_name, times
from stocktss.plots.marss.fit import coverage, fitted, states
from stocktss.plots.marss.residuals import residuals
from stocktss.plots.marss.values import EFFECT_OF_ONE_SD, correlations, effect_names, forest, interactions
from stocktss.structure.grid.tabulation import CLOSE
from stocktss.structure.ranking import Ranking
from stocktss.text import counted, short_percent

TOP = 15  # hypotheses in a figure
_COVARIATE_SETS = 4


def best_of(count: int, top: int) -> str:
    """For a caption, if some hypotheses are left out."""
    return f" The best {top} of {count:,} hypotheses are shown." if count > top else ""


def percents(shares: pd.Series) -> list[str]:
    """Shares that do not round to none, nor to all while another has any."""
    alone = (shares > 0).sum() == 1
    certain = (shares == 0) | (alone & (shares > 0.5))
    return [f"{x:.0%}" if sure else short_percent(x) for x, sure in zip(shares, certain, strict=True)]


def name_hypotheses(ax: Axes, table: pd.DataFrame) -> None:
    pairs = zip(labels(table.index, lines=1), table["n_stocks"], strict=True)
    named_rows(ax, [f"{name} ({counted(count, 'stock')})" for name, count in pairs], width=46)


def rows_and_shares(table: pd.DataFrame, shares: pd.Series | None, name: str) -> tuple[Figure, Axes]:
    """A row for each hypothesis, with a bar for its share in a narrow panel on the right."""
    fig = new_figure(WIDTH, rows_height(len(table)))
    axes = fig.subplots(1, 2, width_ratios=(4, 1)) if shares is not None else [fig.subplots()]
    name_hypotheses(axes[0], table)
    if shares is not None:
        bars = axes[1].barh(range(len(table)), shares, 0.6, color=BLUE)
        axes[1].bar_label(bars, percents(shares), padding=3, size=9)
        axes[1].set(xlim=(0, 1.5), xticks=[], yticks=[], ylim=axes[0].get_ylim(), title=name)
        axes[1].spines["bottom"].set_visible(False)
    return fig, axes[0]


def _ranking_caption(ranking: Ranking) -> str:
    return (
        "How far each hypothesis is behind the best model, in AICc units: lower is better, and a gap under "
        f"{CLOSE:g} decides nothing. Support is the share of the Akaike weights, with all hypotheses "
        f"weighed equally beforehand.{best_of(len(ranking.hypotheses), TOP)}"
    )


@figure("ranking", of=Ranking, caption=_ranking_caption)
def ranking(ranking: Ranking, *, top: int = TOP) -> Figure:
    table = ranking.hypotheses.head(check_count("top", top))
    fig, ax = rows_and_shares(table, table["support"], "Support")
    behind = table["delta_aicc"].where(np.isfinite(table["delta_aicc"]))
    reach = max(10.0, 1.12 * behind.max())
    ax.axvspan(0, CLOSE, color=GREEN, alpha=0.18, linewidth=0, label=f"Within {CLOSE:g} of the best")
    rows, others = table.index.get_indexer(pd.Index(ranking.table["hypothesis"])), ranking.table["delta_aicc"]
    shown = (rows >= 0) & (others <= reach) & ranking.table["hypothesis"].duplicated()
    ax.plot(behind, range(len(table)), "o", color=BLUE, markersize=7, zorder=3, label="Its best model")
    if shown.any():
        ax.plot(others[shown], rows[shown], "|", color=GREY, markersize=7, label="Its other models in range")
    for row, value in enumerate(behind):
        text, x = ("not ranked", 0) if np.isnan(value) else (f"{value:.1f}", value)
        side, gap = ("left", 6) if np.isnan(value) else ("right", -6)
        ax.annotate(text, (x, row), (gap, 0), textcoords="offset points", ha=side, va="center", size=9)
    ax.set_xticks(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, reach))
    ax.set(xlim=(-0.1 * reach, reach), xlabel="ΔAICc")
    ax.grid(False, axis="y")
    return fig


def _of_preferred(draw: Callable[..., Figure]) -> None:
    """Give a ranking this figure of its preferred model, with the same name and options."""
    kind = draw.__name__

    @functools.wraps(draw, assigned=())
    def of_ranking(ranking: Ranking, **options: Any) -> Figure:
        return draw(ranking.preferred, **options)

    def caption(ranking: Ranking) -> str:
        name = ranking.table["hypothesis"].iloc[ranking.preferred_row]
        start = "" if kind == "coverage" else f"Preferred model ({name}). "
        return start + find_kind(ranking.preferred, kind).caption_for(ranking.preferred)

    register = figure(kind, of=Ranking, caption=caption, when=lambda found: kind in kinds_of(found.preferred))
    register(of_ranking)


for _draw in (states, fitted, residuals, correlations, interactions, coverage):
    _of_preferred(_draw)


def _rows_with_effects(ranking: Ranking) -> list[int]:
    """The preferred model, and the best one for each other set of covariates, if they have any."""
    table = pd.concat([ranking.table.loc[[ranking.preferred_row]], ranking.table])
    table = table[np.isfinite(table["aicc"])].drop_duplicates("covariates")
    rows = [row for row in table.index[: _COVARIATE_SETS + 1] if effect_names(ranking.model(row))]
    return rows[:_COVARIATE_SETS]


@figure(
    "effects",
    of=Ranking,
    caption="Effects of the covariates, with 95% intervals, in the best model for each leading set of "
    "covariates (the preferred model stands for its own set). A name after a dot is the stock affected. "
    "The intervals do not allow for the choice among models.",
    when=lambda ranking: ranking.covariates.shape[1] and _rows_with_effects(ranking),
)
def effects(ranking: Ranking, *, level: float = 0.95) -> Figure:
    tables = {}
    for row in _rows_with_effects(ranking):
        fit, model = ranking.model(row), ranking.table.iloc[row]
        name = f"{model['covariates']}: {model['hypothesis']}, ΔAICc {model['delta_aicc']:.1f}"
        table = fit.conf_int(level, params=effect_names(fit))
        tables[name] = table.rename(index=lambda name: name.removeprefix("C."))
    return forest(tables, f"{EFFECT_OF_ONE_SD}, with its {100 * level:g}% interval")


@figure(
    "covariates",
    of=Ranking,
    caption="The covariates, in their own units. The models sum those given by area over each stock's areas, "
    "and z-score them all.",
    when=lambda ranking: ranking.covariates.shape[1],
)
def covariates(ranking: Ranking) -> Figure:
    shared, by_area, years = ranking.shared, ranking.by_area, ranking.covariates.index
    titles = [*shared.columns, *(f"{name}, by area" for name in by_area)]
    height = 2.6 if len(titles) <= 2 else None
    fig, axes = panels(titles, sharex=True, xlabel=time_name(years), height=height)
    for ax, (_, values) in zip(axes, shared.items(), strict=False):
        ax.plot(times(years), values, color=INK, marker="o", markersize=3, linewidth=1.2)
    styles = series_styles(str(area) for table in by_area.values() for area in table.columns)
    entries = {}
    for ax, table in zip(axes[shared.shape[1] :], by_area.values(), strict=True):
        for area, values in table.rename(columns=str).items():
            (entries[area],) = ax.plot(times(years), values, markersize=3, linewidth=1.2, **styles[area])
    legend(fig, entries)
    time_axis(axes, years)
    return fig
