"""Figures of a harvest evaluation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import InputError, check_choice, check_number
from stocktss.mse import HarvestEvaluation
from stocktss.mse.wording import comparison, scenario_rows, survey_labels
from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, short_numbers, year_axis
from stocktss.plots._marks import palette, series_styles
from stocktss.plots._style import GREY, INK
from stocktss.plots.population.stock import from_zero

_CATCH = "Median catch (assessment's unit)"


def _grid(result: HarvestEvaluation, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    """A panel for each form and r², with a row for each form."""
    surveys, across = survey_labels(result), len({each.r2 for each in result.scenarios})
    columns = across if 1 < across <= 4 else 3
    height = 4.2 if len(surveys) == 1 else None if len(surveys) <= columns else 2.4
    fig, axes = panels(
        surveys, columns=columns, height=height, sharex=True, sharey=True, xlabel=xlabel, ylabel=ylabel
    )
    axes[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    return fig, axes


def _curves(
    result: HarvestEvaluation, axes: list[Axes]
) -> Iterator[tuple[Axes, pd.DataFrame, dict[str, Any]]]:
    """Each scenario's panel, rows and style."""
    panel_of = dict(zip(survey_labels(result), axes, strict=True))
    styles = series_styles(each.perception_label for each in result.scenarios)
    for each, rows in scenario_rows(result):
        style = styles[each.perception_label] | {"markersize": 3.5, "linewidth": 1.2}
        yield panel_of[each.survey_label], rows, style | {"label": each.perception_label}


@figure(
    "risk",
    of=HarvestEvaluation,
    caption="The risk to Bpa against the median catch, with a point for each alpha (α) and bars of two Monte Carlo "
    "errors. Lower and further right is better. A curve turns back where fishing harder yields less.",
)
def risk(result: HarvestEvaluation, *, limit: str = "bpa") -> Figure:
    column = f"p_below_{check_choice('limit', limit, ('bpa', 'blim'))}"
    fig, axes = _grid(result, _CATCH, f"Years with SSB below {limit.capitalize()}")
    for ax, rows, style in _curves(result, axes):
        x, y, error = rows["catch_p50"], rows[column], rows[f"{column}_se"].fillna(0)
        ax.errorbar(x, y, 2 * error, fmt="none", ecolor=style["color"], elinewidth=0.7)
        ax.plot(x, y, **style)
    if (compared := comparison(result)) is not None:
        for ax in axes:
            ax.axvline(compared["catch"].iloc[0], color=GREY, linestyle=":", label="catch compared at")
    short_numbers(axes[0].xaxis)
    axes[0].xaxis.set_major_locator(ticker.MaxNLocator(5 if len(axes) < 3 else 4))
    top = max(axes[0].get_ylim()[1], 0.06)
    axes[0].set_ylim(-0.02 * top, min(top, 1.02))
    return fig


@figure("risk_blim", of=HarvestEvaluation, caption="The same for the risk to Blim. The dashed line is at 5%.")
def risk_blim(result: HarvestEvaluation) -> Figure:
    fig = risk(result, limit="blim")
    for ax in fig.axes:
        ax.axhline(0.05, color=INK, linestyle="--", linewidth=0.8)
    return fig


@figure(
    "variation",
    of=HarvestEvaluation,
    caption="How much the catch changes from one year to the next, as a share of the catch.",
)
def variation(result: HarvestEvaluation) -> Figure:
    fig, axes = _grid(result, "α", "Yearly change in catch")
    for ax, rows, style in _curves(result, axes):
        ax.plot(rows["alpha"], rows["catch_variation"], **style)
    axes[0].xaxis.set_major_locator(ticker.MaxNLocator(5 if len(axes) < 3 else 4))
    axes[0].set_ylim(0, max(1.05 * axes[0].get_ylim()[1], 0.05))
    return fig


def _usual_alpha(result: HarvestEvaluation) -> float:
    """The α of the first scenario's equal catch, or else the middle one."""
    compared = comparison(result)
    found = np.nan if compared is None else compared["alpha"].iloc[0]
    return float(np.median(result.alpha) if np.isnan(found) else found)


@figure(
    "paths",
    of=HarvestEvaluation,
    caption="A few runs under each perception, at one α. A colour is one run, with the same recruitment "
    "deviations and survey errors in every row.",
)
def paths(
    result: HarvestEvaluation,
    *,
    alpha: float | None = None,
    fecundity: str | None = None,
    r2: float | None = None,
) -> Figure:
    """The first form and r² that match, at the nearest α that was run."""
    matching = [s for s in result.scenarios if fecundity in (None, s.fecundity) and r2 in (None, s.r2)]
    if not matching:
        raise InputError(f"fecundity and r2 must be those of a scenario: {'; '.join(survey_labels(result))}.")
    alpha = _usual_alpha(result) if alpha is None else check_number("alpha", alpha, 0)
    alpha = result.alpha[np.abs(result.alpha - alpha).argmin()]
    shown = [each for each in matching if each.survey_label == matching[0].survey_label]
    titles = [f"{name}: {each.perception_label}" for each in shown for name in ("SSB", "Catch")]
    height, unit = 3.2 if len(shown) == 1 else 1.7, "Biomass (assessment's unit)"
    fig, axes = panels(titles, columns=2, height=height, sharex=True, xlabel="Years ahead", ylabel=unit)
    fig.suptitle(f"{shown[0].survey_label}; α = {alpha:g}")
    samples = result.sample_paths
    samples = samples[samples["alpha"] == alpha]
    shape = (len(result.scenarios), samples["run"].nunique(), -1)
    places = [result.scenarios.index(each) for each in shown]
    for column, (name, least) in enumerate((("ssb", result.bpa), ("catch", 1e-300))):
        values = samples[name].to_numpy().reshape(shape)[places].swapaxes(1, 2)
        for ax, runs in zip(axes[column::2], values, strict=True):
            ax.set_prop_cycle(color=palette(runs.shape[1]))
            ax.plot(np.arange(1, len(runs) + 1), runs, linewidth=1)
            year_axis(ax)
            ax.set_ylim(0, 1.05 * max(values.max(), least) if values.any() or not column else 1)
            from_zero(ax)
    for ax in axes[::2]:
        ax.axhline(result.bpa, color=INK, linestyle=":", linewidth=1, label="Bpa")
        ax.axhline(result.blim, color=INK, linestyle="--", linewidth=1, label="Blim")
    return fig
