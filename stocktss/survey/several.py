"""Several surveys at once, each with its own grid, mesh, fit and index."""

import functools
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Unpack

import pandas as pd

from stocktss.errors import InputError, InputWarning, Notes, held_warnings, warn
from stocktss.parallel import Workers, parallel_map
from stocktss.survey.compare import SurveyRanking, compare_survey_fits
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.design import LABELS, usual_shape
from stocktss.survey.data.hauls import complete
from stocktss.survey.fit import fit_survey
from stocktss.survey.geometry.grid import make_grid
from stocktss.survey.geometry.mesh import Mesh, make_mesh
from stocktss.survey.model.threads import small_matrices
from stocktss.survey.result import SurveyFit
from stocktss.survey.survey_set import FittedSurvey, SurveyHauls, SurveySet, SurveySettings


def fit_surveys(
    surveys: Sequence[SurveyHauls], settings: SurveySettings, **workers: Unpack[Workers]
) -> SurveySet:
    """Fit and index each survey. Warnings, and the first error, come in their order whatever the workers."""
    attempt = functools.partial(_attempt, settings, [])
    outcomes = parallel_map(attempt, list(enumerate(surveys)), **workers)
    fitted, several = {}, len(surveys) > 1
    for survey, (outcome, notes) in zip(surveys, outcomes, strict=True):
        for message, category in notes:
            warn(f"{survey.name}: {message}" if several else message, category)
        if isinstance(outcome, str):
            raise InputError(f"survey {survey.name}: {outcome}" if several else outcome)
        fitted[survey.name] = outcome
    return SurveySet(fitted, settings)


def _attempt(
    settings: SurveySettings, failed: list[int], item: tuple[int, SurveyHauls]
) -> tuple[FittedSurvey | str, Notes]:
    """A survey's result or why there is none, and its warnings. Threads share the places that ``failed``."""
    place, survey = item
    if any(other < place for other in failed):
        return "an earlier survey failed.", []
    try:
        with held_warnings() as notes, small_matrices():
            return _fit(survey, settings), notes
    except InputError as error:
        failed.append(place)
        return str(error), notes


def _fit(survey: SurveyHauls, settings: SurveySettings) -> FittedSurvey:
    hauls, grid = survey.hauls.copy(), survey.grid
    hauls.attrs["survey"] = survey.name
    column = Rows(hauls, "hauls", "haul").column
    given = [model.covariates for model in settings.models]
    shapes = [{name: own[name] or usual_shape(column(name)) for name in own} for own in given]
    chart: dict[str, Any] = {"barrier": settings.barrier, "crs": settings.crs}
    if grid is None:
        amounts = {name for own in shapes for name in own if own[name] not in LABELS}
        carried = sorted(amounts - set(settings.at))
        ground: dict[str, Any] = chart | {"areas": settings.areas, "outline": survey.outline}
        grid = make_grid(hauls, settings.cell_size, covariates=carried, **ground)
    mesh = make_mesh(hauls, settings.cutoff, margin=settings.margin, cover=grid, **chart)
    fit, ranking = _best(hauls, mesh, shapes, settings)
    usual = {name: level for name, level in fit.usual_levels.items() if name not in grid}
    for name, level in usual.items():
        if name not in settings.at:
            warn(f"the index is for {name} {level}, the commonest; --at chooses another.", InputWarning)
    means = fit.stratified_index(grid, settings.cell_area, strata=settings.strata)
    grid, by = grid.assign(**{**usual, **settings.at}), "area" if settings.areas else settings.by
    index = fit.index(grid, settings.cell_area, by=by, bias_correct=settings.bias_correct)
    return FittedSurvey(fit, grid, index, means, ranking)


def _best(
    hauls: pd.DataFrame, mesh: Mesh, shapes: list[dict[str, str]], settings: SurveySettings
) -> tuple[SurveyFit, SurveyRanking | None]:
    """The best model's fit. Only its warnings are given."""
    if len(shapes) > 1:  # all must have the same hauls
        hauls = complete(Rows(hauls, "hauls", "haul"), sorted(set().union(*shapes))).table
    notes: dict[SurveyFit, Notes] = {}
    for model, covariates in zip(settings.models, shapes, strict=True):
        with held_warnings() as own:
            options: dict[str, Any] = asdict(model) | {"covariates": covariates, "effort": settings.effort}
            notes[fit := fit_survey(hauls, settings.response, mesh, **options)] = own
    ranking = None
    if len(notes) > 1:
        ranking = compare_survey_fits(list(notes), folds=settings.folds, seed=settings.seed)
        fit = ranking.best
    for note in notes[fit]:
        warn(*note)
    return fit, ranking
