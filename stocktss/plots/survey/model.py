"""Figures of a survey's model: its covariates' effects, and how it ranks."""

from matplotlib.figure import Figure

from stocktss.plots._kinds import figure
from stocktss.plots._layout import label, named_rows, panels, rows_height, single
from stocktss.plots._marks import band
from stocktss.plots._style import BLUE, ORANGE
from stocktss.plots.survey._parts import add_title
from stocktss.survey import SurveyFit, SurveyRanking
from stocktss.survey.data.design import LABELS
from stocktss.survey.model.parameters import PRESENCE


def _amounts(fit: SurveyFit) -> list[str]:
    return [name for name, shape in fit.covariates.items() if shape not in LABELS]


@figure(
    "effects",
    of=SurveyFit,
    when=_amounts,
    caption="What each numeric covariate adds on the model's log or logit scale, against its median, with a 95% "
    "interval. On the log scale, −0.7 halves density.",
)
def effects(fit: SurveyFit) -> Figure:
    fig, axes = panels(len(_amounts(fit)), ylabel="Effect, against the median")
    for ax, name in zip(axes, _amounts(fit), strict=True):
        table = fit.effect(name)
        parts = {"": (BLUE, "")}
        if f"{PRESENCE}estimate" in table:
            parts = {PRESENCE: (ORANGE, "Presence"), "": (BLUE, "Size of a catch")}
        for prefix, (colour, part) in parts.items():
            lower, upper, estimate = (table[prefix + column] for column in ("lower", "upper", "estimate"))
            band(ax, table.index, lower, upper, estimate, color=colour, label=part)
        ax.set_xlabel(label(name))
    return add_title(fig, fit, "effects of the covariates")


@figure(
    "models",
    of=SurveyRanking,
    caption="How far each model is behind the first. A bar is two standard errors each way.",
)
def models(ranking: SurveyRanking) -> Figure:
    table = ranking.table
    fig, ax = single(rows_height(len(table)))
    if "delta_cv" in table:
        ax.errorbar(table["delta_cv"], range(len(table)), xerr=2 * table["delta_cv_se"], fmt="o", color=BLUE)
    else:
        ax.plot(table["delta_aic"], range(len(table)), "o", color=BLUE)
    ax.set_xlabel("Loss in the log density of left-out hauls" if "delta_cv" in table else "ΔAIC")
    named_rows(ax, table.index, width=48)
    return add_title(fig, ranking.best, "the models compared")
