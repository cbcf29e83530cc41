"""Figures of an ensemble of recruitment curves."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, single
from stocktss.plots._marks import band, palette, series_styles
from stocktss.plots._style import BLUE, GREY, INK, RED
from stocktss.plots.recruitment._panels import compact, pairs_panel
from stocktss.recruitment import Ensemble, FittedEnsemble
from stocktss.recruitment.curves.properties import PARAMETERS

_LINES = 150
_TRACED = 4


@figure(
    "fan",
    of=Ensemble,
    caption="A sample of the ensemble's curves, their median, and the band that holds 90% of "
    "simulated recruitments.",
)
def fan(ensemble: Ensemble, *, level: float = 0.9) -> Figure:
    fig, ax = single(5.0)
    table, shares = ensemble.predict(level=level), ensemble.shares
    ssb, colours = table.index.to_numpy(), dict(zip(shares.index, palette(len(shares)), strict=True))
    lower, upper = table["prediction_lower"], table["prediction_upper"]
    band(ax, ssb, lower, upper, color=GREY, alpha=0.12, label=f"{level:.0%} of years")
    shown = slice(None, None, -(-len(ensemble) // _LINES))
    sample = Ensemble(ensemble.table.iloc[shown])
    for name, line in zip(ensemble.labels.iloc[shown], sample.recruits(ssb), strict=True):
        ax.plot(ssb, line, color=colours[name], alpha=max(0.2, 1 / len(sample)), linewidth=0.7)
    for name, share in shares.items():
        ax.plot([], [], color=colours[name], label=f"{name} ({share:.0%})")
    ax.plot(table["estimate"], color=INK, linewidth=2, label="Median")
    if ensemble.data is None:
        ax.set(xlim=(0, ssb[-1]), ylim=(0, 3 * table["estimate"].max()), xlabel="SSB", ylabel="Recruits")
    else:
        pairs_panel(ax, ensemble.data, years=True)
    return fig


@figure(
    "check",
    of=Ensemble,
    when=lambda e: e.data is not None,
    caption="Observed recruitments in rising order, against those simulated at the observed SSB. Points "
    "outside the 95% band show where the ensemble's scatter is wrong.",
)
def check(ensemble: Ensemble, *, level: float = 0.95) -> Figure:
    fig, ax = single(3.8)
    table = ensemble.check(level=level)
    band(ax, table.index, table["lower"], table["upper"], table["estimate"], color=BLUE, label="Simulated")
    ax.plot(table["observed"][table["inside"]], "o", color=INK, label="Observed")
    if not table["inside"].all():
        ax.plot(table["observed"][~table["inside"]], "D", color=RED, label="Observed, outside the band")
    ax.set(xlabel="Cumulative probability", ylabel="Recruits", xlim=(0, 1), ylim=(0, None))
    compact(ax, "y")
    return fig


@figure(
    "traces",
    of=FittedEnsemble,
    when=lambda e: e.chains is not None,
    caption="The four chains of the most probable models. Chains that have converged overlap, with no trend.",
)
def traces(ensemble: FittedEnsemble) -> Figure:
    assert ensemble.chains is not None
    models, draws = ensemble.models.index[:_TRACED], ensemble.chains
    names = draws[draws["model"].isin(models)].filter(PARAMETERS).dropna(axis=1, how="all").columns
    fig, axes = panels(len(models) * len(names), columns=len(names), height=1.9, sharex=True, xlabel="Draw")
    for model, row in zip(models, np.reshape(np.array(axes, dtype=object), (len(models), -1)), strict=True):
        chains = draws[draws["model"] == model].groupby("chain")
        row[0].set_ylabel("\n".join(model.split(" ", 1)), fontsize=8)
        for name, ax in zip(names, row, strict=True):
            ax.set_title(name)
            for (number, chain), colour in zip(chains, palette(len(chains)), strict=True):
                trace = chain.set_index("draw")[name].iloc[:: -(-len(chain) // 400)]
                ax.plot(trace, color=colour, linewidth=0.5, alpha=0.7, label=f"Chain {number}")
            ax.xaxis.set_major_locator(ticker.MaxNLocator(2))
            compact(ax, "y", 3)
            ax.set_visible(bool(chain[name].notna().any()))
    return fig


@figure(
    "priors",
    of=FittedEnsemble,
    when=lambda e: e.prior_sensitivity is not None and len(e.models) > 1,
    caption="Each model's probability, by marginal likelihood, under narrower and wider priors.",
)
def priors(ensemble: FittedEnsemble) -> Figure:
    assert ensemble.prior_sensitivity is not None
    fig = _probabilities(ensemble.prior_sensitivity[ensemble.models.index], "Width of the priors")
    fig.axes[0].set_xticks(ensemble.prior_sensitivity.index)
    return fig


@figure(
    "trimming",
    of=FittedEnsemble,
    when=lambda e: e.trimming is not None and len(e.models) > 1,
    caption="Each model's probability by the harmonic mean of the likelihood, as more of the worst draws "
    "are dropped. Trust it only where the lines are level.",
)
def trimming(ensemble: FittedEnsemble) -> Figure:
    assert ensemble.trimming is not None
    fig = _probabilities(ensemble.trimming[ensemble.models.index], "Share of draws dropped")
    fig.axes[0].xaxis.set_major_formatter(ticker.PercentFormatter(1))
    return fig


def _probabilities(table: pd.DataFrame, xlabel: str) -> Figure:
    fig, ax = single(3.6)
    for name, style in series_styles(table.columns[:12]).items():
        ax.plot(table[name], label=name, **style)
    ax.set(xlabel=xlabel, ylabel="Probability", ylim=(0, None))
    return fig
