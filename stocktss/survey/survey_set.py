"""The settings that several surveys share, and their fits and indices as one result."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from stocktss import terms
from stocktss.results import Result, Summary, Tables, caution_lines
from stocktss.results.cautions import Caution, Cautions
from stocktss.survey.codes import PATCHY
from stocktss.survey.compare import SurveyRanking
from stocktss.survey.data.columns import shorten
from stocktss.survey.data.design import Held
from stocktss.survey.data.series import COLUMNS, changes, stacked
from stocktss.survey.geometry.coordinates import unproject
from stocktss.survey.geometry.polygons import Polygons
from stocktss.survey.index import SurveyIndex, as_index
from stocktss.survey.model.effects import SPATIAL, YEARLY
from stocktss.survey.result import TABLES, SurveyFit
from stocktss.text import readable

_HEADINGS = {"range": "range km", SPATIAL: "SD space", YEARLY: "SD yearly", "power": "power"}


class SurveyHauls(NamedTuple):
    """A survey's hauls. Without a ``grid``, one is made over its ``outline``, or else over its footprint."""

    name: str
    hauls: pd.DataFrame
    grid: pd.DataFrame | None = None
    outline: Polygons | None = None


@dataclass(frozen=True, kw_only=True)
class SurveyModel:
    """The arguments of ``fit_survey`` in which models of the same catches can differ."""

    covariates: Mapping[str, str | None] = field(default_factory=dict)  # None for the usual shape
    spatial: str = "on"
    spatiotemporal: str = "iid"
    family: str = "tweedie"
    year_effects: bool = True
    anisotropy: bool = False


@dataclass(frozen=True, kw_only=True)
class SurveySettings:
    """The arguments that all surveys share. Each survey's index is from the best of the ``models``."""

    cell_size: float | None = None
    areas: Polygons | None = None
    barrier: Polygons | None = None
    crs: str | None = None
    cutoff: float | None = None
    margin: float | None = None
    response: str | None = None
    effort: str | None = None
    models: Sequence[SurveyModel] = (SurveyModel(),)
    folds: int | None = None
    seed: int = 1
    cell_area: float | None = None
    by: str | None = None
    strata: str | None = None
    at: Held = field(default_factory=dict)
    bias_correct: bool | None = None


class FittedSurvey(NamedTuple):
    fit: SurveyFit
    grid: pd.DataFrame
    indices: SurveyIndex
    stratified: SurveyIndex
    ranking: SurveyRanking | None

    @property
    def flags(self) -> Cautions:
        ranking = () if self.ranking is None else self.ranking.flags
        return (*self.indices.attrs["flags"], *self.stratified.cautions, *ranking)

    def rows(self, table: str, settings: SurveySettings) -> pd.DataFrame:
        """This survey's rows of a table that is written, over its own grid."""
        if table == "models":
            return self.ranking.table.reset_index() if self.ranking else pd.DataFrame()
        if table == "distribution":
            return self.fit.distribution(self.grid, settings.cell_area).reset_index()
        if table == "stratified":
            return self.stratified.reset_index()
        return self.fit._rows(table, settings.seed)


@dataclass(frozen=True, eq=False, repr=False)
class SurveySet(Result):
    """The result of ``fit_surveys``.

    Attributes:
        settings: The arguments that all the surveys shared.
    """

    _surveys: dict[str, FittedSurvey]
    settings: SurveySettings

    @property
    def surveys(self) -> dict[str, FittedSurvey]:
        """Each survey's fit and ranking, with copies of its grid and indices."""
        return {
            name: FittedSurvey(fit, grid.copy(), as_index(index), as_index(means), ranking)
            for name, (fit, grid, index, means, ranking) in self._surveys.items()
        }

    @property
    def flags(self) -> Cautions:
        """Each survey's, under its name. Patchiness, which is common, is flagged once for all."""
        several = len(self._surveys) > 1
        own = {name: survey.flags for name, survey in self._surveys.items()}
        patchy = {name: flag for name in own for flag in PATCHY.among(own[name])}
        named = [(name, flag) for name in own for flag in own[name] if flag.code != PATCHY.name]
        if patchy:
            which = "All surveys" if len(patchy) == len(own) else ", ".join(patchy)
            named.append((which, next(iter(patchy.values()))))
        return tuple(flag.about(name) if several else flag for name, flag in named)

    @property
    def cautions(self) -> Cautions:
        """All that a later use of the indices should know, each on one line."""
        return tuple(Caution(" ".join(each.split()), each.code) for each in self.indices.cautions)

    @property
    def answer(self) -> str:
        """How the indices stood in their last year."""
        return self.indices.answer

    def _series_names(self, name: str, areas: pd.DataFrame) -> "pd.Series | str":
        """A series is named by its survey, its area (the only column of ``areas``, if it has one), or both."""
        prefix = f"{name}: " if len(self._surveys) > 1 else ""
        return prefix + areas.iloc[:, 0].astype(str) if areas.shape[1] else name

    @property
    def indices(self) -> SurveyIndex:
        """Every series in one long table."""
        parts, own = [], [survey.indices for survey in self._surveys.values()]
        for name, index in zip(self._surveys, own, strict=True):
            named = index.assign(survey=self._series_names(name, index.drop(columns=COLUMNS)))
            parts.append(named.reset_index().sort_values("survey", kind="stable"))
        table = pd.concat(parts, ignore_index=True)[["year", "survey", *COLUMNS]]
        table.attrs = {key: any(index.attrs[key] for index in own) for key in ("by_area", "in_kg")}
        return as_index(table, flags=self.flags)

    @property
    def places(self) -> pd.DataFrame:
        """The ``lon`` and ``lat`` of the middle of each series' grid, where the projection is known."""
        rows: list[tuple[str, float, float]] = []
        for name, (fit, grid, index, *_) in self._surveys.items():
            names = self._series_names(name, grid[index.columns.drop(COLUMNS)])
            middles = fit.mesh.positions(grid).assign(survey=names).groupby("survey").mean()
            if fit.mesh.crs is not None:
                rows += zip(middles.index, *unproject(middles.to_numpy(), fit.mesh.crs).T, strict=True)
        return pd.DataFrame(rows, columns=["survey", "lon", "lat"])

    def _tables(self) -> Tables:
        names = [*TABLES, "models"] if len(self.settings.models) > 1 else TABLES
        tables: Tables = {**{x: functools.partial(self._stacked, x) for x in names}, "indices": self.indices}
        return {**tables, "places": places} if len(places := self.places) else tables

    def _stacked(self, table: str) -> pd.DataFrame:
        return stacked({name: survey.rows(table, self.settings) for name, survey in self._surveys.items()})

    def summary(self) -> Summary:
        """The fit and its index if there is one series; otherwise a line for each fit and for each series."""
        overview = changes(indices := self.indices)
        if len(overview) == 1:
            fit, _, index, means, _ = next(iter(self._surveys.values()))
            table = index[COLUMNS].assign(stratified=means["estimate"]).reset_index()
            lines = [*fit._lines(), "", _text(table)]
        else:
            fits = pd.DataFrame(
                {"survey": name, "hauls": fit.n_obs, "vertices": len(fit.mesh.vertices)}
                | {heading: fit.params[key] for key, heading in _HEADINGS.items() if key in fit.params}
                for name, (fit, *_) in self._surveys.items()
            )
            lines = [_text(fits), "", _text(overview.drop(columns="years").reset_index())]
        lines += ["The indices are in kg."] if indices.attrs["in_kg"] else []
        lines = terms.with_definitions(lines, terms.SURVEY)
        for name, survey in self._surveys.items():
            if survey.ranking:
                lines += ["", *survey.ranking._lines(f"{name}: ")]
        return Summary("\n".join([*lines, *caution_lines(self.flags)]))


def _text(table: pd.DataFrame) -> str:
    number = functools.partial(readable, spec="#.3g", whole=(100, 1e10))
    names = {column: table[column].map(shorten) for column in ("survey", "series") if column in table}
    return table.assign(**names).to_string(index=False, float_format=number, na_rep="-")
