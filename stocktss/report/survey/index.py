"""Pages for a survey's fit, its mesh, and a table of indices."""

import dataclasses
import functools

import pandas as pd

from stocktss import terms
from stocktss.plots._kinds import kinds_of
from stocktss.report._page import Page, Table, charts, join, page, usual_page
from stocktss.survey import Mesh, SurveyFit, SurveyRanking
from stocktss.survey.data.series import changes, is_index, split_series
from stocktss.survey.index import as_index
from stocktss.survey.model.parameters import without_years
from stocktss.survey.survey_set import FittedSurvey, SurveySet, SurveySettings

_LIMITS = (
    "An index is relative: it follows abundance only if the gear's catchability stays the same.",
    "The intervals take the model and the mesh as given. Another cutoff can move single years.",
)
_FORMATS = {"latest/mean": ".2f", "median log_se": ".2f", "log_se": ".3f", "empty": ".0%"}
_ERRORS = {
    None: "epsilon method, with errors from joint draws",
    True: "epsilon method, with first-order errors",
    False: "none",
}


@page(of=SurveyFit)
def fit_page(fit: SurveyFit) -> Page:
    index, means, distribution = fit.index(), fit.stratified_index(), fit.distribution()
    grid = "the hauls' footprint" + "".join(f", {name} {level}" for name, level in fit.usual_levels.items())
    return Page(
        title=f"Survey index: {fit.name}" if fit.name else "Survey index",
        terms=terms.SURVEY,
        answer=f"{index.answer} {fit.answer}",
        cautions=[*index.cautions, *means.cautions],
        remarks=_LIMITS,
        figures=charts(fit),
        tables=[
            Table("Index", index.assign(stratified=means["estimate"]).join(fit.raw_means), formats=_FORMATS),
            Table("Distribution", distribution, note="The centre of gravity in km, and the area in km²."),
            _parameters(fit, "Parameters"),
        ],
        inputs={"Hauls": _hauls(fit), "Grid": grid},
        settings=_settings(fit, "Mesh", None),
    )


@page(of=SurveyRanking)
def ranking_page(ranking: SurveyRanking) -> Page:
    own = usual_page(ranking, "Survey models", tables=[_models(ranking, "Models")])
    return join([own, fit_page(ranking.best)])


@page(of=SurveySet)
def set_page(result: SurveySet) -> Page:
    parts = [_part_page(name, survey, result.settings) for name, survey in result.surveys.items()]
    return join([index_page(result.indices), *parts])


def _part_page(name: str, survey: FittedSurvey, settings: SurveySettings) -> Page:
    """One survey's share of a page about several."""
    fit, grid, _, _, ranking = survey
    chart_of = functools.partial(charts, fit, prefix=f"{name}_")
    on_grid = functools.partial(chart_of, grid=grid, cell_area=settings.cell_area)
    figures = [
        *on_grid("index", bias_correct=settings.bias_correct, strata=settings.strata),
        *on_grid("distribution"),
        *chart_of("density", grid=grid),
        *chart_of("mesh"),
        *chart_of("residuals", seed=settings.seed),
        *(chart_of("effects") if "effects" in kinds_of(fit) else []),
    ]
    models = [_models(ranking, f"Models: {name}")] if ranking else []
    return Page(
        title=name,
        terms=terms.SURVEY,
        answer=f"{name}: {ranking.answer}" if ranking else "",
        figures=[dataclasses.replace(chart, caption=f"{name}. {chart.caption}") for chart in figures],
        tables=[*models, _parameters(fit, f"Parameters: {name}")],
        inputs={f"Hauls: {name}": _hauls(fit), f"Grid: {name}": f"{len(grid):,} cells"},
        settings=_settings(fit, f"Mesh: {name}", settings.bias_correct),
    )


def _models(ranking: SurveyRanking, title: str) -> Table:
    formats = dict.fromkeys(ranking.table.select_dtypes(float), ".1f")
    return Table(title, ranking.table, note="Best first. The index is from the first.", formats=formats)


@page(of=pd.DataFrame, when=is_index)
def index_page(table: pd.DataFrame) -> Page:
    index, overview = as_index(table), changes(table)  # it may be a slice, which is a plain table
    several = len(overview) > 1
    return Page(
        title="Survey indices" if several else "Survey index",
        terms=terms.SURVEY,
        answer=index.answer,
        cautions=index.cautions,
        remarks=_LIMITS,
        figures=charts(table, "index"),
        tables=_side_by_side(table, overview) if several else [Table("Index", table, formats=_FORMATS)],
        inputs={"Years": f"{overview['first'].min()} to {overview['last'].max()}"},
    )


def _side_by_side(table: pd.DataFrame, overview: pd.DataFrame) -> list[Table]:
    wide = pd.concat(split_series(table), axis=1).sort_index()
    estimates, errors = (wide.xs(column, axis=1, level=1) for column in ("estimate", "log_se"))
    return [
        Table("Series", overview, formats=_FORMATS),
        Table("Indices", estimates, note="Density summed over each grid."),
        Table("Standard errors of the log indices", errors, formats=dict.fromkeys(errors, ".2f")),
    ]


@page(of=Mesh)
def mesh_page(mesh: Mesh) -> Page:
    limit = "The triangles among the hauls must be smaller than the range of the fields fitted on them."
    return Page(title="Survey mesh", answer=mesh.answer, remarks=[limit], figures=charts(mesh))


def _parameters(fit: SurveyFit, title: str) -> Table:
    table = without_years(fit.conf_int()).rename_axis("parameter")
    note = f"With 95% intervals; the range is in km. Log-likelihood {fit.loglik:.2f}, AIC {fit.aic:.2f}."
    return Table(title, table, note=note)


def _hauls(fit: SurveyFit) -> str:
    years = fit.raw_means.index
    return f"{fit.n_obs:,} from {years[0]} to {years[-1]}, {(fit.hauls['observed'] == 0).mean():.0%} empty"


def _model(fit: SurveyFit) -> str:
    terms = [f"{name} ({shape})" for name, shape in fit.covariates.items()]
    fields = {
        "a spatial field": "sigma_spatial",
        f"yearly fields ({fit.spatiotemporal})": "sigma_spatiotemporal",
        "anisotropy": "anisotropy_ratio",
    }
    parts = ["one intercept" if "intercept" in fit.params else "year effects", *terms]
    parts += [words for words, parameter in fields.items() if parameter in fit.params]
    return f"{fit.title} for {fit.units}, with {', '.join(parts)}"


def _settings(fit: SurveyFit, mesh_heading: str, bias_correct: bool | None) -> dict[str, str]:
    mesh = fit.mesh.answer.removeprefix("Mesh of ").rstrip(".")
    return {"Model": _model(fit), mesh_heading: mesh, "Bias correction": _ERRORS[bias_correct]}
