"""Figures of the ICES points, and of the rules for Blim."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stocktss.errors import check_choice
from stocktss.plots._kinds import figure
from stocktss.plots._layout import WIDTH, named_rows, new_figure, panels, rows_height, short_numbers, single
from stocktss.plots._style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE
from stocktss.plots.population.stock import AXES, from_zero, history_panels
from stocktss.plots.refpoints.stochastic import LINES, Marks, draw_eqsim, draw_range, draw_rule, point_lines
from stocktss.refpoints import BlimCandidates, IcesComparison, IcesPoints
from stocktss.refpoints.ices.result import NAMES
from stocktss.refpoints.ices.stock_type import TYPES


def _fishing(points: IcesPoints) -> Marks:
    return {"Fmsy": points.fmsy, "Fpa": points.fpa, "Flim": points.flim}


def _biomass(points: IcesPoints) -> Marks:
    return {"Blim": points.blim, "Bpa": points.bpa, "MSY Btrigger": points.msy_btrigger}


@figure(
    "status",
    of=IcesPoints,
    when=lambda points: points.stock.years.size > 1 and not points.rejected,
    caption="The assessment against its reference points.",
)
def status(points: IcesPoints) -> Figure:
    fig, axes = history_panels(points.stock)
    point_lines(axes["ssb"], _biomass(points), upright=False)
    point_lines(axes["f"], _fishing(points), upright=False)
    for ax in axes.values():
        from_zero(ax)
    return fig


@figure(
    "rule",
    of=IcesPoints,
    when=lambda points: np.isfinite(points.fmsy) and not points.rejected,
    caption="The advice rule: Fmsy at and above MSY Btrigger, and less below it.",
)
def ices_rule(points: IcesPoints) -> Figure:
    limits: Marks = {"Fpa": points.fpa, "Flim": points.flim}
    return draw_rule(points.runs["fpa"], points.fmsy, _biomass(points), limits)


@figure(
    "eqsim",
    of=IcesPoints,
    caption="With advice error and no rule: the run that gives Fmsy. Fpa and Flim come from other runs.",
)
def ices_eqsim(points: IcesPoints, *, run: str = "fmsy") -> Figure:
    return draw_eqsim(points.runs[check_choice("run", run, points.runs)], _fishing(points))


@figure(
    "range",
    of=IcesPoints,
    caption="Median landings with advice error and no rule. The shaded range keeps 95% of those at Fmsy, and "
    "stops at Fpa.",
)
def ices_range(points: IcesPoints) -> Figure:
    ends = points.fmsy_lower, points.fmsy_upper
    return draw_range(points.runs["fmsy"], ends, {"Fmsy": points.fmsy, "Fpa": points.fpa})


def _candidates(result: BlimCandidates | IcesPoints) -> Any:
    """The rules for Blim that a result is or has. ICES points whose Blim was given have None."""
    return getattr(result, "candidates", result)


def _blim_caption(result: BlimCandidates | IcesPoints) -> str:
    level = _candidates(result).level
    return (
        f"Recruits against the SSB that spawned them, and each rule's Blim with its {100 * level:g}% "
        "interval. Years are marked at the lowest SSB and the largest year class."
    )


@figure("blim", of=BlimCandidates | IcesPoints, when=lambda x: bool(_candidates(x)), caption=_blim_caption)
def blim(result: BlimCandidates | IcesPoints) -> Figure:
    found = _candidates(result)
    fig, data, table = new_figure(WIDTH, 5.8), found.data, found.table.dropna(subset="estimate")
    top, bottom = fig.subplots(2, sharex=True, height_ratios=(3, 1.2))
    colours = dict(zip(table.index, (BLUE, GREEN, ORANGE, PURPLE, GREY, INK), strict=False))
    top.plot(data["ssb"], data["recruits"], "o", color=INK, alpha=0.55, markersize=4.5, label="Year classes")
    for year in data.index[list({int(data["ssb"].argmin()), int(data["recruits"].argmax())})]:
        place = data["ssb"][year], data["recruits"][year]
        top.annotate(str(year), place, (-5, 3), textcoords="offset points", ha="right", size=8, color=GREY)
    top.axhline(found.median_recruits, color=GREY, linewidth=0.8, linestyle="--", label="Median recruits")
    for name, curve in found.curves.items():
        ssb = np.array([0, curve.b, data["ssb"].max()])
        label = "Hockey stick" + (", AR(1)" if name == "breakpoint_ar1" else "")
        top.plot(ssb, curve(ssb), color=colours[name], label=label)
    for row, (name, colour) in enumerate(colours.items()):
        top.axvline(table["estimate"][name], color=colour, linestyle=":", linewidth=1.2)
        bottom.hlines(row, table["lower"][name], table["upper"][name], color=colour, linewidth=2)
        bottom.plot(table["estimate"][name], row, "o", color=colour)
    for ax in (top, bottom):
        point_lines(ax, {"Blim": result.blim}, upright=True)
    named_rows(bottom, table.index)
    top.set(title=f"Type {found.stock_type}: {TYPES[found.stock_type]}", ylabel=AXES["recruits"])
    bottom.set_xlabel(AXES["ssb"])
    from_zero(top, x=True)
    return fig


@figure(
    "sensitivity",
    of=IcesPoints,
    when=lambda points: points.sensitivity is not None,
    caption="Fmsy and Fpa with one choice changed at a time. The lines are their values in the first row.",
)
def sensitivity(points: IcesPoints) -> Figure:
    table = points.sensitivity
    assert table is not None
    fig, ax = single(rows_height(len(table)))
    usable = table[["fmsy", "fpa"]].where(table["flags"] == "")
    for name, marker, size in (("fmsy", "o", 6), ("fpa", "|", 11)):
        color, values = LINES[NAMES[name]][0], usable[name].to_numpy()
        ax.axvline(np.nan_to_num(values[0]), color=color, linewidth=0.8, alpha=0.6)
        ax.plot(values, range(len(table)), marker, color=color, markersize=size, mew=1.8, label=NAMES[name])
    names = [case if choice == "none" else f"{choice}: {case}" for choice, case in table.index]
    marks = [" (no usable Fmsy)" if flag else "" for flag in table["flags"]]
    named_rows(ax, [name + mark for name, mark in zip(names, marks, strict=True)], width=50)
    ax.set(xlabel=AXES["f"], xlim=(0, None))
    return fig


@figure("comparison", of=IcesComparison, caption="The points side by side. The bar is the range of Fmsy.")
def comparison(result: IcesComparison) -> Figure:
    table, rows = result.table, np.arange(len(result.results))
    fig, (left, right) = panels(2, height=rows_height(rows.size) - 0.4, sharey=True)
    low, high = table.loc["fmsy_lower"], table.loc["fmsy_upper"]
    left.hlines(rows, low, high, color=GREEN, alpha=0.3, linewidth=7)
    marks = {"fmsy": "o", "fpa": "|", "flim": "x", "blim": "s", "bpa": "D", "msy_btrigger": "+"}
    for name, marker in marks.items():
        ax, color = left if name.startswith("f") else right, LINES[NAMES[name]][0]
        sizes: dict[str, Any] = {"markersize": 11 if marker in "|+" else 6, "markeredgewidth": 1.8}
        ax.plot(table.loc[name], rows, marker, color=color, label=NAMES[name], **sizes)
    named_rows(left, result.marked_labels)
    for ax, name in ((left, "f"), (right, "ssb")):
        ax.set(xlabel=AXES[name], xlim=(0, 1.08 * ax.get_xlim()[1]))
        short_numbers(ax.xaxis)
    return fig
