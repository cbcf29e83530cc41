"""A MARSS fit's residuals and errors of prediction: a row for each series, so that a bad year shows across all."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stocktss.marss.inference.validation import CrossValidation
from stocktss.marss.result import MARSSFit
from stocktss.plots._kinds import figure
from stocktss.plots._layout import WIDTH, named_rows, new_figure, single
from stocktss.plots._marks import nothing_to_show, qq_panel
from stocktss.plots._style import BLUE, GREY, INK, RED
from stocktss.plots._time import time_axis, time_name, times
from stocktss.plots.marss._facts import words

_BOUND = 1.96
_HALF_ROW = 0.47
_FURTHEST = 3.5  # standard deviations at which a stem reaches the edge of its row
_OF_THE_MODEL = "Each value less its smoothed fit, standardised. A red stem may be an outlier."
_OF_THE_STATES = "The smoothed process noise, standardised. A red stem may be a sudden shift."


def _caption(fit: MARSSFit) -> str:
    return (
        f"Standardised one-step-ahead residuals of each {words(fit).series}, and their autocorrelations. "
        "About 1 in 20 should leave the grey band (±1.96, and ±1.96/√n); those that do are red, and an "
        "arrowhead marks one that is off the scale. Runs of one sign mean that the model misses a trend. "
        "Below, all residuals against the normal distribution."
    )


@figure("residuals", of=MARSSFit, caption=_caption)
def residuals(fit: MARSSFit, *, lags: int = 8) -> Figure:
    height = _height(fit.y.shape[1])
    fig = new_figure(WIDTH, height + 3.3)
    grid = fig.add_gridspec(2, 2, width_ratios=(2.4, 1), height_ratios=(height, 1.9))
    by_time, by_lag, spread, quantiles = (fig.add_subplot(grid[place]) for place in range(4))
    found = fit.residual_diagnostics(lags)
    _through_time(by_time, fit.residuals(), "Standardised residuals")
    acf, bounds = found["acf"], found["acf_bound"]["bound"]
    _stem_rows(by_lag, acf.index, acf, bounds, min(np.nanmax([*acf.abs().max(), 1.5 * bounds.median()]), 1))
    by_lag.set(title="Autocorrelation", xlabel="Lag", yticks=[], ylim=by_time.get_ylim())
    by_lag.set_xlim(0.3, len(acf) + 0.7)
    by_lag.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
    if found["qq"].empty:
        for ax in (spread, quantiles):
            nothing_to_show(ax, "No residuals")
        return fig
    _histogram(spread, found["qq"]["observed"])
    qq_panel(quantiles, found["qq"]["theoretical"], found["qq"]["observed"])
    quantiles.lines[-1].set_markersize(2.5)
    return fig


@figure("model_residuals", of=MARSSFit, caption=_OF_THE_MODEL, in_report=False)
def model_residuals(fit: MARSSFit) -> Figure:
    return _stems(fit.residuals("model"), "Standardised model residuals (grey: ±1.96)")


@figure("state_residuals", of=MARSSFit, caption=_OF_THE_STATES, in_report=False)
def state_residuals(fit: MARSSFit) -> Figure:
    return _stems(fit.residuals("state"), "Standardised state residuals (grey: ±1.96)")


@figure(
    "errors",
    of=CrossValidation,
    caption="Each left-out value less its prediction, in standard errors. About 1 in 20 should leave the grey band.",
)
def errors(validation: CrossValidation) -> Figure:
    table = validation.table["z"].unstack("series")[validation.scores.index]
    return _stems(table, "Standardised errors of prediction (grey: ±1.96)")


def _height(rows: int) -> float:
    return max(1.6, rows * (0.5 if rows <= 6 else 0.34 if rows <= 16 else 0.25))


def _stems(values: pd.DataFrame, title: str) -> Figure:
    fig, ax = single(_height(values.shape[1]) + 0.9)
    _through_time(ax, values, title)
    return fig


def _through_time(ax: Axes, values: pd.DataFrame, title: str) -> None:
    x = times(values.index)
    _stem_rows(ax, x, values, _BOUND, _FURTHEST)
    named_rows(ax, values.columns, width=28)
    ax.update_datalim([(x[0], 0), (x[-1], 0)])
    ax.margins(x=0.02)
    ax.set(title=title, xlabel=time_name(values.index))
    time_axis([ax], values.index)


def _stem_rows(ax: Axes, x: ArrayLike, table: pd.DataFrame, bound: ArrayLike, furthest: float) -> None:
    """A row of stems for each column, over a band of ±``bound``. The y axis runs down, so stems subtract."""
    values, rows, scale = table.to_numpy(), np.arange(table.shape[1]), _HALF_ROW / furthest
    bounds = np.broadcast_to(np.minimum(bound, furthest), rows.shape)
    across: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "color": GREY}
    ax.barh(rows, 1, 2 * scale * bounds, alpha=0.14, linewidth=0, **across)
    ax.hlines(rows, 0, 1, linewidth=0.4, **across)
    steps, row = np.nonzero(np.isfinite(values))
    value, at = values[steps, row], np.asarray(x, dtype=float)[steps]
    tips = row - scale * np.clip(value, -furthest, furthest)
    colours = np.where(np.abs(value) > bounds[row], RED, BLUE).tolist()
    ax.vlines(at, row, tips, colors=colours, linewidth=float(np.clip(150 / max(len(values), 1), 0.5, 3.5)))
    for marker, beyond in (("^", value > furthest), ("v", value < -furthest)):
        ax.plot(at[beyond], tips[beyond], marker, color=RED, markersize=6, clip_on=False, in_layout=False)
    ax.grid(False, axis="y")


def _histogram(ax: Axes, values: pd.Series) -> None:
    reach = max(4.0, np.ceil(values.abs().max()))
    ax.hist(values, np.linspace(-reach, reach, 25).tolist(), density=True, color=BLUE, alpha=0.5)
    x = np.linspace(-4, 4, 101)
    ax.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=INK, linewidth=1)
    ax.set(xlabel="Standardised residual", ylabel="Density")
