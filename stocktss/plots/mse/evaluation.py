"""Figures of a harvest evaluation."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import InputError, check_choice, check_number
from stocktss.mse.result import HarvestEvaluation, comparison, scenario_rows, survey_labels
from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, short_numbers, year_axis
from stocktss.plots._marks import palette, series_styles
from stocktss.plots._style import GREY, INK
from stocktss.plots.population.stock import from_zero

_ACROSS = {"catch_p50": "Median catch (assessment's unit)", "alpha": "α"}


def _curves(result: HarvestEvaluation, x: str, y: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    """Column ``y`` against ``x``, in a panel for each form and r² and a row for each form. A risk has error bars."""
    surveys, across = survey_labels(result), len({each.r2 for each in result.scenarios})
    columns = across if 1 < across <= 4 else 3
    height = 4.2 if len(surveys) == 1 else None if len(surveys) <= columns else 2.4
    fig, axes = panels(
        surveys, columns=columns, height=height, sharex=True, sharey=True, xlabel=_ACROSS[x], ylabel=ylabel
    )
    styles = series_styles(each.perception_label for each in result.scenarios)
    for each, rows in scenario_rows(result):
        ax, style = axes[surveys.index(each.survey_label)], styles[each.perception_label]
        if y.startswith("p_below"):
            reach = 2 * rows[f"{y}_se"].fillna(0)
            ax.errorbar(rows[x], rows[y], reach, fmt="none", ecolor=style["color"], elinewidth=0.7)
        ax.plot(rows[x], rows[y], label=each.perception_label, markersize=3.5, linewidth=1.2, **style)
    axes[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    return fig, axes


@figure(
    "risk",
    of=HarvestEvaluation,
    caption="The risk to Bpa against the median catch, with a point for each alpha (α) and bars of two Monte Carlo "
    "errors. Lower and further right is better. A curve turns back where fishing harder yields less.",
)
def risk(result: HarvestEvaluation, *, limit: str = "bpa") -> Figure:
    column = f"p_below_{check_choice('limit', limit, ('bpa', 'blim'))}"
    fig, axes = _curves(result, "catch_p50", column, f"Years with SSB below {limit.capitalize()}")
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
    fig, axes = _curves(result, "alpha", "catch_variation", "Yearly change in catch")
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
