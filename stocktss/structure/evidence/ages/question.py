"""Surveys at age as the model sees them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers, parallel_map
from stocktss.results.cautions import Caution
from stocktss.structure.data.forms import Axes
from stocktss.structure.data.groupings import Neighbours
from stocktss.structure.data.inputs import GearLike, read_study
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.ages import checks
from stocktss.structure.evidence.ages.cells import AgedSurvey, aged_survey
from stocktss.structure.evidence.ages.model import AgeModel
from stocktss.structure.evidence.ages.priors import AgePriors
from stocktss.structure.evidence.ages.survey import SurveyErrors, fit_errors, signal_term
from stocktss.structure.evidence.posterior import Evidence
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.question import Question, along, check_memory

MOST_YEAR_CLASSES = 120


@dataclass(frozen=True, eq=False)
class AgeQuestion(Question):
    model: AgeModel
    year_classes: pd.Index  # the model's, which include one unseen at each end
    aged: list[AgedSurvey]  # in the study's order, as are the errors
    errors: list[SurveyErrors]
    workers: Workers  # for later work, and so without an executor, which may have closed

    @property
    def cells(self) -> pd.DataFrame:
        tables = dict(zip(self.study.surveys, (survey.table for survey in self.aged), strict=True))
        return pd.concat(tables, names=["survey"]).reset_index("survey").reset_index(drop=True)

    def survey_table(self, evidence: Evidence, hypothesis: Hypothesis) -> pd.DataFrame:
        rows = {}
        for label, stock in self.stocks(hypothesis).items():
            nodes = evidence.stocks[stock].nodes
            for k, column in enumerate(self.columns(stock), start=1):
                rows[column] = {
                    "stock": label,
                    **checks.coverage(self.aged[column]),
                    **checks.tracking(self.model, nodes[:, [0, k]], self.seen([column])),
                    **checks.error_sds(self.errors[column]),
                }
        table = pd.DataFrame([rows[i] for i in sorted(rows)], self.study.surveys.rename("survey"))
        return checks.with_weights(table)

    def survey_cautions(self, surveys: pd.DataFrame) -> Iterator[Caution]:
        yield from checks.survey_cautions(dict(zip(self.study.surveys, self.aged, strict=True)), surveys)
        yield from checks.shifted_ages(self.model, self.study.surveys[self.order])

    def seen(self, columns: list[int]) -> NDArray[np.bool_]:
        """Which of the year classes these surveys of the study have cells of."""
        return self.year_classes.isin(set().union(*(self.aged[column].seen for column in columns)))


def study_of(tables: dict[str, pd.DataFrame], gear_changes: GearLike | None) -> Study:
    """The surveys, years and gears of the tables of ``read_cells``. Its values only mark the years that have data."""
    surveyed = pd.DataFrame({name: pd.Series(1.0, table.index) for name, table in tables.items()})
    first = min(table.index.min() - table.columns.max() for table in tables.values())
    last = max(table.index.max() - table.columns.min() for table in tables.values())
    if last - first >= MOST_YEAR_CLASSES:
        raise InputError(
            f"indices holds the year classes {first} to {last}, and the limit is {MOST_YEAR_CLASSES} of them. "
            "Check the years, or use fewer."
        )
    axes = Axes(("unequal",), ("diagonal and unequal",), ("zero",), ("identity",))
    return read_study(surveyed, "log", "error", None, None, None, axes, gear_changes)


def pose_ages(
    tables: dict[str, pd.DataFrame],
    study: Study,
    given: PriorsLike | None,
    links: Neighbours | None,
    workers: Workers,
) -> AgeQuestion:
    priors, changes = AgePriors.read(given), study.gear_changes
    aged = [
        aged_survey(x, [study.years[row] for own, row in changes if own == name])
        for name, x in tables.items()
    ]
    checks.refuse_no_overlap(aged)
    seen = [year_class for survey in aged for year_class in survey.seen]
    year_classes = pd.RangeIndex(min(seen) - 1, max(seen) + 2, name="year_class")
    size, fit = 1 + len(year_classes), functools.partial(_fit, year_classes.to_numpy())
    check_memory(AgeModel(priors, np.broadcast_to(0.0, (len(aged), size, size))))
    fits = parallel_map(fit, aged, label="Fitting surveys", **workers)
    keys = [(x.first_year, x.first_age, np.nan_to_num(x.y).round(6).tolist(), x.gear.tolist()) for x in aged]
    order = along(links, np.array(sorted(range(len(aged)), key=keys.__getitem__)))
    model = AgeModel(priors, np.array([fits[i][1] for i in order]))
    later = workers | {"executor": None}
    return AgeQuestion(study, model, order, year_classes, aged, [errors for errors, _ in fits], later)


def _fit(year_classes: NDArray[np.intp], survey: AgedSurvey) -> tuple[SurveyErrors, Array]:
    errors = fit_errors(survey)
    return errors, signal_term(survey, errors, year_classes)
