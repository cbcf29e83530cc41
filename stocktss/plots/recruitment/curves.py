"""Figures of a recruitment fit, its bootstrap and its profiles, and of a ranking."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import label, panels, single, year_axis
from stocktss.plots._marks import band, nothing_to_show, qq_panel
from stocktss.plots._style import BLUE, GREY, INK, RED
from stocktss.plots.recruitment import _panels
from stocktss.plots.recruitment._panels import compact, curves_panel, pairs_panel, shade_excluded
from stocktss.recruitment import RecruitmentBootstrap, RecruitmentFit, RecruitmentProfile, RecruitmentRanking
from stocktss.recruitment.data.prediction import ssb_grid
from stocktss.recruitment.ranking import LABELS
from stocktss.recruitment.static.fitted_curve import lag_pairs
from stocktss.recruitment.time_varying.result import TimeVaryingFit

_BANDS = (
    "the pairs, labelled by year of spawning. The dark band is the doubt about the curve; the pale "
    "band holds 95% of single years."
)


@figure("curve", of=RecruitmentFit, caption=lambda fit: f"The fit of {fit.description} over {_BANDS}")
@figure("curve", of=RecruitmentBootstrap, caption=f"The fitted curve with its bootstrap bands, over {_BANDS}")
def curve(result: RecruitmentFit | RecruitmentBootstrap, *, level: float = 0.95) -> Figure:
    fit = result.fit if isinstance(result, RecruitmentBootstrap) else result
    fig, ax = single(5.0)
    table = result.predict(level=level)
    cut = table.clip(upper=100 * table["estimate"].max())
    lower, upper = cut["prediction_lower"], cut["prediction_upper"]
    band(ax, cut.index, lower, upper, alpha=0.09, label=f"{level:.0%} of years")
    band(ax, cut.index, cut["lower"], cut["upper"], alpha=0.25, label=f"{level:.0%} band of the curve")
    ax.plot(cut.index, cut["estimate"], color=BLUE, label="Curve")
    pairs_panel(ax, fit.data, years=True)
    return fig


@figure("recruits", of=RecruitmentFit, caption="Recruits by year, and the curve at each year's SSB.")
def recruits(fit: RecruitmentFit) -> Figure:
    return _panels.recruits_figure(fit.data, {"Fitted": fit.fitted}, 3.6)


def diagnostics_caption(fit: RecruitmentFit | TimeVaryingFit) -> str:
    return (
        f"Diagnostics of {fit.description}. If the model is right, the standardised residuals show no "
        "pattern, and lie along the line of the normal quantiles."
    )


@figure("diagnostics", of=RecruitmentFit, caption=diagnostics_caption)
def diagnostics(fit: RecruitmentFit | TimeVaryingFit) -> Figure:
    first = "Fit" if isinstance(fit, RecruitmentFit) else "Latest curve"
    titles = [first, "By year", "Against the year before", "By SSB", "Normal quantiles", "By fitted value"]
    fig, (shape, by_year, lag, by_ssb, qq, by_fitted) = panels(titles, columns=3, height=2.9)
    table, ssb = fit.residuals(), ssb_grid(fit.data)
    z, lagged = table["standardised"], lag_pairs(table["standardised"])
    shape.plot(ssb, fit.curve(ssb), color=BLUE)
    pairs_panel(shape, fit.data)
    by_year.vlines(z.index, 0, z, color=BLUE, linewidth=0.8)
    for ax, x, y, name in (
        (by_year, z.index, z, "Year of spawning"),
        (lag, lagged["before"], lagged["now"], "Residual of the year before"),
        (by_ssb, table["ssb"], z, "SSB"),
        (by_fitted, table["fitted"], z, "Fitted recruits"),
    ):
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(np.asarray(x), np.asarray(y), "o", color=BLUE)
        ax.set(xlabel=name, ylabel="Standardised residual")
    if lagged.empty:
        nothing_to_show(lag, "No adjacent years")
    qq_panel(qq, *fit.residual_diagnostics()["qq"].to_numpy().T)
    shade_excluded(by_year, fit.data)
    year_axis(by_year)
    for ax in (shape, by_ssb, by_fitted):
        compact(ax, bins=3)
    return fig


@figure(
    "parameters",
    of=RecruitmentBootstrap,
    caption="The bootstrap replicates of each parameter, with the estimate (solid) and the 95% interval "
    "(dashed). The outer 2% on each side are not drawn.",
)
def parameters(boot: RecruitmentBootstrap) -> Figure:
    table, drawn = boot.conf_int().dropna(subset="lower"), boot.conf_int(0.96)
    fig, axes = panels(table.index, columns=2 if len(table) == 4 else 3, height=2.6, ylabel="Replicates")
    for ax, (name, row) in zip(axes, table.iterrows(), strict=False):
        values = boot.params[name].replace(np.inf, np.nan).dropna()
        values = values[values.between(drawn["lower"][str(name)], drawn["upper"][str(name)])]
        logged = bool(0 < 30 * values.min() < values.max())
        if values.nunique() < 2 or np.ptp(values) < 1e-9 * abs(values.max()):
            nothing_to_show(ax, f"Nearly all at {row['lower']:.4g}")
            continue
        sns.histplot(x=values, bins=30, log_scale=logged, color=BLUE, linewidth=0, ax=ax)
        for end, dashes in (("estimate", "-"), ("lower", "--"), ("upper", "--")):
            if np.isfinite(row[end]):
                ax.axvline(row[end], color=INK, linestyle=dashes, linewidth=1)
        ax.set(xlabel="", ylabel="")
        compact(ax, bins=2 if logged else 3)
    return fig


@figure(
    "profile",
    of=RecruitmentProfile,
    caption=lambda p: (
        f"Left: the likelihood with {p.name} held at each value; values above the dashed line "
        f"form the {p.level:.0%} interval. Right: the best curve at some of them."
    ),
)
def profile(result: RecruitmentProfile) -> Figure:
    fig, (left, right) = panels(2, height=3.9)
    fall = result.table["delta_loglik"].replace(np.inf, np.nan)
    left.plot(-fall, "o-", color=BLUE, markersize=3)
    left.axhline(-result.cutoff, color=RED, linestyle="--", linewidth=1)
    left.set(xlabel=label(result.name), ylabel="Log-likelihood, below its peak")
    left.set_ylim(-1.1 * max(min(fall.max(), 8 * result.cutoff), result.cutoff, fall.min()), 0.3)
    compact(left)
    values = list(result.curves)
    shown = [values[round(place)] for place in np.linspace(0, len(values) - 1, 7)]
    curves = {f"{label(result.name, 12, lines=1)} = {value:.4g}": result.curves[value] for value in shown}
    curves_panel(right, result.fit.data, curves, ordered=True)
    pairs_panel(right, result.fit.data)
    return fig


@figure(
    "ranking",
    of=RecruitmentRanking,
    caption="The best models, by their distance in AICc from the first. Those within 2 (shaded) fit "
    "about equally well; an open circle marks a fit with cautions.",
)
def ranking(result: RecruitmentRanking, *, top: int = 20) -> Figure:
    table = result.table.head(top)
    names = table.filter(LABELS).agg(", ".join, axis=1)
    return _panels.ranking_figure(names, table["delta_aicc"], table["flags"] != "")


@figure(
    "curves",
    of=RecruitmentRanking,
    caption="The best static fit of each curve, best first, over the pairs labelled by year of spawning. "
    "Curves that agree within the data can differ greatly at low SSB, and some may hide under the best.",
)
def curves(result: RecruitmentRanking) -> Figure:
    return _panels.curves_figure(result.data, {name: fit.curve for name, fit in result.best_by_curve.items()})


@figure(
    "recruits",
    of=RecruitmentRanking,
    caption="Recruits by year, against the best static fit and, if any was tried, the best time-varying one.",
)
def ranked_recruits(result: RecruitmentRanking) -> Figure:
    fits = [fit for fit in (result.best_static, result.walk) if fit]
    return _panels.recruits_figure(result.data, {f"{fit.name}, {fit.process}": fit.fitted for fit in fits})
