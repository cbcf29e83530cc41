"""Figures of EqSim."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import check_count
from stocktss.plots._kinds import figure
from stocktss.plots._layout import panels, short_numbers, single
from stocktss.plots._marks import band, nothing_to_show, palette
from stocktss.plots._style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from stocktss.plots.population.stock import AXES, from_zero
from stocktss.refpoints import EqSim

Marks = dict[str, float | None]  # points by the names of ``LINES``

_TARGET = "Target F (per year)"
_RULE = "The advice rule that was simulated."
_ONE_TARGET = "The long-term median, 50% and 90% of years."
LINES = {
    "Blim": (RED, "-"),
    "Bpa": (ORANGE, "--"),
    "MSY Btrigger": (GREEN, ":"),
    "Btrigger": (GREEN, ":"),
    "Flim": (RED, "-."),
    "F50": (RED, "-."),
    "Fpa": (PURPLE, "--"),
    "F05": (PURPLE, "--"),
    "Fmsy": (GREEN, "-"),
}


def point_lines(ax: Axes, values: Marks, *, upright: bool) -> None:
    for name, value in values.items():
        if value and np.isfinite(value):
            color, dashes = LINES[name]
            draw = ax.axvline if upright else ax.axhline
            draw(value, color=color, linestyle=dashes, linewidth=1.3, label=name)


def _limits(sim: EqSim) -> Marks:
    return {"Blim": sim.settings["blim"], "Bpa": sim.settings["bpa"]}


def _fan(ax: Axes, table: pd.DataFrame, name: str) -> None:
    f = table.index
    band(ax, f, table[f"{name}_p05"], table[f"{name}_p95"], alpha=0.15, label="90% of years")
    band(ax, f, table[f"{name}_p25"], table[f"{name}_p75"], table[f"{name}_p50"], label="Median, and 50%")


def _right_edge(sim: EqSim, f: Marks) -> float:
    """Where the figures stop: a long tail of the grid would squeeze the points into a corner."""
    points = np.nan_to_num([sim.fmsy_upper, sim.f05, sim.f50]).max()
    observed = np.nan_to_num(sim.stock.history["f"].max()) if sim.stock.years.size > 1 else 0.0
    grid = sim.table.index
    marked = np.nan_to_num(np.array(list(f.values()), float)).max()
    return min(grid[-1], max(1.6 * points, 1.05 * observed, 1.05 * marked)) if points else grid[-1]


@figure(
    "eqsim",
    of=EqSim,
    when=lambda sim: len(sim.table) > 1,
    caption="Long-term recruits, SSB, catch and risk at each target F. Dots are the assessed years.",
)
def eqsim(sim: EqSim) -> Figure:
    return draw_eqsim(sim, {"Fmsy": sim.fmsy, "F05": sim.f05, "F50": sim.f50})


def draw_eqsim(sim: EqSim, f: Marks) -> Figure:
    names, limits, history = ("recruits", "ssb", "catch"), _limits(sim), sim.stock.history
    fig, axes = panels([*map(AXES.get, names), "Share of years below the limit"], sharex=True, xlabel=_TARGET)
    for ax, name in zip(axes, names, strict=False):
        _fan(ax, sim.table, name)
        if history[name].notna().any():
            ax.plot(history["f"], history[name], ".", color=INK, alpha=0.6, label="Assessed years")
        # A few populations that grow without limit must not flatten the rest.
        usual = np.nanmax([sim.table[f"{name}_p50"].max(), history[name].max(), 1e-9])
        ax.set_ylim(0, min(ax.get_ylim()[1], 3 * usual))
        from_zero(ax)
    point_lines(axes[1], limits, upright=False)
    for name, limit in limits.items():
        if limit is not None:
            color, dashes = LINES[name]
            axes[3].plot(sim.table[f"p_below_{name.lower()}"], color=color, linestyle=dashes)
    axes[3].axhline(0.05, color=GREY, linewidth=0.8)
    axes[3].set(ylim=(0, 1.02), xlim=(sim.table.index[0], _right_edge(sim, f)))
    axes[3].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if not any(limits.values()):
        axes[3].text(0.5, 0.5, "Needs blim or bpa", transform=axes[3].transAxes, ha="center", color=GREY)
    for ax in axes:
        point_lines(ax, f, upright=True)
    return fig


@figure(
    "range",
    of=EqSim,
    when=lambda sim: len(sim.table) > 1,
    caption="Median landings at each target F. The shaded range of F keeps 95% of the highest.",
)
def fmsy_range(sim: EqSim) -> Figure:
    return draw_range(sim, (sim.fmsy_lower, sim.fmsy_upper), {"Fmsy": sim.fmsy, "F05": sim.f05})


def draw_range(sim: EqSim, ends: tuple[float, float], f: Marks) -> Figure:
    fig, ax = single(3.4)
    ax.plot(sim.table["landings_p50"], "o-", markersize=3, color=BLUE, label="Median landings")
    if np.isfinite(ends).all():
        ax.axvspan(*ends, color=GREEN, alpha=0.12, linewidth=0, label="Fmsy range")
    point_lines(ax, f, upright=True)
    ax.set(xlabel=_TARGET, ylabel=AXES["landings"], xlim=(sim.table.index[0], _right_edge(sim, f)))
    from_zero(ax)
    return fig


def stacked_histogram(ax: Axes, values: pd.Series, curves: pd.Series, missing: str) -> None:
    """Finite ``values`` stacked by curve, without the far tail. The title says what share is not drawn."""
    finite = values[np.isfinite(values)]
    if finite.empty:
        nothing_to_show(ax, f"All {missing}")
        return
    low, high = finite.min(), min(finite.max(), 2 * finite.quantile(0.9))
    varies = high > 1.001 * low
    edges = np.linspace(low, high, 31) if varies else np.linspace(0.95 * low, 1.05 * low + 1e-9, 32)
    names = sorted(curves.unique())
    for_each = [finite[curves == name] for name in names]
    weights = [np.full(own.size, 1 / values.size) for own in for_each]
    ax.hist(for_each, list(edges), weights=weights, stacked=True, color=palette(len(names)), linewidth=0.3)
    for name, color in zip(names, palette(len(names)), strict=True):
        ax.fill_between([], [], color=color, label=name)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    short_numbers(ax.xaxis)
    beyond = (finite > edges[-1]).sum()
    left_out = {missing: 1 - finite.size / values.size, "further right": beyond / values.size}
    notes = [f"{share:.0%} {where}" for where, share in left_out.items() if share >= 0.005]
    ax.set_title(", ".join(notes), loc="right", color=GREY, fontsize=8)


@figure(
    "distributions",
    of=EqSim,
    when=lambda sim: len(sim.table) > 1,
    caption="Each population's own Fmsy, and the F at which its landings fall to 5% of their peak.",
)
def distributions(sim: EqSim) -> Figure:
    fig, axes = panels(["Fmsy", "Fcrash"], height=3.0, xlabel=_TARGET, ylabel="Share of populations")
    for ax, name in zip(axes, ("fmsy", "fcrash"), strict=True):
        stacked_histogram(ax, sim.populations[name], sim.populations["curve"], "off the grid")
    return fig


def _chosen_f(sim: EqSim) -> float:
    return sim.fmsy if np.isfinite(sim.fmsy) else sim.table.index[int(sim.table["landings_p50"].argmax())]


def draw_rule(sim: EqSim, target: float, biomass: Marks, f: Marks) -> Figure:
    fig, ax = single(4.0)
    history, btrigger = sim.stock.history[["ssb", "f"]].dropna(), sim.settings["btrigger"]
    right = max(1.6 * btrigger, 1.05 * np.nan_to_num(history["ssb"].max()))
    ssb = np.sort([0, btrigger, right, min(sim.settings["blim"] or 0, btrigger)])  # where the rule can bend
    ax.plot(ssb, sim.advice(ssb, target), color=BLUE, linewidth=2.6, label=f"Advice, up to F = {target:.3g}")
    if len(history):
        ax.plot(history["ssb"], history["f"], ".-", color=GREY, lw=0.6, alpha=0.7, label="Assessed years")
        ax.plot(*history.iloc[-1], "o", color=INK, markersize=7, label=str(history.index[-1]))
    point_lines(ax, biomass, upright=True)
    point_lines(ax, f, upright=False)
    ax.set(xlabel=AXES["ssb"], ylabel=AXES["f"], xlim=(0, right))
    from_zero(ax, x=True)
    return fig


@figure("rule", of=EqSim, when=lambda sim: sim.settings["btrigger"] > 0, caption=_RULE)
def rule(sim: EqSim, *, f: float | None = None) -> Figure:
    limits = {**_limits(sim), "Btrigger": sim.settings["btrigger"]}
    return draw_rule(sim, _chosen_f(sim) if f is None else f, limits, {})


@figure("paths", of=EqSim, when=lambda sim: sim.paths is not None, caption="A few populations, year by year.")
def paths(sim: EqSim, *, f: float | None = None, count: int = 5) -> Figure:
    assert sim.paths is not None
    grid = sim.table.index.to_numpy()
    target = grid[abs(grid - (_chosen_f(sim) if f is None else sim.at(f).name)).argmin()]
    titles = {"ssb": AXES["ssb"], "realised_f": f"Realised F (target {target:g})"}
    titles |= {name: AXES[name] for name in ("recruits", "catch")}
    fig, axes = panels(titles.values(), sharex=True, xlabel="Year of the simulation")
    for ax, name in zip(axes, titles, strict=True):
        ax.plot(sim.paths.loc[target, name].unstack(0).iloc[:, : check_count("count", count)], linewidth=0.8)
        from_zero(ax)
    point_lines(axes[0], {"Blim": sim.settings["blim"]}, upright=False)
    return fig


@figure("point", of=EqSim, when=lambda sim: len(sim.table) == 1, caption=_ONE_TARGET)
def one_target(sim: EqSim) -> Figure:
    names, row = ("recruits", "ssb", "catch"), sim.table.iloc[0]
    fig, axes = panels(map(AXES.get, names), columns=3, height=2.8, xlabel=_TARGET)
    for ax, name in zip(axes, names, strict=True):
        for low, high, width in (("05", "95", 2), ("25", "75", 8)):
            ax.vlines(0, row[f"{name}_p{low}"], row[f"{name}_p{high}"], color=BLUE, linewidth=width)
        ax.plot(0, row[f"{name}_p50"], "o", color=INK)
        ax.set_xticks([0], [f"{row.name:g}"])
        from_zero(ax)
    return fig
