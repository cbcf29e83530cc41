"""The estimates of a MARSS fit: effects, correlations, loadings and interactions, and their bootstrap."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.marss.inference.bootstrap import Bootstrap
from stocktss.marss.result import MARSSFit, members
from stocktss.plots._cells import heat_map
from stocktss.plots._kinds import figure
from stocktss.plots._layout import legend, named_rows, panels, single
from stocktss.plots._marks import nothing_to_show, series_styles
from stocktss.plots._style import BLUE, DIVERGING, GREEN, GREY, INK, RED
from stocktss.plots.marss._facts import chosen_params, of_matrices, words

MOST_EFFECTS, _MOST_HISTOGRAMS = 36, 12
EFFECT_OF_ONE_SD = "Yearly change for one SD of the covariate"
_BY_INTEREST = ("C", "u", "B", "Q", "D", "Z", "R", "V0", "a", "x0")


def effect_names(fit: MARSSFit) -> list[str]:
    return of_matrices(fit.params.index, "C", "D")


def _first_of(count: int, most: int) -> str:
    return f" Only the first {most} of {count} are drawn." if count > most else ""


def _effects_caption(fit: MARSSFit) -> str:
    shown = _first_of(len(effect_names(fit)), MOST_EFFECTS)
    return f"Effects of the covariates on the states (C) and on the series (D), with 95% intervals.{shown}"


@figure("effects", of=MARSSFit, caption=_effects_caption, when=effect_names)
def effects(fit: MARSSFit, *, level: float = 0.95, params: str | list[str] | None = None) -> Figure:
    names = effect_names(fit)[:MOST_EFFECTS] if params is None else chosen_params(fit.params.index, params)
    unit = "Effect of one unit of the covariate" if fit.transform is None else EFFECT_OF_ONE_SD
    unit = unit if set(names) <= set(effect_names(fit)) else "Estimate"
    return forest({"": fit.conf_int(level, params=names)}, f"{unit}, with its {100 * level:g}% interval")


def forest(tables: Mapping[str, pd.DataFrame], xlabel: str) -> Figure:
    """The intervals of several models, side by side in a row for each name. An open end runs off the axis."""
    every = pd.concat(tables.values())
    names, styles = every.index.unique(), series_styles(tables)
    shared = every.index.value_counts()
    fig, ax = single(max(1.8, 0.9 + (0.14 + 0.11 * shared.max()) * len(names)))
    ends = every[["estimate", "lower", "upper"]].to_numpy()
    low, high = (pick(ends[np.isfinite(ends)], initial=0) for pick in (np.min, np.max))
    margin = 0.06 * (high - low) or 1.0
    placed, entries = pd.Series(0, names), {}
    for model, table in tables.items():
        own, style = table.index, styles[model]
        y = names.get_indexer(own) + (placed[own] - (shared[own] - 1) / 2) * 0.7 / shared.max()
        placed[own] += 1
        lower, upper = (table[end].clip(low - margin, high + margin) for end in ("lower", "upper"))
        ax.hlines(y, lower, upper, style["color"])
        (entries[model],) = ax.plot(table["estimate"], y, style["marker"], color=style["color"], ms=5.5)
    ax.axvline(0, color=INK, linewidth=0.8)
    named_rows(ax, names)
    ax.set(xlabel=xlabel, xlim=(low - margin, high + margin))
    legend(fig, {model: artist for model, artist in entries.items() if model})
    return fig


def _links(fit: MARSSFit, matrix: str) -> bool:
    """Whether a square matrix is constant in time, and has anything off its diagonal."""
    value = fit.matrices[matrix]
    return value.ndim == 2 and bool((value != np.diag(value.diagonal())).any())


def _has_correlations(fit: MARSSFit) -> bool:
    return _links(fit, "Q") and np.ndim(fit.matrices.get("G", 0)) < 3


def _correlations_caption(fit: MARSSFit) -> str:
    state = words(fit).state
    none = f" A {state} with no process variance has none." if fit.lacks_process_noise else ""
    return (
        f"Correlations of the process noise: whether the {state}s' good and bad steps coincide, beyond what "
        f"the rest of the model explains. Short series estimate them poorly, and often at ±1.{none}"
    )


@figure("correlations", of=MARSSFit, caption=_correlations_caption, when=_has_correlations)
def correlations(fit: MARSSFit) -> Figure:
    table = fit.process_correlations()
    return heat_map(table, "Process correlation", ".2f", limits=(-1, 1), cmap=DIVERGING)[0]


def _signed(table: pd.DataFrame, scale: str, **axis_names: str) -> Figure:
    reach = table.abs().max().max() or 1.0
    fig, ax = heat_map(table, scale, ".2f", limits=(-reach, reach), cmap=DIVERGING)
    ax.set(**axis_names)
    return fig


@figure(
    "loadings",
    of=MARSSFit,
    caption="The loading (Z) of each series on each state, as estimated: free loadings are not rotated, "
    "and a state's sign is arbitrary.",
    when=lambda fit: members(fit) is None and fit.matrices["Z"].ndim == 2,
)
def loadings(fit: MARSSFit) -> Figure:
    table = pd.DataFrame(fit.matrices["Z"], fit.y.columns, fit.states.columns)
    return _signed(table, "Loading", xlabel="State")


@figure(
    "interactions",
    of=MARSSFit,
    caption="The matrix B: the effect of each column's state on each row's, one step later. "
    "A diagonal value below 1 means density dependence.",
    when=lambda fit: _links(fit, "B"),
)
def interactions(fit: MARSSFit) -> Figure:
    table = pd.DataFrame(fit.matrices["B"], fit.states.columns, fit.states.columns)
    return _signed(table, "B", xlabel="Effect of", ylabel="On")


@figure(
    "trace",
    of=MARSSFit,
    caption="The log-likelihood after each step of EM. It should never fall.",
    when=lambda fit: len(fit.loglik_trace) > 1,
)
def trace(fit: MARSSFit) -> Figure:
    fig, ax = single(2.8)
    ax.plot(np.arange(1, len(fit.loglik_trace)), fit.loglik_trace[1:], marker="o", markevery=[-1])
    ax.set(xscale="log", xlabel="Step", ylabel="Log-likelihood")
    return fig


def _draws_caption(boot: Bootstrap) -> str:
    pile = "A pile at zero is a variance that is often lost."
    shown = _first_of(len(boot.estimates), _MOST_HISTOGRAMS)
    return f"The estimates refitted to each resampled data set. {pile}{shown}"


@figure("params", of=Bootstrap, caption=_draws_caption, when=lambda boot: len(boot.estimates))
def draws(boot: Bootstrap, *, level: float = 0.95, params: str | list[str] | None = None) -> Figure:
    table = boot.conf_int(level)
    usual = [name for matrix in _BY_INTEREST for name in of_matrices(table.index, matrix)]
    names = usual[:_MOST_HISTOGRAMS] if params is None else chosen_params(table.index, params)
    fig, axes = panels(names, ylabel="Replicates")
    for ax, name in zip(axes, names, strict=True):
        if _histogram(ax, boot.params[name]):
            span = table.loc[name, ["lower", "upper"]]
            ax.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, zorder=0, label=f"Middle {100 * level:g}%")
            ax.axvline(table["estimate"][name], color=RED, label="Estimate")
            ax.xaxis.set_major_locator(ticker.MaxNLocator(3))
    return fig


@figure(
    "penalties",
    of=Bootstrap,
    caption="The penalty from each replicate. AICb adds their mean to −2 log-likelihood; where a long tail "
    "pulls the mean far from the median, read the median form beside it.",
)
def penalties(boot: Bootstrap) -> Figure:
    fig, ax = single(3.2)
    values, spread = boot.penalties.dropna(), boot.penalty_summary()
    finite = values[np.isfinite(values)]  # on a plain axis, a long tail would squeeze the rest into one bar
    if _histogram(ax, finite, logged=bool(finite.min() > 0 and finite.max() > 10 * finite.median())):
        for name, value, colour, dashes in (
            ("Mean", spread["mean"], RED, "-"),
            ("Median", spread["50%"], INK, "--"),
            ("Plain AIC's penalty", spread["aic_penalty"], GREEN, ":"),
        ):
            ax.axvline(value, color=colour, linestyle=dashes, label=f"{name}: {value:,.1f}")
    ax.set(xlabel="Penalty (AIC units)", ylabel="Replicates")
    return fig


def _histogram(ax: Axes, values: pd.Series, *, logged: bool = False) -> bool:
    """False if there was nothing to draw."""
    values = values[np.isfinite(values)]
    if values.empty:
        nothing_to_show(ax, "No refit succeeded")
        return False
    low, high, count = values.min(), values.max(), int(np.clip(np.sqrt(len(values)) * 1.5, 8, 40))
    if high - low <= 1e-9 * max(abs(low), abs(high), 1):
        low, high = low - 0.01, high + 0.01
    edges = (np.geomspace if logged else np.linspace)(low, high, count + 1)
    ax.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE, alpha=0.6)
    ax.set_xscale("log" if logged else "linear")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    return True
