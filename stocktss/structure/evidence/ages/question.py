"""Surveys at age as the model sees them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers, parallel_map
from stocktss.results.cautions import Caution
from stocktss.structure.data.copies import check_copies
from stocktss.structure.data.forms import Axes
from stocktss.structure.data.groupings import Neighbours
from stocktss.structure.data.inputs import GearLike, read_study
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.ages import checks
from stocktss.structure.evidence.ages.cells import OLDEST, AgedSurvey, aged_survey
from stocktss.structure.evidence.ages.model import AgeModel
from stocktss.structure.evidence.ages.priors import AgePriors
from stocktss.structure.evidence.ages.survey import SurveyErrors, fit_errors, signal_term
from stocktss.structure.evidence.outside import Outside
from stocktss.structure.evidence.posterior import Posterior
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.question import Question, along, check_memory, cruises_of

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

    def survey_table(self, posterior: Posterior, hypothesis: Hypothesis, seed: int) -> pd.DataFrame:
        (joint, nodes), rows = posterior, []
        for column, label in enumerate(hypothesis.labels):
            place = self.place(column)
            own = nodes[:, [joint.firsts[joint.holder(1 << place)], joint.columns[place]]]
            tracking = checks.tracking(self.model, place, own, self.seen([column]))
            errors = checks.error_sds(self.errors[column])
            rows.append({"stock": label, **checks.coverage(self.aged[column]), **tracking, **errors})
        return checks.with_weights(pd.DataFrame(rows, self.study.surveys.rename("survey")))

    def survey_cautions(self, surveys: pd.DataFrame) -> Iterator[Caution]:
        yield from checks.survey_cautions(dict(zip(self.study.surveys, self.aged, strict=True)), surveys)
        yield from checks.shifted_ages(self.model, self.study.surveys[self.order])

    def redesigned(
        self, study: Study, rows: NDArray[np.intp], likes: list[int], scales: Array
    ) -> "AgeQuestion":
        aged, order = [], np.arange(len(likes))
        for column, like in enumerate(likes):
            own = self.aged[like].at_years(self.study.years[rows], study.years[0])
            y = np.where(np.isnan(study.y[:, [column]]), np.nan, own.y)
            aged.append(own._replace(y=y, gear=study.gear[:, column]))
        errors = [self.errors[like].scaled(scale) for like, scale in zip(likes, scales, strict=True)]
        last = study.years[-1] - min(survey.first_age for survey in aged)
        year_classes = pd.RangeIndex(self.year_classes[0], last + 2, name="year_class")
        return _question(
            study, self.model.priors, order, year_classes, aged, errors, self.workers, self.outside
        )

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
    study = read_study(surveyed, "log", "error", None, None, None, axes, gear_changes)
    logs = (x.reindex(index=study.years, columns=range(OLDEST + 1)).to_numpy() for x in tables.values())
    copies = check_copies(
        {name: np.log(np.where(own > 0, own, np.nan)) for name, own in zip(tables, logs, strict=True)}
    )
    return replace(study, cautions=tuple(copies), at_age=tables)


def pose_ages(
    study: Study, given: PriorsLike | None, links: Neighbours | None, workers: Workers
) -> AgeQuestion:
    assert study.at_age is not None
    priors, changes = AgePriors.read(given), study.gear_changes
    aged = [
        aged_survey(
            study.at_age[name].loc[: study.years[-1]],
            [study.years[0] + row for own, row in changes if own == name],
        )
        for name in study.surveys
    ]
    checks.refuse_no_overlap(aged)
    seen = [year_class for survey in aged for year_class in survey.seen]
    year_classes = pd.RangeIndex(min(seen) - 1, max(seen) + 2, name="year_class")
    check_memory(len(aged), len(year_classes), 80 * len(year_classes) ** 2)
    errors = parallel_map(fit_errors, aged, label="Fitting surveys", **workers)
    keys = [(x.first_year, x.first_age, np.nan_to_num(x.y).round(6).tolist(), x.gear.tolist()) for x in aged]
    order = along(links, np.array(sorted(range(len(aged)), key=keys.__getitem__)))
    return _question(
        study, priors, order, year_classes, aged, errors, workers | {"executor": None}, Outside()
    )


def _question(
    study: Study,
    priors: AgePriors,
    order: NDArray[np.intp],
    year_classes: pd.Index,
    aged: list[AgedSurvey],
    errors: list[SurveyErrors],
    workers: Workers,
    outside: Outside,
) -> AgeQuestion:
    cruises = cruises_of(study, order)
    years = study.years.tolist() if cruises else []
    signals = np.array([signal_term(aged[i], errors[i], year_classes.to_numpy(), years) for i in order])
    widest = 1.5 * max(max(own.white, own.slow) for own in errors)
    model = AgeModel(priors, signals, len(years), widest, cruises=cruises)
    return AgeQuestion(study, model, order, year_classes, aged, errors, workers, outside=outside)
